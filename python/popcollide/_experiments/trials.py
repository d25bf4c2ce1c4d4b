"""A sweep's trials: what identifies them, their seeds, and the work that runs them."""

import dataclasses
import hashlib
import json
import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from .. import _checks, _protocols
from .._protocols import Protocol
from .._protocols.ranks import Ranks
from .._runs import engines
from .._runs.leap import leap
from .._runs.simulation import Simulation
from .design import COLUMNS, Design

ENGINES = (*engines.ENGINES, "leap")
#: The fields of a trial's `Result`, its `max_steps`, and under "measured", what `measure` gave.
Outcome: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Cell:
    """One point of a sweep's grid, under that sweep's seed."""

    protocol: Protocol
    n: int
    #: None where the sweep has a population of its own.
    pairs: int | None
    rank: int | None
    #: None where that depends on what a function gives as the population.
    engine: str | None
    sweep_seed: int
    #: What identifies the sweep's `population`, `until` and `measure`, of those that it has.
    labels: dict[str, str] = field(default_factory=dict)

    @property
    def _place(self) -> dict[str, Any]:
        return {k: getattr(self, k) for k in ("n", "pairs", "rank", "engine", "sweep_seed")}

    @property
    def arguments(self) -> dict[str, Any]:
        """The protocol's, by their columns. A rule's parameter may have a name that is taken."""
        taken = COLUMNS - {"n"}
        given = self.protocol._arguments().items()
        return {f"{name}_parameter" if name in taken else name: value for name, value in given}

    @property
    def columns(self) -> dict[str, Any]:
        """What all of the cell's rows have in common."""
        names = {"protocol": self.protocol._name, "label": repr(self.protocol)}
        names |= {"code": self.protocol._code} if self.protocol._code else {}
        # An argument that is left out at its default is shown once another cell has it.
        hidden = {f.name: f.default for f in dataclasses.fields(self.protocol)}
        return hidden | self.arguments | names | self._place | self.labels

    def _json(self, protocol: dict[str, Any], **more: str) -> str:
        identity = {"protocol": protocol, **self._place, **more}
        return json.dumps(identity, sort_keys=True, separators=(",", ":"))

    @cached_property
    def key(self) -> str:
        """The cell's identity in stores."""
        return self._json(self.protocol._to_json(), **self.labels)

    def __hash__(self) -> int:
        return hash(self.key)

    @classmethod
    def from_key(cls, key: str) -> "Cell":
        stored = json.loads(key)
        labels = {name: stored.pop(name) for name in Design.NAMES if name in stored}
        return cls(**stored | {"protocol": _protocols.from_json(stored["protocol"])}, labels=labels)

    @cached_property
    def _first_seed(self) -> int:
        """Digests are left out, so seeds stay the same under another `measure` or Python."""
        engine = "leap" if self.engine == "leap" else "exact"
        named = self._json(Protocol._to_json(self.protocol), engine=engine)
        return int.from_bytes(hashlib.sha256(named.encode()).digest()[:8], "big")

    def seed(self, trial: int) -> int:
        """Consecutive seeds cannot repeat within a cell, and the core scrambles each."""
        return (self._first_seed + trial) % (1 << _checks.SEED_BITS)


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
    design: Design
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
    start, cell, design, results = time.monotonic(), job.cell, job.design, []
    simulation = pickle.loads(job.begun) if isinstance(job.begun, bytes) else job.begun
    max_steps = design.max_steps(cell.n)

    def has_time(seconds: float = allowed.trial) -> bool:
        return time.monotonic() <= start + seconds and not cancelled()

    for seed in map(cell.seed, job.trials):
        outcome: Outcome = {"max_steps": max_steps}
        if cell.engine == "leap":
            outcome |= vars(_sized(leap(cell.protocol, _population(job, seed), seed=seed), cell.n))
        else:
            simulation = simulation or _sized(
                Simulation(cell.protocol, _population(job, seed), seed=seed, engine=cell.engine),
                cell.n,
            )
            if (result := simulation._run_while(max_steps, design.until, has_time)) is None:
                break
            outcome |= vars(result) | design.measured(simulation)
            simulation = None
        results.append(outcome)
        if not has_time(allowed.batch):
            break
    begun = pickle.dumps(simulation) if simulation and allowed.packed else simulation
    return Report(results, begun, time.monotonic() - start)


def work_packed(job: bytes, begun: bytes | None, *rest: Any) -> Report:
    """`work` in another process. Only here is the job opened, and so is the user's code."""
    return work(pickle.loads(job)._replace(begun=begun), *rest)


def pack(job: Job) -> tuple[bytes, Any]:
    """cloudpickle carries a notebook's functions, which other processes cannot import."""
    import cloudpickle

    try:
        return cloudpickle.dumps(job._replace(begun=None)), job.begun
    except Exception as error:
        raise TypeError(
            f"the protocol, population, until or measure cannot reach a worker ({error}); "
            "let them read only plain values, or leave out executor"
        ) from error


def _sized(run: Any, n: int) -> Any:
    if run.n != n:
        raise ValueError(f"population gave {run.n} agents for n = {n}; it must give n")
    return run


def _population(job: Job, seed: int) -> Any:
    cell = job.cell
    if cell.pairs is None:
        return job.design.population_for(cell.n, seed)
    return Ranks(cell.n, cell.pairs, cell.rank) if cell.protocol._detects else cell.n
