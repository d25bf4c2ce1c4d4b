"""A sweep's combinations, each once and each known to run."""

import functools
import itertools
import math
from collections.abc import Iterable
from typing import Any, TypeAlias

from .. import _checks
from .._checks import spelled
from .._protocols import Protocol, check_protocol
from .._protocols.ranks import MAX_AGENTS, MAX_COUNTED, Ranks, check_size
from .._runs import engines
from .._runs.leap import check_modelled, leap
from .._runs.simulation import Simulation
from .._runs.stopping import check_until
from .design import Design
from .trials import ENGINES

MAX_ROWS = 10**7
MAX_CELLS = 10**5
#: A protocol, n, the colliding pairs, the duplicated rank and the engine.
Point: TypeAlias = tuple[Protocol, int, int | None, int | None, str | None]


def make_grid(
    protocols: object,
    n: object,
    pairs: object,
    rank: object,
    trials: int,
    engine: str | None,
    design: Design,
) -> list[Point]:
    _check_design(design, engine if engine is None else _checks.choice("engine", engine, ENGINES))
    own = design.population is not None
    if n is None and (not own or callable(design.population)):
        raise TypeError("sweep needs n; give one population size or several")
    protocols = [check_protocol("protocols", p) for p in _listed("protocols", protocols)]
    size = 0
    for protocol in protocols if own and not callable(design.population) else ():
        start = leap if engine == "leap" else functools.partial(Simulation, engine=engine)
        size = start(protocol, design.population, seed=0).n
    axes = {"protocols": protocols, "n": size if n is None else n, "pairs": pairs, "rank": rank}
    listed = [_listed(name, values) for name, values in axes.items()]
    if (cells := math.prod(map(len, listed))) > MAX_CELLS or cells * trials > MAX_ROWS:
        raise ValueError(
            f"a sweep may have {MAX_CELLS:,} combinations of {spelled('n')} and the rest, and "
            f"{MAX_ROWS:,} rows; lower {spelled('trials')}, or split the grid over several sweeps"
        )
    grid: dict[Point, None] = {}
    for protocol, agents, colliding, fixed in itertools.product(*listed):
        chosen = _engine(protocol, engine, design)
        agents = _checks.size("n", agents, 2, MAX_COUNTED)
        ranks = Ranks(agents if protocol._detects else min(agents, MAX_AGENTS), colliding, fixed)
        if (own or not protocol._detects) and (fixed is not None or listed[2] not in ([0], [1])):
            cause = "population sets the ranks" if own else f"{protocol._name} has no ranks"
            raise ValueError(f"{cause}; leave out {spelled('pairs')} and {spelled('rank')}")
        if size and size != agents:
            raise ValueError(f"population has {size} agents, but n is {agents}; leave out n")
        if not own and protocol._names("state") is not None:
            raise ValueError(f"{protocol._name} has no start of its own; pass population")
        _check_runnable(protocol, agents, chosen, design)
        count = None if own else ranks.pairs * protocol._detects
        grid[protocol, agents, count, ranks.rank, chosen] = None
    return list(grid)


def _engine(protocol: Protocol, engine: str | None, design: Design) -> str | None:
    if engine == "leap" or (
        engine is None and callable(design.population) and not protocol._detects
    ):
        return engine
    return engines.choose(protocol, design.population, engine)


def _check_design(design: Design, engine: str | None) -> None:
    if design.measure is not None and not callable(design.measure):
        raise TypeError(
            f"measure must be a function of the simulation, not {_checks.show(design.measure)}"
        )
    given = {"max_steps": design.steps, "max_time": design.time}
    for name, value in (given | {"until": design.until, "measure": design.measure}).items():
        if value is not None and engine == "leap":
            raise ValueError(
                f"leap always runs to the end, and has no agents; leave out {spelled(name)}, "
                f"or use {spelled('engine', 'exact')}"
            )


def _check_runnable(protocol: Protocol, n: int, engine: str | None, design: Design) -> None:
    """Raise now what a trial would raise, before any work is done."""
    if engine == "leap":
        check_modelled(protocol, n)
    elif engine == "exact":
        check_size(n)
    protocol._rules(n)
    design.max_steps(n)
    check_until(protocol._bound(), n, design.until)


def _listed(name: str, value: object) -> list[Any]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    if getattr(value, "shape", None) == ():
        return [value.item()]  # type: ignore[attr-defined]
    values = list(itertools.islice(value, MAX_CELLS + 1))
    if not values:
        raise ValueError(f"{name} is empty; give at least one value")
    return values
