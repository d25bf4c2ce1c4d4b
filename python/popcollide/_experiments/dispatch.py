"""Feed a sweep's trials to a pool, a few short jobs at a time."""

import contextlib
import queue
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .cell import Cell
from .design import Design
from .pools import Pool
from .trials import Job, Outcome, Report


class Finished(NamedTuple):
    cell: Cell
    #: Each trial's number and outcome.
    rows: list[tuple[int, Outcome]]
    warning_texts: frozenset[str]


class _Backlog:
    """The trials that wait, cut into jobs that fit the time slice."""

    def __init__(self, missing: dict[Cell, NDArray[np.int32]], design: Design) -> None:
        self._waiting = deque((cell, trials) for cell, trials in missing.items() if len(trials))
        self._begun: deque[Job] = deque()
        self._batch: dict[Cell, int] = {}
        self._design = design

    def take(self, workers: int) -> Job | None:
        if self._begun:
            return self._begun.popleft()
        if not self._waiting:
            return None
        cell, trials = self._waiting.popleft()
        # The last cell's jobs shrink, so that all workers finish together.
        share = len(trials) if self._waiting else -(-len(trials) // (2 * workers))
        count = min(self._batch.get(cell, 1), share)
        if count < len(trials):
            self._waiting.appendleft((cell, trials[count:]))
        return Job(cell, trials[:count].tolist(), self._design)

    def settle(self, job: Job, report: Report, seconds: float) -> Finished:
        done = len(report.results)
        rest = job.trials[done:]
        if report.begun is not None:
            self._begun.append(job._replace(trials=[rest.pop(0)], begun=report.begun))
        if rest:
            self._waiting.appendleft((job.cell, np.array(rest, np.int32)))
        if job.begun is None:
            fitting = int(0.8 * seconds * done / max(report.seconds, 1e-6))
            self._batch[job.cell] = max(1, min(fitting, 16 * done))
        return Finished(
            job.cell, list(zip(job.trials, report.results, strict=False)), report.warning_texts
        )


def dispatch(
    missing: dict[Cell, NDArray[np.int32]],
    design: Design,
    pool: Pool,
    keep: Callable[[list[Finished], bool], None],
) -> None:
    """Run the missing trials.

    `keep` gets those just finished, at least ten times a second, and whether an error or Ctrl-C
    is waiting for it to return.
    """
    backlog = _Backlog(missing, design)
    running: dict[Any, Job] = {}
    arrivals: queue.SimpleQueue[Any] = queue.SimpleQueue()
    finished: list[Finished] = []

    def collect(future: Any) -> None:
        job = running.pop(future)
        if future.cancelled():
            pool.check()
            raise RuntimeError("the executor cancelled a job; keep it open until the sweep returns")
        finished.append(backlog.settle(job, future.result(), pool.slice(job).batch))

    try:
        while True:
            pool.check()
            while len(running) < pool.window() and (job := backlog.take(pool.width())):
                running[future := pool.submit(job)] = job
                future.add_done_callback(arrivals.put)
            keep(finished, False)
            finished.clear()
            if not running:
                return
            with contextlib.suppress(queue.Empty):
                collect(arrivals.get(timeout=0.1))
            while not arrivals.empty():
                collect(arrivals.get())
    except Exception:
        pool.check()  # A closed client is the cause of whatever else went wrong.
        raise
    finally:
        pool.stop(running)
        # Keep what did finish, without hiding the error that brought us here.
        for future in [future for future in running if future.done()]:
            with contextlib.suppress(Exception):
                collect(future)
        with contextlib.suppress(Exception):
            keep(finished, True)
