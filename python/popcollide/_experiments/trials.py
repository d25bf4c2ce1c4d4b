"""The work that runs a sweep's trials."""

import pickle
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from .. import _engines
from .._protocols.ranks import Ranks
from .._runs import goals
from .._runs.leap import leap_from
from .._runs.result import Result
from .._runs.simulation import Simulation
from .._starts import read_population
from .cell import Cell
from .design import Design

#: The fields of a trial's `Result`, its `max_steps`, and under "measured", what `measure` gave.
Outcome: TypeAlias = dict[str, Any]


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
    #: Warnings, which a worker could not show.
    warning_texts: frozenset[str] = frozenset()


def work(job: Job, allowed: Slice, cancelled: Callable[[], bool] = bool) -> Report:
    """Run trials for a slice of time, and hand back what is unfinished.

    No executor can stop a task that is running, so tasks are short. That is what lets Ctrl-C leave
    no work behind, and a lost worker cost little.
    """
    start, cell, results = time.monotonic(), job.cell, []
    design = cell.bound(job.design)
    simulation = pickle.loads(job.begun) if isinstance(job.begun, bytes) else job.begun
    max_steps = design.max_steps(cell.n)

    def has_time(seconds: float = allowed.trial) -> bool:
        return time.monotonic() <= start + seconds and not cancelled()

    def go_on(first: int, steps: int) -> bool:
        # A long leg of the counts engine shows no steps until it is whole, and no pickle holds it.
        return has_time() or (steps == first and not cancelled())

    warning_texts: set[str] = set()
    for seed in map(cell.seed, job.trials):
        trial = simulation or begin(cell, design, seed, warning_texts)
        if isinstance(trial, Result):
            outcome = trial._fields()
        elif result := trial._run_while(max_steps, design.until, partial(go_on, trial.steps)):
            outcome, simulation = result._fields() | design.measured(trial), None
            warning_texts.update(result._warnings())
        else:
            simulation = trial
            break
        results.append({"max_steps": max_steps} | outcome)
        if not has_time(allowed.batch):
            break
    begun = pickle.dumps(simulation) if simulation and allowed.packed else simulation
    return Report(results, begun, time.monotonic() - start, frozenset(warning_texts))


def begin(cell: Cell, design: Design, seed: int, warning_texts: set[str]) -> Simulation | Result:
    """A trial's simulation, or its result on an engine that takes no steps.

    `design` is bound to the cell.
    """
    protocol = cell.protocol._for_run()
    schema = protocol._schema
    population, graph = design.population_and_graph(cell.n, seed)
    if cell.pairs is not None:
        population = Ranks(cell.n, cell.pairs, cell.rank) if schema.detects else cell.n
    start = read_population(schema, population)
    if start.n != cell.n:
        raise ValueError(f"population gave {start.n} agents for n = {cell.n}; it must give n")
    engine = cell.engine or _engines.default(is_counted=start.is_counted, detects=schema.detects)
    if not engine.takes_steps:
        return leap_from(protocol, start, seed)
    simulation = Simulation.__new__(Simulation)
    warning_texts.update(simulation._begin(protocol, start, engine, seed, graph))
    warning_texts.update(goals.warnings_about(protocol, cell.n, design.until))
    return simulation


def work_packed(
    job: bytes, begun: bytes | None, allowed: Slice, cancelled: Callable[[], bool] = bool
) -> Report:
    """`work` in another process. Only here is the job opened, and so is the user's code."""
    return work(pickle.loads(job)._replace(begun=begun), allowed, cancelled)


def pack(job: Job) -> tuple[bytes, object]:
    """cloudpickle carries a notebook's functions, which other processes cannot import."""
    import cloudpickle

    try:
        return cloudpickle.dumps(job._replace(begun=None)), job.begun
    except Exception as error:
        raise TypeError(
            f"the protocol, population, graph, until or measure cannot reach a worker ({error}); "
            "let them read only plain values, or leave out executor"
        ) from error
