"""The places where jobs run: threads, a user's executor, or a Dask cluster."""

import concurrent.futures as futures
import contextlib
import sys
import time
from collections.abc import Iterable
from typing import Any

from .. import _checks
from .cores import usable_cores
from .trials import Job, Report, Slice, pack, work, work_packed

MAX_WORKERS = 2**16


def _agents(job: Job) -> int:
    """About how many must be moved with a trial. Counts take no more room for a larger n."""
    if job.cell.engine is not None and job.cell.engine.has_agents:
        return job.cell.n
    return len(job.begun) if isinstance(job.begun, bytes) else 0


class Pool:
    """A `concurrent.futures` executor. Its futures and Dask's have the methods that we call."""

    def __init__(self, executor: Any, workers: int | None) -> None:
        self._executor, self._cap = executor, workers

    def width(self) -> int:
        """How many jobs run at once."""
        return self._cap or getattr(self._executor, "_max_workers", None) or usable_cores()

    def window(self) -> int:
        """How many jobs to have submitted. A spare one each keeps the workers busy."""
        return self._cap or 2 * self.width()

    def slice(self, job: Job) -> Slice:
        if isinstance(self._executor, futures.ThreadPoolExecutor):
            return Slice(0.05, 0.05, packed=False)
        # Another process needs long enough to pay for moving the agents.
        return Slice(0.5, max(0.5, 2e-6 * _agents(job)), packed=True)

    def submit(self, job: Job) -> Any:
        if (allowed := self.slice(job)).packed:
            return self._executor.submit(work_packed, *pack(job), allowed)
        return self._executor.submit(work, job, allowed)

    def check(self) -> None:
        """Raise if no job will ever finish."""

    def stop(self, running: Iterable[Any]) -> None:
        """Leave nothing running, and let what is about to finish do so."""
        futures.wait([future for future in running if not future.cancel()])


class _Threads(Pool):
    """The core releases the GIL, so threads use every core and need no `__main__` guard."""

    def __init__(self, workers: int | None) -> None:
        super().__init__(futures.ThreadPoolExecutor(workers or usable_cores(), "popcollide"), None)

    def stop(self, running: Iterable[Any]) -> None:
        self._executor.shutdown(cancel_futures=True)


class _Dask(Pool):
    """Jobs are longer here, to spare the scheduler. They can be, since they see a cancellation."""

    def __init__(self, client: Any, workers: int | None, options: dict[str, Any]) -> None:
        super().__init__(client, workers)
        self._options, self._threads, self._asked = options | {"pure": False}, 1, -1e9

    def width(self) -> int:
        if self._cap is None and time.monotonic() > self._asked + 2:
            self._threads = max(1, sum(self._executor.nthreads().values()))
            self._asked = time.monotonic()
        return self._cap or self._threads

    def window(self) -> int:
        # An adaptive cluster asks for a thread for every five seconds of work that it can see.
        return self._cap or 16 * self.width()

    def slice(self, job: Job) -> Slice:
        return Slice(2, max(10, 4e-5 * _agents(job)), packed=True)

    def submit(self, job: Job) -> Any:
        import dask.config

        # Trials that have begun go first, so that few of their states wait in the scheduler.
        options = self._options | {"priority": int(job.begun is not None)}
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            return self._executor.submit(popcollide_trials, *pack(job), self.slice(job), **options)

    def check(self) -> None:
        if self._executor.status in ("closing", "closed"):
            raise ValueError("executor is a Dask client that has been closed; pass an open one")

    def stop(self, running: Iterable[Any]) -> None:
        with contextlib.suppress(Exception):  # The client may be what failed.
            self._executor.cancel([future for future in running if not future.done()])


def popcollide_trials(job: bytes, begun: bytes | None, allowed: Slice) -> Report:
    """`work` on a Dask worker. The dashboard shows this function's name."""
    worker = sys.modules["distributed"].get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return work_packed(job, begun, allowed, lambda: task is not None and task.state == "cancelled")


def pool_for(executor: Any, workers: object) -> Pool:
    cap = _checks.optional_whole("workers", workers, 1, MAX_WORKERS)
    if executor is None:
        return _Threads(cap)
    # Whoever holds a client has imported Dask, so we never have to.
    dask = sys.modules.get("distributed")
    if dask is not None and isinstance(
        client := getattr(executor, "_client", executor), dask.Client
    ):
        pool = _Dask(client, cap, getattr(executor, "_kwargs", {}))
        pool.check()
        return pool
    if not isinstance(executor, futures.Executor):
        raise TypeError(
            "executor must be a concurrent.futures executor or a distributed.Client "
            f"(Client(cluster), after: pip install distributed), not {_checks.show(executor)}"
        )
    return Pool(executor, cap)
