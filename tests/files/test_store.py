import contextlib
import json
import shutil
import signal
import sqlite3
import time
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal
from support import FULL_DISK, Cdwb, run_python, start_python

import popcollide as pc
from popcollide._experiments import pools
from popcollide._files import store as stores

DATA = Path(__file__).parents[1] / "data"
SWEEP = (
    "import sys, popcollide as pc; "
    "pc.sweep(pc.Backup(), n=200, trials=int(sys.argv[2]), store=sys.argv[1])"
)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "trials '?#%é.sqlite"


@pytest.fixture
def ran(monkeypatch):
    """The trials that have been run."""
    trials, work = [], pools.work

    def counting(job, allowed):
        report = work(job, allowed)
        trials.extend(job.trials[: len(report.results)])
        return report

    monkeypatch.setattr(pools, "work", counting)
    return trials


def execute(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def test_a_rerun_does_only_what_is_missing_with_an_automatic_seed(store, ran):
    first = pc.sweep(Cdwb(), n=30, trials=5, store=store)
    assert_frame_equal(pc.load_sweep(store), first)
    ran.clear()
    second = pc.sweep(Cdwb(), n=30, trials=8, store=str(store))
    assert sorted(ran) == [5, 6, 7]
    assert_frame_equal(second, pc.sweep(Cdwb(), n=30, trials=8, seed=first["sweep_seed"][0]))
    pc.sweep(Cdwb(), n=30, trials=8, seed=1, store=store)
    assert len(pc.load_sweep(store)) == 16


def test_another_max_steps_reruns_just_the_trials_that_it_changes(store, ran):
    def sweep(max_steps, **options):
        return pc.sweep(pc.Backup(), n=50, trials=30, seed=1, max_steps=max_steps, **options)

    cut = (~sweep(1200, store=store)["stable"]).sum()
    ran.clear()
    whole = sweep(None, store=store)
    assert len(ran) == cut > 0
    assert_frame_equal(whole, sweep(None))
    assert_frame_equal(sweep(700, store=store), sweep(700))
    assert pc.load_sweep(store)["steps"].equals(whole["steps"])


def test_version_1_opens_whole(store, ran):
    shutil.copy(DATA / "sweep-v1.sqlite", store)
    table = pc.load_sweep(store).set_index("seed")
    outcomes = [json.loads(text) for (text,) in execute(store, "SELECT outcome FROM trials")]
    assert len(table) == len(outcomes) == 8
    for outcome in outcomes:
        row = table.loc[outcome.pop("seed")]
        assert row[list(outcome)].dropna().to_dict() == {
            k: v for k, v in outcome.items() if v is not None
        }
    assert table["steps"].max() > 2**64
    pc.sweep([pc.Backup(), Cdwb(m=12)], n=20, trials=3, store=store)
    assert ran == []


def test_kills_lose_nothing(store):
    seeds = set()
    for pause in (0, 0.013, 0.11):
        size = store.stat().st_size if store.exists() else -1
        with start_python(SWEEP, store, 10**5) as process:
            while process.poll() is None and not (store.exists() and store.stat().st_size > size):
                time.sleep(0.001)
            time.sleep(pause)
            process.kill()
        table = pc.load_sweep(store)
        assert seeds <= set(table["seed"])
        seeds = set(table["seed"])
    resumed = pc.sweep(pc.Backup(), n=200, trials=50, store=store)
    assert_frame_equal(
        resumed, pc.sweep(pc.Backup(), n=200, trials=50, seed=resumed["sweep_seed"][0])
    )


def test_two_processes_share_a_store(store):
    with start_python(SWEEP, store, 2000) as one, start_python(SWEEP, store, 3000) as other:
        assert (one.wait(), other.wait()) == (0, 0)
    assert pc.load_sweep(store)["trial"].tolist() == list(range(3000))


def test_a_full_disk(store):
    before = pc.sweep(pc.Backup(), n=200, trials=2, store=store)
    code = f"{FULL_DISK}\ntry:\n    {SWEEP}\nexcept OSError as error:\n    print(error)"
    assert "disk space" in run_python(code, store, 500)
    assert_frame_equal(pc.load_sweep(store).head(2), before)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.write_text("n,steps\n" * 50), "not a popcollide"),
        (lambda path: path.write_text("x"), "not a popcollide"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not a popcollide"),
        (lambda path: execute(path, "PRAGMA user_version = 99"), "version 99.*upgrade"),
        (lambda path: execute(path, "DROP TABLE trials"), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-5000]), "damaged"),
        (
            lambda path: path.write_bytes(
                path.read_bytes()[:8192].ljust(path.stat().st_size, b"\xff")
            ),
            "damaged",
        ),
        (
            lambda path: path.write_bytes(
                path.read_bytes().replace(b'"n":20,"seed', b'"n":21,"seed')
            ),
            "damaged",
        ),
    ],
)
def test_a_bad_file_is_refused_and_left_alone(spoil, words, store):
    pc.sweep(pc.Backup(), n=20, trials=60, store=store)
    spoil(store)
    before = store.read_bytes()
    for use in (pc.load_sweep, lambda store: pc.sweep(pc.Backup(), n=30, store=store)):
        with pytest.raises(ValueError, match=words):
            use(store)
    assert store.read_bytes() == before


def test_loading_creates_nothing(store):
    with pytest.raises(FileNotFoundError, match="store"):
        pc.load_sweep(store)
    assert not store.exists()


def test_a_complete_read_only_store_serves_its_trials(store, ran):
    table = pc.sweep(Cdwb(), n=30, trials=5, store=store)
    store.chmod(0o444)
    ran.clear()
    assert_frame_equal(pc.sweep(Cdwb(), n=30, trials=5, store=store), table)
    with pytest.raises(OSError, match="copy it"):
        pc.sweep(Cdwb(), n=30, trials=6, store=store)
    assert ran == []


def test_ctrl_c_is_heard_while_another_process_locks_the_store(store):
    pc.sweep(pc.Backup(), n=200, trials=2, store=store)
    code = f"""
        import popcollide, pandas
        print("ready", flush=True)
        try:
            {SWEEP}
        except KeyboardInterrupt:
            print("interrupted")
    """
    with contextlib.closing(sqlite3.connect(store, isolation_level=None)) as db:
        db.execute("BEGIN EXCLUSIVE")
        with start_python(code, store, 5) as process:
            assert process.stdout.readline() == "ready\n"
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            # A deaf sweep would wait out the lock's whole minute.
            assert process.communicate(timeout=40)[0] == "interrupted\n"


def test_a_store_is_read_in_pages(store, monkeypatch):
    table = pc.sweep([pc.Backup(), Cdwb()], n=9, trials=10, store=store)
    monkeypatch.setattr(stores, "_PAGE", 3)
    assert_frame_equal(pc.load_sweep(store), table)
