"""Feed a sweep's trials to an executor, a few short jobs at a time."""

import concurrent.futures as futures
import contextlib
import os
import sys
from collections import deque
from collections.abc import Callable
from typing import Any

from . import _checks
from ._trials import Cell, Finished, Job, Report, work

MAX_WORKERS = 2**16


def check_executor(executor: object) -> None:
    if not (executor is None or isinstance(executor, futures.Executor) or _is_dask(executor)):
        raise TypeError(
            "executor must be a concurrent.futures executor or a distributed.Client "
            f"(Client(cluster), after: pip install distributed), not {_checks.show(executor)}"
        )
    if _is_dask(executor) and getattr(executor, "status", None) in ("closing", "closed"):
        raise ValueError("executor is a Dask client that has been closed; pass an open one")


def _is_dask(executor: object) -> bool:
    # Whoever holds a client has imported Dask, so we never have to.
    dask = sys.modules.get("distributed")
    return dask is not None and isinstance(executor, dask.Client)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Backlog:
    """The trials that wait, cut into jobs that fit the time slice."""

    def __init__(self, missing: dict[Cell, list[int]], max_steps: int | None) -> None:
        self._waiting = deque((cell, deque(trials)) for cell, trials in missing.items() if trials)
        self._begun: deque[Job] = deque()
        self._batch: dict[Cell, int] = {}
        self._max_steps = max_steps

    def take(self, workers: int) -> Job | None:
        if self._begun:
            return self._begun.popleft()
        if not self._waiting:
            return None
        cell, trials = self._waiting[0]
        # The last cell's jobs shrink, so that all workers finish together.
        share = len(trials) if len(self._waiting) > 1 else -(-len(trials) // (2 * workers))
        taken = [trials.popleft() for _ in range(min(self._batch.get(cell, 1), share))]
        if not trials:
            self._waiting.popleft()
        return Job(cell, taken, self._max_steps)

    def settle(self, job: Job, report: Report, seconds: float) -> list[Finished]:
        done = len(report.results)
        rest = job.trials[done:]
        if report.begun is not None:
            self._begun.append(job._replace(trials=[rest.pop(0)], begun=report.begun))
        if rest:
            self._waiting.appendleft((job.cell, deque(rest)))
        if job.begun is None:
            fitting = int(0.8 * seconds * done / max(report.seconds, 1e-6))
            self._batch[job.cell] = max(1, min(fitting, 16 * done))
        pairs = zip(job.trials, report.results, strict=False)
        return [Finished(job.cell, trial, job.max_steps, result) for trial, result in pairs]


def dispatch(
    missing: dict[Cell, list[int]],
    max_steps: int | None,
    workers: int | None,
    executor: Any,
    keep: Callable[[list[Finished]], None],
) -> None:
    """Run the missing trials. `keep` gets those just finished, at least ten times a second."""
    backlog = _Backlog(missing, max_steps)
    running: dict[futures.Future[Report], Job] = {}

    def width() -> int:
        """Asked again and again, since a cluster may grow."""
        if _is_dask(executor):
            return workers or max(1, sum(executor.nthreads().values()))
        return workers or getattr(executor, "_max_workers", None) or _cores()

    def seconds(job: Job) -> float:
        """A job's time slice. Another process needs long enough to pay for moving the agents."""
        if isinstance(pool, futures.ThreadPoolExecutor):
            return 0.05
        return max(0.5, 2e-6 * job.cell.ranks.n) if job.cell.engine == "exact" else 0.5

    def collect(done: set[futures.Future[Report]]) -> None:
        finished = []
        for future in done:
            job = running.pop(future)
            finished += backlog.settle(job, future.result(), seconds(job))
        keep(finished)

    with contextlib.ExitStack() as stack:
        if executor is None:
            # The core releases the GIL, so threads use every core and need no __main__ guard.
            pool = stack.enter_context(futures.ThreadPoolExecutor(width(), "popcollide"))
        else:
            pool = executor.get_executor(pure=False) if _is_dask(executor) else executor
        try:
            while True:
                count = width()
                # A spare job each keeps workers busy, unless `workers` caps a shared executor.
                window = count if workers and executor is not None else 2 * count
                while len(running) < window and (job := backlog.take(count)):
                    running[pool.submit(work, job, seconds(job))] = job
                if not running:
                    return
                collect(futures.wait(running, 0.1, futures.FIRST_COMPLETED).done)
        finally:
            started = futures.wait([future for future in running if not future.cancel()]).done
            # Keep what did finish, without hiding the error that brought us here.
            with contextlib.suppress(Exception):
                collect({future for future in started if future.exception() is None})
