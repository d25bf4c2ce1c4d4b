"""A sweep's trials: what identifies them, their seeds, and the work that runs them."""

import hashlib
import json
import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from . import _checks, _protocols
from ._leap import check_modelled, leap
from ._protocols import Protocol
from ._ranks import Ranks, check_size
from ._simulation import Simulation

ENGINES = ("exact", "leap")
#: The fields of a trial's `Result`, and its `max_steps`.
Outcome: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Cell:
    """One point of a sweep's grid, under that sweep's seed."""

    protocol: Protocol
    ranks: Ranks
    engine: str
    sweep_seed: int

    @property
    def _place(self) -> dict[str, Any]:
        return {**vars(self.ranks), "engine": self.engine, "sweep_seed": self.sweep_seed}

    @property
    def columns(self) -> dict[str, Any]:
        """What all of the cell's rows have in common."""
        names = {"protocol": type(self.protocol).__name__, "label": repr(self.protocol)}
        return names | self.protocol._arguments() | self._place

    @cached_property
    def key(self) -> str:
        """The cell's identity, in seeds and in stores."""
        identity = {"protocol": _protocols.to_json(self.protocol), **self._place}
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


class Slice(NamedTuple):
    """How long a job may take, in seconds."""

    #: After this, it begins no further trial.
    batch: float
    #: After this, it hands back the trial that it is in the middle of.
    trial: float
    #: Whether that trial is handed back as bytes, which nobody but a worker need open.
    packed: bool


class Job(NamedTuple):
    cell: Cell
    trials: list[int]
    max_steps: int | None
    #: The first trial's simulation, if an earlier job began it.
    begun: Simulation | bytes | None = None


class Report(NamedTuple):
    #: The outcomes of the job's first trials.
    results: list[Outcome]
    #: The next trial's simulation, if the time ran out in the middle of it.
    begun: Simulation | bytes | None
    seconds: float


def work(job: Job, allowed: Slice, cancelled: Callable[[], bool] = bool) -> Report:
    """Run trials for a slice of time, and hand back what is unfinished.

    No executor can stop a task that is running, so tasks are short. That is what lets Ctrl-C leave
    no work behind, and a lost worker cost little.
    """
    start, cell, results = time.monotonic(), job.cell, []
    simulation = pickle.loads(job.begun) if isinstance(job.begun, bytes) else job.begun
    population = cell.ranks if cell.protocol._detects else cell.ranks.n

    def is_over(seconds: float = allowed.trial) -> bool:
        return time.monotonic() > start + seconds or cancelled()

    for trial in job.trials:
        if cell.engine == "leap":
            result = leap(cell.protocol, population, seed=cell.seed(trial))
        else:
            simulation = simulation or Simulation(cell.protocol, population, seed=cell.seed(trial))
            if (finished := simulation._run_until(job.max_steps, is_over)) is None:
                break
            result, simulation = finished, None
        results.append({"max_steps": job.max_steps, **vars(result)})
        if is_over(allowed.batch):
            break
    begun = pickle.dumps(simulation) if simulation and allowed.packed else simulation
    return Report(results, begun, time.monotonic() - start)
