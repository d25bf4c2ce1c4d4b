"""A sweep's trials: what identifies them, their seeds, and the work that runs them."""

import hashlib
import json
import time
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from . import _checks, _protocols
from ._leap import check_modelled, leap
from ._protocols import Protocol
from ._ranks import Ranks, check_size
from ._result import Result
from ._simulation import Simulation

ENGINES = ("exact", "leap")


@dataclass(frozen=True)
class Cell:
    """One point of a sweep's grid, under that sweep's seed."""

    protocol: Protocol
    ranks: Ranks
    engine: str
    sweep_seed: int

    @cached_property
    def key(self) -> str:
        """The cell's identity, in seeds and in stores."""
        identity = {
            "protocol": _protocols.to_json(self.protocol),
            "n": self.ranks.n,
            "pairs": self.ranks.pairs,
            "rank": self.ranks.rank,
            "engine": self.engine,
            "sweep_seed": self.sweep_seed,
        }
        return json.dumps(identity, sort_keys=True, separators=(",", ":"))

    def __hash__(self) -> int:
        return hash(self.key)

    @classmethod
    def from_key(cls, key: str) -> "Cell":
        stored = json.loads(key)
        ranks = Ranks(stored["n"], stored["pairs"], stored["rank"])
        protocol = _protocols.from_json(stored["protocol"])
        return cls(protocol, ranks, stored["engine"], stored["sweep_seed"])

    @cached_property
    def _first_seed(self) -> int:
        return int.from_bytes(hashlib.sha256(self.key.encode()).digest()[:8], "big")

    def seed(self, trial: int) -> int:
        """Consecutive seeds cannot repeat within a cell, and the core scrambles each."""
        return (self._first_seed + trial) % (1 << _checks.SEED_BITS)


def check_runnable(protocol: Protocol, ranks: Ranks, engine: str) -> None:
    """Raise now what a trial would raise, before any work is done."""
    if engine == "leap":
        check_modelled(protocol, ranks.n)
    else:
        check_size(ranks.n)
    protocol._compile(ranks.n)


class Finished(NamedTuple):
    cell: Cell
    trial: int
    max_steps: int | None
    result: Result


class Job(NamedTuple):
    cell: Cell
    trials: list[int]
    max_steps: int | None
    #: The first trial's simulation, if an earlier job began it.
    begun: Simulation | None = None


class Report(NamedTuple):
    #: The results of the job's first trials.
    results: list[Result]
    #: The next trial's simulation, if the time ran out in the middle of it.
    begun: Simulation | None
    seconds: float


def work(job: Job, seconds: float) -> Report:
    """Run trials for about `seconds`, and hand back what is unfinished.

    No executor can stop a task that is running, so tasks are short. That is what lets Ctrl-C leave
    no work behind, and a lost worker cost little.
    """
    cell, simulation, results = job.cell, job.begun, []
    population = cell.ranks if cell.protocol._detects else cell.ranks.n
    start = time.monotonic()
    for trial in job.trials:
        if cell.engine == "leap":
            results.append(leap(cell.protocol, population, seed=cell.seed(trial)))
        else:
            simulation = simulation or Simulation(cell.protocol, population, seed=cell.seed(trial))
            result = simulation._run_until_time(job.max_steps, start + seconds)
            if result is None:
                break
            results.append(result)
            simulation = None
        if time.monotonic() > start + seconds:
            break
    return Report(results, simulation, time.monotonic() - start)
