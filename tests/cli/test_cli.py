import io
import json
import subprocess
import sys

import pandas as pd
import pytest
from support import FULL_DISK, Cdwb, run_python

import popcollide as pc
from popcollide._cli import main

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
        ("run --n 1", "--n must be at least 2"),
        ("run 2^12", "--n 4096"),
        ("run --n 9 --m 10 --m 12", "--m is given as both 10 and 12"),
        ("run --n 9 --n 10", "--n is given as both"),
        ("sweep --n 9 --trials 1 --trials 2", "--trials is given as both"),
        ("run --n 9 --engine leap", "--engine exact"),
        ("run --n 2^30", "--engine leap"),
        ("run --n 9 --protocol cdwb --n-lower 10", "--n-lower (10) is above --n-upper"),
        ("run --n 9 --protocol cdwb --eta 2 --rounds 3", "--eta or --rounds"),
        ("run --n 9 --protocol backup --until counted", "--until"),
        ("sweep --n 9 --max-steps -1", "--max-steps must"),
        ("sweep --n 2000 --engine exact leap --max-steps 5", "leave out --max-steps"),
        ("sweep --n 2^26 -o out.h5", "--output cannot write"),
        ("sweep --n 2^26 --trials 2e6 -o out.xlsx", "rows"),
        ("sweep --n 2^26 -o /sys/out.csv", "--output"),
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


def test_sweep_covers_every_option_with_several_values(capsys):
    command = "sweep --n 1000 --pairs 99 --m 10 --m 12 --eta 1 2 --rank 1 --rank 2 --seed 1 2"
    assert main([*command.split(), "--engine", "exact", "leap", "--trials", "1"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    settings = table[["m", "eta", "rank", "sweep_seed", "engine"]]
    assert len(table) == len(settings.drop_duplicates()) == 32
    assert main(["run", "--n", "9", "--m", "10", "--m", "10"]) == 0


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("t.parquet", pd.read_parquet),
        ("t.feather", pd.read_feather),
        ("t.csv.gz", pd.read_csv),
        ("t.CSV.ZIP", pd.read_csv),
        ("t.tsv.xz", pd.read_table),
        ("t.xlsx", pd.read_excel),
        ("t.json", pd.read_json),
        ("t.jsonl", lambda path: pd.read_json(path, lines=True)),
        ("t.pkl", pd.read_pickle),
        ("t.out", pd.read_csv),
    ],
)
def test_the_extension_chooses_the_format(name, read, tmp_path):
    command = "sweep --protocol backup cdwb --n 20 --trials 3 --seed 1 -o"
    assert main([*command.split(), str(tmp_path / name)]) == 0
    expected = pc.sweep([pc.Backup(), Cdwb()], n=20, trials=3, seed=1)
    assert read(tmp_path / name)["seed"].tolist() == expected["seed"].tolist()


@pytest.mark.parametrize(("name", "library"), [("t.xlsx", "openpyxl"), ("t.parquet", "pyarrow")])
def test_a_missing_library_is_found_before_the_sweep(name, library, tmp_path):
    code = f"""
        import sys; sys.modules["{library}"], sys.stderr = None, sys.stdout
        from popcollide._cli import main
        assert main(["sweep", "--n", "9", "-o", sys.argv[1], "--store", sys.argv[2]]) == 2
    """
    assert f"pip install {library}" in run_python(code, tmp_path / name, tmp_path / "store")
    assert not list(tmp_path.iterdir())


def test_a_table_that_cannot_be_saved_is_printed(tmp_path):
    code = f"""
        import sys; from popcollide._cli import main
        {FULL_DISK}
        assert main(["sweep", "--n", "9", "--trials", "500", "-o", sys.argv[1]]) == 2
    """
    assert len(run_python(code, tmp_path / "t.csv").splitlines()) == 501


def test_ranks_from_standard_input():
    command = [sys.executable, "-m", "popcollide", "run", "-", "--json"]
    assert json.loads(subprocess.check_output(command, input=b"1\n2\n2\n"))["n"] == 3


def test_a_bare_memory_error_says_something(monkeypatch, capsys):
    def fail(*args, **options):
        raise MemoryError

    monkeypatch.setattr(pc.Simulation, "run", fail)
    assert main(["run", "--n", "9"]) == 2
    assert "out of memory" in capsys.readouterr().err
