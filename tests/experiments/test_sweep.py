import dataclasses
import io
import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import Cdwb, start_python

import popcollide as pc
from popcollide._engines import EXACT
from popcollide._experiments import cores, pools, trials
from popcollide._experiments.design import Design

GRID = {
    "protocols": [pc.Backup(), Cdwb(m=12)],
    "n": [20, 50],
    "pairs": [0, 2],
    "trials": 7,
    "seed": 1,
}


@pytest.fixture(scope="module")
def table():
    return pc.sweep(**GRID, workers=1)


def test_a_row_for_each_trial_with_a_seed_of_its_own(table):
    assert len(table) == table["seed"].nunique() == 2 * 2 * 2 * 7
    assert {field.name for field in dataclasses.fields(pc.Result)} < set(table)
    assert table["collision"].tolist() == (table["pairs"] > 0).tolist()
    assert table["m"].isna().tolist() == (table["protocol"] == "Backup").tolist()
    assert not set(table["seed"]) & set(pc.sweep(**GRID | {"seed": 2})["seed"])


def test_a_rows_seed_reproduces_it_after_csv_and_floats(table):
    for row in pd.read_csv(io.StringIO(table.to_csv()), dtype={"seed": float}).itertuples():
        result = pc.Simulation(
            eval(row.label, vars(pc)), pc.Ranks(row.n, row.pairs), seed=row.seed
        ).run()
        assert (result.steps, result.collision) == (row.steps, row.collision)


def test_rows_survive_a_growing_grid(table):
    grown = pc.sweep(
        [pc.CollisionDetection(), *GRID["protocols"]],
        n=[50, 30, 20, 20],
        pairs=[2, 1, 0],
        trials=9,
        seed=1,
    )
    assert len(grown) == 3 * 3 * 3 * 9
    assert_frame_equal(
        grown.set_index("seed").loc[table["seed"]], table.set_index("seed"), check_like=True
    )


def test_rows_are_the_same_on_any_executor(table):
    assert_frame_equal(pc.sweep(**GRID, workers=5), table)
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, spawn)):
        with executor:
            assert_frame_equal(pc.sweep(**GRID, executor=executor), table)
            assert executor.submit(abs, -1).result() == 1


@pytest.mark.parametrize("packed", [False, True])
def test_a_trial_that_outlasts_its_job_goes_on_in_the_next(packed):
    cell = trials.Cell(Cdwb(), 2**14, 0, None, EXACT, 1)
    job, jobs = trials.Job(cell, [0], Design(steps=60_000_000)), 1
    while not (report := trials.work(job, trials.Slice(0, 0, packed))).results:
        assert isinstance(report.begun, bytes) == packed
        job, jobs = job._replace(begun=report.begun), jobs + 1
    assert jobs > 1
    row = pc.sweep(Cdwb(), n=2**14, pairs=0, trials=1, seed=1, max_steps=60_000_000).iloc[0]
    result = pc.Simulation(Cdwb(), 2**14, seed=row["seed"]).run(60_000_000)
    assert report.results == [{"max_steps": 60_000_000, **vars(result)}]


def test_rounding_error_in_a_size_is_forgiven():
    table = pc.sweep(pc.Epidemic(), n=np.geomspace(64, 4096, 7), trials=1)
    assert table["n"].tolist() == [2**k for k in range(6, 13)]
    assert pc.Simulation(pc.Backup(), 127.99999999999999).n == 128
    with pytest.raises(ValueError, match="whole"):
        pc.sweep(pc.Epidemic(), n=127.999)


@pytest.mark.parametrize(
    ("files", "usable"),
    [
        ({"cgroup": "0::/a/b", "a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 3),
        ({"cgroup": "0::/outside", "cpu.max": "50000 100000"}, 1),
        ({"cgroup": "1:cpu:/", "cpu/cpu.cfs_quota_us": "400", "cpu/cpu.cfs_period_us": "100"}, 4),
        ({"cgroup": "1:cpu:/", "cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
        ({}, 64),
    ],
)
def test_cpu_quotas_limit_the_default_workers(files, usable, tmp_path, monkeypatch):
    for name, text in files.items():
        path = tmp_path / ("proc/self" if name == "cgroup" else "sys/fs/cgroup") / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    monkeypatch.setattr(cores, "ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert pools.pool_for(None, None).width() == usable


def test_cut_off_trials_stay_and_are_marked():
    table = pc.sweep(pc.Backup(), n=50, trials=40, seed=1, max_steps=1200)
    assert len(table) == 40
    assert 0 < table["stable"].sum() < 40
    assert table["stable"].equals(table["stop_reason"] != "max_steps")
    assert table["stable"].equals(table["stable_step"].notna())


def test_building_blocks():
    table = pc.sweep([pc.Epidemic(), pc.PhaseClock(2)], n=30, trials=2)
    assert table["stop_reason"].tolist() == ["informed"] * 2 + ["final_epoch"] * 2
    assert table["pairs"].tolist() == [0] * 4


@pytest.mark.parametrize(
    "bad",
    [
        {"n": []},
        {"n": [20, 1]},
        {"n": range(2, 10**12)},
        {"pairs": 11},
        {"trials": 0},
        {"trials": 10**7},
        {"workers": 0},
        {"engine": "fast"},
        {"executor": "dask"},
        {"protocols": "Backup"},
        {"max_steps": 5, "engine": "leap"},
        {"pairs": 2, "protocols": pc.Epidemic()},
    ],
)
def test_bad_arguments_are_refused_before_any_work(bad, tmp_path):
    with pytest.raises((ValueError, TypeError), match=rf"\b{next(iter(bad))}\b"):
        pc.sweep(**GRID | bad, store=tmp_path / "store")
    assert not list(tmp_path.iterdir())


def test_ctrl_c_leaves_no_work_running():
    code = """
        import threading, popcollide as pc
        class Announcing(pc._experiments.dispatch._Backlog):
            def settle(self, *args):
                print("running", flush=True)
                return super().settle(*args)
        pc._experiments.dispatch._Backlog = Announcing
        try:
            pc.sweep(pc.Backup(), n=2**20, pairs=0)
        except KeyboardInterrupt:
            print(threading.active_count())
    """
    with start_python(code) as process:
        assert process.stdout.readline() == "running\n"
        process.send_signal(signal.SIGINT)
        assert process.stdout.read().split()[-1] == "1"
