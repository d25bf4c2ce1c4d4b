"""Where data comes and goes: recordings of changes, rank files, large tables and clusters."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import popcollide as pc
from findings.pages import Row, size

from .timing import one_core, peak_and_seconds, seconds, spread

CDWB = pc.CollisionDetectionWithBounds()


def changes() -> Iterator[Row]:
    """Whole runs of CDWB on distinct ranks. The two calls take turns, on the same seeds."""
    for n, repeats in ((2**14, 9), (2**16, 5)):
        ratios = []
        for seed in range(repeats):
            plain = seconds(pc.Simulation(CDWB, n, seed=seed).run, progress=False)
            simulation, start = pc.Simulation(CDWB, n, seed=seed), time.perf_counter()
            recorded = simulation.record_changes(progress=False)
            ratios.append((time.perf_counter() - start) / plain)
        count = len(recorded.to_pandas())
        rows = np.random.default_rng(0).integers(len(recorded), size=200)
        slowest = max(seconds(recorded.epoch.__getitem__, row) for row in rows)
        yield {
            "n": size(n),
            "changes": f"{count:,}",
            "time over `run()`": spread(ratios),
            "bytes a change": f"{recorded.nbytes / count:.1f}",
            "slowest of 200 rows, ms": f"{1e3 * slowest:.1f}",
        }


def _rank_files(folder: Path) -> Iterator[tuple[str, str]]:
    ranks = np.random.default_rng(0).permutation(10**6) + 1
    np.savetxt(folder / "one column", ranks, "%d")
    np.savetxt(folder / "numpy's floats", ranks)
    pd.DataFrame({"name": "agent", "rank": ranks}).to_csv(folder / "a table")
    for name in ("one column", "a table", "numpy's floats"):
        read = f"read_ranks(pathlib.Path({str(folder / name)!r}))"
        prelude = "import pathlib; from popcollide._cli.ranks import read_ranks"
        peak, taken = np.array([peak_and_seconds(read, prelude) for _ in range(3)]).T
        yield (
            f"Reading 10^6 ranks, {name}: seconds; added MiB",
            f"{spread(taken)}; {peak.max() / 2**20:.0f}",
        )


def _tables(folder: Path) -> Iterator[tuple[str, str]]:
    rows, store = 1_000_000, str(folder / "store")
    sweep = f"pc.sweep(pc.Backup(), n=2, trials={{}}, seed=1, store={store!r}, workers=1)"
    for what in ("a sweep", "resuming it"):
        peak, _ = peak_and_seconds(sweep.format(rows), "pc.sweep(pc.Backup(), n=2)")
        yield f"Peak bytes a row: {what}, of {rows:,} `Backup` trials", f"{peak / rows:.0f}"


def _cluster() -> Iterator[tuple[str, str]]:
    """The scheduler and each worker have a process of their own, as on a real cluster."""
    from distributed import Client
    from distributed.deploy.subprocess import SubprocessCluster

    local: Any = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    cluster = SubprocessCluster(n_workers=2, threads_per_worker=1, **local)
    with cluster, Client(cluster) as client:
        client.wait_for_workers(2)
        pc.sweep(CDWB, n=100, trials=8, executor=client)

        def clocks() -> NDArray[np.float64]:
            here = time.process_time() + client.run_on_scheduler(time.process_time)
            return np.array([here, sum(client.run(time.process_time).values())])

        start = clocks()
        time.sleep(10)
        idle, start = (clocks() - start)[0] / 10, clocks()
        pc.sweep(CDWB, n=2**18, pairs=0, trials=4, max_time=20_000, executor=client, progress=False)
        caller, workers = clocks() - start
    yield (
        "Dask, two workers, n = 2^18: caller's and scheduler's CPU over the workers'",
        f"{caller / workers:.1%}",
    )
    yield "Of that, what an idle cluster takes", f"{idle / 2:.1%}"


def edges() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, one_core():
        rows = [*_rank_files(Path(folder)), *_tables(Path(folder))]
    for what, measured in [*rows, *_cluster()]:
        yield {"measure": what, "result": measured}
