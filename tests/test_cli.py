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
from popcollide._rankfile import read_ranks

RANKS = [3, 1, 3, 2]


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "ranks").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "ranks"

    return write


@pytest.mark.parametrize(
    "content",
    [
        "3\n1\n3\n2",
        "3,1,3,2\n",
        "3; 1; 3; 2;",
        "3\t1\t3\t2",
        " 3  1 3 2 ",
        "[3, 1, 3, 2]",
        "[\n\t3,\n\t1,\n\t3,\n\t2\n]\n",
        "3 1 3 2\t",
        "3  # twice\n1\n3\n2",
        "\trank\n0\t3\n1\t1\n2\t3\n3\t2",
        "3\r1\r3\r2\r",
        "\r\nrank\r\n\r\n3\r\n1\r\n3\r\n2\r\n\r\n",
        "\ufeff3\n1\n3\n2",
        '"rank"\n"3"\n"1"\n"3"\n"2"',
        "Run 7\nagent rank\n3,\n1,\n3,\n2,\n,\n",
        "rank,3,1,3,2",
        "# saved by numpy\n3.000e+00\n1.0\n3.000\n2.",
        "sep=;\nid;Rank\n1;3\n2;1\n3;3\n4;2",
        ",rank\n0,3\n1,1\n2,3\n3,2",
        "rank\r\n3\r\n1\r\n3\r\n2".encode("utf-16"),
        "3\n1\n3\n2".encode("utf-16-le"),
        "3,1,3,2".encode("utf-16-be"),
        "3,1,3,2".encode("utf-32"),
        "éléments\n3\n1\n3\n2".encode("cp1252"),
        npy(np.array(RANKS, ">u2")),
    ],
)
def test_files_as_people_save_them(content, file):
    assert read_ranks(file(content)).tolist() == RANKS


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a,b\n1,3\n2,1", "line 2.*--column"),
        ("1\n2,5\n3", "line 2.*--column"),
        ("1\n2.5\n3", "line 2.*fraction"),
        ("2\n1.000\n3", "line 2.*thousands"),
        ("1,000 2", "line 1"),
        ("1,000,2", "line 1"),
        ("1,,2", "line 1.*missing"),
        ("NaN\n1\n2", "line 1.*missing"),
        ("1O\n1\n2", "line 1.*not a number"),
        ("1\n2\nrank\n3", "line 3"),
        ("rank\n1\n0\n2", "line 3.*zero-based"),
        ("1\n" + "9" * 5000, "line 2"),
        ("id,rank\n1,1\n2\n3,2", "line 3"),
        ("id,rank\n1,1\n2,\n3,2", "line 3"),
        ("", "no ranks"),
        ("rank", "no ranks"),
        ("0\n3\n1\n3\n2", "line 1.*pandas"),
        ("x3,1,2", "line 1"),
        ('rank\n""\n1\n2', "line 2.*missing"),
        ("#DIV/0!\n1\n2", "line 1"),
        ("rank\nunknown\n1\n2", "line 2"),
        ("id,rank\na,NA\nb,1\nc,2", "line 2.*missing"),
        ("1", "at least 2"),
        (b"PK\x03\x04zip", "neither text"),
        (npy(np.ones((2, 2))), "one-dimensional"),
        (npy(np.array([1, None])), "npy"),
        (npy(np.arange(1, 99))[:-9], "npy"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_ambiguous_files_name_the_cause_and_the_line(content, words, file):
    with pytest.raises(ValueError, match=words):
        read_ranks(file(content))


def test_column_settles_a_table(file):
    table = file("a,b\n3,1\n3,2")
    assert [read_ranks(table, column).tolist() for column in ("all", "B", "2")] == [
        RANKS,
        [1, 2],
        [1, 2],
    ]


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
