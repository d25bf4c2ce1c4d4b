import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import Cdwb

import popcollide as pc
from popcollide._cli import main
from popcollide._files.ranks import read_ranks

RANKS = [3, 1, 3, 2]


def test_run_matches_the_library(file, capsys):
    assert main(["run", str(file("3 1 3 2")), "--seed", "7", "--json"]) == 0
    expected = pc.Simulation(pc.CollisionDetection(), RANKS, seed=7).run()
    assert json.loads(capsys.readouterr().out) == {
        "protocol": "CollisionDetection()",
        **vars(expected),
    }
    assert main("run --n 2^36 --protocol cdwb --m 12 --engine leap --seed 1".split()) == 0  # noqa: SIM905
    assert capsys.readouterr().out == f"{pc.leap(Cdwb(m=12), pc.Ranks.colliding(2**36), seed=1)}\n"


def test_sweep_writes_csv(tmp_path, capsys):
    command = "sweep --protocol backup cdwb --m 12 --n 20 --n 1e2 --trials 3 --seed 1"
    assert main([*command.split(), "-o", str(tmp_path / "out.csv")]) == main(command.split()) == 0
    assert capsys.readouterr().out == (tmp_path / "out.csv").read_text()
    expected = pc.sweep([pc.Backup(), Cdwb(m=12)], n=[20, 100], trials=3, seed=1)
    assert pd.read_csv(tmp_path / "out.csv")["steps"].equals(expected["steps"])


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run", "--n"),
        ("run --n 1", "at least 2"),
        ("run nowhere.txt", "nowhere.txt"),
        ("run ranks.txt --pairs 2", "--pairs"),
        ("run --n 9 --protocol backup --m 8", "--m"),
        ("run --n 9 --protocol epidemic --pairs 1", "--pairs"),
        ("run --n 2000 --engine leap --max-steps 0", "--max-steps"),
        ("sweep --n 9 -o nowhere/out.csv", "folder"),
        ("sweep --n 9 --protocol epidemic --pairs 1", "--pairs"),
        ("sweep --n 9 -o /dev/fd/1", "regular file"),
        ("sweep --n 9 -o same --store same", "overwrite"),
    ],
)
def test_errors_are_one_line(command, words, capsys):
    assert main(command.split()) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert words in output.err


def test_help():
    assert "--json" in subprocess.check_output(
        [sys.executable, "-m", "popcollide", "run", "--help"], text=True
    )
