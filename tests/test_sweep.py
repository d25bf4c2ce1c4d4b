import dataclasses
import io
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import Cdwb, start_python

import popcollide as pc
from popcollide import _trials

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


def test_a_trial_that_outlasts_its_job_goes_on_in_the_next():
    cell = _trials.Cell(Cdwb(), pc.Ranks(2**14), "exact", 1)
    job, jobs = _trials.Job(cell, [0], 60_000_000), 1
    while not (report := _trials.work(job, seconds=0)).results:
        job, jobs = job._replace(begun=report.begun), jobs + 1
    assert jobs > 1
    row = pc.sweep(Cdwb(), n=2**14, pairs=0, trials=1, seed=1, max_steps=60_000_000).iloc[0]
    assert (row["seed"], row["steps"]) == (report.results[0].seed, 60_000_000)
    assert report.results == [pc.Simulation(Cdwb(), 2**14, seed=row["seed"]).run(60_000_000)]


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
        class Announcing(pc._dispatch._Backlog):
            def settle(self, *args):
                print("running", flush=True)
                return super().settle(*args)
        pc._dispatch._Backlog = Announcing
        try:
            pc.sweep(pc.Backup(), n=2**20, pairs=0)
        except KeyboardInterrupt:
            print(threading.active_count())
    """
    with start_python(code) as process:
        assert process.stdout.readline() == "running\n"
        process.send_signal(signal.SIGINT)
        assert process.stdout.read().split()[-1] == "1"


def test_dask_cluster_that_loses_a_worker():
    from distributed import Client, LocalCluster

    grid = {"protocols": Cdwb(), "n": [50, 1500], "trials": 200, "seed": 1}
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        pids, killed, over = client.run(os.getpid), [], threading.Event()

        def kill_a_busy_worker():
            while not over.is_set() and not killed:
                for address in [address for address, tasks in client.processing().items() if tasks][
                    :1
                ]:
                    os.kill(pids[address], signal.SIGKILL)
                    killed.append(address)
                time.sleep(0.01)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        try:
            table = pc.sweep(**grid, executor=client)
        finally:
            over.set()
            killer.join()
    assert killed
    assert_frame_equal(table, pc.sweep(**grid))
