"""Sweeps on a local Dask cluster."""

import contextlib
import os
import signal
import threading
import time

import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal
from support import Cdwb

import popcollide as pc
from popcollide._engines import EXACT
from popcollide._experiments import pools, trials
from popcollide._experiments.design import Design

ENDLESS = {"protocols": pc.Backup(), "n": 2**18, "pairs": 0, "trials": 50}


@contextlib.contextmanager
def connect(workers, threads=1, processes=False):
    options = {
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "processes": processes,
    }
    cluster = LocalCluster(n_workers=workers, threads_per_worker=threads, **options)
    with cluster, Client(cluster) as client:
        yield client


@contextlib.contextmanager
def once(condition, action):
    """Act from another thread when the condition holds. It must do so within a minute."""
    held = []

    def watch():
        deadline = time.monotonic() + 60
        while not (found := condition()) and time.monotonic() < deadline:
            time.sleep(0.02)
        held.append(found)
        action(found)

    thread = threading.Thread(target=watch)
    thread.start()
    yield
    thread.join()
    assert held[0]


def busy(client):
    return [address for address, tasks in client.processing().items() if tasks]


def test_a_cluster_that_loses_a_worker():
    grid = {"protocols": Cdwb(), "n": [50, 1500], "trials": 200, "seed": 1}
    with connect(2, processes=True) as client:
        pids = client.run(os.getpid)
        with once(lambda: busy(client), lambda found: os.kill(pids[found[0]], signal.SIGKILL)):
            table = pc.sweep(**grid, executor=client)
    assert_frame_equal(table, pc.sweep(**grid))


def test_an_adaptive_cluster_grows_and_a_closed_client_is_named():
    with connect(1) as client:
        workers = client.cluster.scheduler.workers
        client.cluster.adapt(minimum=1, maximum=3, interval="100ms")
        closing = once(lambda: len(workers) == 3, lambda _: client.close())
        with closing, pytest.raises(ValueError, match=r"executor.*closed"):
            pc.sweep(**ENDLESS, executor=client)
        with pytest.raises(ValueError, match=r"executor.*closed"):
            pc.sweep(**ENDLESS, executor=client)


def test_a_cancelled_job_stops(monkeypatch):
    monkeypatch.setattr(pools._Dask, "slice", lambda *_: trials.Slice(100, 100, True))
    with connect(1) as client:
        (worker,) = client.cluster.workers.values()
        pool = pools.pool_for(client, None)
        cell = trials.Cell(pc.Backup(), 2**20, 0, None, EXACT, 1)
        future = pool.submit(trials.Job(cell, [0], Design()))
        with once(lambda: worker.active_keys, lambda _: pool.stop([future])):
            pass
        assert client.submit(abs, -1).result(timeout=50) == 1


def test_a_report_that_cannot_be_serialized_raises(monkeypatch):
    def fail(self):
        raise MemoryError("no room for the state")

    monkeypatch.setattr(pools._Dask, "slice", lambda *_: trials.Slice(0, 0, True))
    monkeypatch.setattr(pc.Simulation, "__getstate__", fail)
    with connect(1) as client, pytest.raises(MemoryError, match="no room"):
        pc.sweep(**ENDLESS, executor=client)


def test_a_clients_executor_is_as_wide_as_the_cluster():
    grid = {"protocols": Cdwb(), "n": 50, "trials": 20, "seed": 1}
    with connect(1, threads=7) as client:
        assert pools.pool_for(client.get_executor(), None).width() == 7
        table = pc.sweep(**grid, executor=client.get_executor(retries=1))
    assert_frame_equal(table, pc.sweep(**grid))
