"""A sweep's combinations, each once and each known to run."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

from .. import _checks, _engines
from .._checks import spelled
from .._engines import Engine
from .._protocols import Protocol, check_protocol
from .._protocols.ranks import Ranks
from .._runs.goals import read_until
from .._runs.leap import check_modelled
from .._starts import Start, read_population
from .cell import Cell
from .design import Design
from .trials import begin

MAX_ROWS = 10**7
MAX_CELLS = 10**5


def make_grid(
    protocols: object,
    n: object,
    pairs: object,
    rank: object,
    trials: int,
    engine: object,
    design: Design,
    warning_texts: set[str],
) -> list[Cell]:
    """The cells, which have no seed yet. Warnings are added to `warning_texts`."""
    asked = _engines.named(engine, _engines.ALL)
    _check_design(design, asked)
    is_own = design.population is not None
    is_fixed = is_own and not callable(design.population)
    if n is None and not is_fixed:
        raise TypeError("sweep needs n; give one population size or several")
    checked = [check_protocol("protocols", p) for p in _listed("protocols", protocols)]
    sizes, pair_counts, ranks = _listed("n", n), _listed("pairs", pairs), _listed("rank", rank)
    count = math.prod(map(len, (checked, sizes, pair_counts, ranks)))
    if count > MAX_CELLS or count * trials > MAX_ROWS:
        raise ValueError(
            f"a sweep may have {MAX_CELLS:,} combinations of {spelled('n')} and the rest, and "
            f"{MAX_ROWS:,} rows; lower {spelled('trials')}, or split the grid over several sweeps"
        )

    cells: list[Cell] = []
    for protocol in dict.fromkeys(checked):
        schema = protocol._for_run()._schema
        if (is_own or not schema.detects) and (ranks != [None] or pair_counts not in ([0], [1])):
            cause = "population sets the ranks" if is_own else f"{schema.name} has no ranks"
            raise ValueError(f"{cause}; leave out {spelled('pairs')} and {spelled('rank')}")
        if not is_own and schema.states is not None:
            raise ValueError(f"{schema.name} has no start of its own; pass population")
        fixed = read_population(schema, design.population) if is_fixed else None
        chosen = _engine(protocol, asked, design, fixed)
        for size, colliding, duplicated in itertools.product(sizes, pair_counts, ranks):
            agents = _size(size, fixed)
            if is_own:
                cells.append(Cell(protocol, agents, None, None, chosen))
            elif schema.detects:
                described = Ranks(agents, colliding, duplicated)
                cells.append(Cell(protocol, agents, described.pairs, described.rank, chosen))
            else:
                cells.append(Cell(protocol, agents, 0, None, chosen))
            _check_runnable(cells[-1], design)
        if is_fixed:
            begin(cells[-1], design, 0, warning_texts)
    return list(dict.fromkeys(cells))


def _size(n: object, fixed: Start | None) -> int:
    if fixed is not None and n is None:
        return fixed.n
    size = _checks.size("n", n, 2, _engines.COUNTS.most_agents)
    if fixed is not None and fixed.n != size:
        raise ValueError(f"population has {fixed.n} agents, but n is {size}; leave out n")
    return size


def _engine(
    protocol: Protocol, asked: Engine | None, design: Design, fixed: Start | None
) -> Engine | None:
    """None where each trial's population decides."""
    schema = protocol._schema
    if asked is None and callable(design.population) and not schema.detects:
        return None
    is_counted = fixed is not None and fixed.is_counted
    return _engines.choose(asked, schema, is_counted=is_counted)


def _check_design(design: Design, engine: Engine | None) -> None:
    if design.measure is not None and not callable(design.measure):
        raise TypeError(
            f"measure must be a function of the simulation, not {_checks.show(design.measure)}"
        )
    if engine is None or engine.takes_steps:
        return
    given = {"max_steps": design.steps, "max_time": design.time}
    for name, value in (given | {"until": design.until, "measure": design.measure}).items():
        if value is not None:
            raise ValueError(
                f"{engine.name} always runs to the end, and has no agents; leave out "
                f"{spelled(name)}, or use {spelled('engine', _engines.EXACT.name)}"
            )


def _check_runnable(cell: Cell, design: Design) -> None:
    """Raise now what a trial would raise, before any work is done."""
    protocol = cell.protocol._for_run()
    if cell.engine is not None:
        cell.engine.check_size(cell.n)
        if not cell.engine.takes_steps:
            check_modelled(protocol, Start(cell.n))
        elif cell.engine.forgets(protocol._schema) and cell.pairs is not None:
            begin(cell, design, 0, set())  # It may have too many kinds of agent.
    protocol._rules(cell.n)
    design.max_steps(cell.n)
    read_until(protocol, cell.n, cell.engine, design.until, None)


def _listed(name: str, value: object) -> list[Any]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    if getattr(value, "shape", None) == ():
        return [value.item()]  # type: ignore[attr-defined]
    values = list(itertools.islice(value, MAX_CELLS + 1))
    if not values:
        raise ValueError(f"{name} is empty; give at least one value")
    return values
