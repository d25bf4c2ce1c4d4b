"""A sweep's combinations, each once and each known to run."""

import functools
import itertools
import math
from typing import Any

from .. import _checks, _engines
from .._checks import spelled
from .._engines import Engine
from .._graphs import Graph, read_graph
from .._protocols import Protocol
from .._protocols.custom.labels import readable
from .._protocols.ranks import Ranks
from .._protocols.schema import Schema
from .._runs.goals import read_until
from .._runs.leap import check_modelled
from .._starts import Start, read_population
from . import axes, makers
from .axes import MAX_CELLS, Point, listed
from .cell import Cell
from .design import COLUMNS, MORE_COLUMNS, Design, label_of
from .trials import begin

MAX_ROWS = 10**7


def make_grid(
    protocols: object,
    n: object,
    pairs: object,
    rank: object,
    trials: int,
    engine: object,
    design: Design,
    warning_texts: set[str],
    over: object = None,
    stored: bool = False,
) -> list[Cell]:
    """The cells, which have no seed yet. Warnings are added to `warning_texts`."""
    asked = _engines.named(engine, _engines.ALL)
    _check_design(design, asked)
    is_fixed = design.population is not None and not callable(design.population)
    if n is None and not is_fixed and isinstance(design.graph, Graph):
        n = design.graph.n
    if n is None and not is_fixed:
        raise TypeError("sweep needs n; give one population size or several")
    given, own_axes = listed("protocols", protocols), axes.read_axes(over)
    sizes, pair_counts, ranks = listed("n", n), listed("pairs", pairs), listed("rank", rank)
    count = math.prod(map(len, (given, sizes, pair_counts, ranks, *own_axes.values())))
    if count > MAX_CELLS or count * trials > MAX_ROWS:
        raise ValueError(
            f"a sweep may have {MAX_CELLS:,} combinations of {spelled('n')} and the rest, and "
            f"{MAX_ROWS:,} rows; lower {spelled('trials')}, or split the grid over several sweeps"
        )
    points = axes.points(own_axes)
    _check_axes(points[0], given, design)
    has_ranks = ranks != [None] or pair_counts not in ([0], [1])

    @functools.cache
    def fixed_start(protocol: Protocol) -> Start | None:
        schema = protocol._for_run()._schema
        _check_population(schema, design, has_ranks=has_ranks)
        return read_population(schema, design.population) if is_fixed else None

    cells: list[Cell] = []
    for maker in given:
        is_maker = makers.is_maker(maker, points[0])
        label = label_of(maker, "protocols", stored=stored) if is_maker else None
        for size, point in itertools.product(sizes, points):
            protocol = makers.made(maker, size, point)
            fixed = fixed_start(protocol)
            agents, chosen = _size(size, fixed), _engine(protocol, asked, design, fixed)
            for place in _places(protocol, agents, pair_counts, ranks, design):
                cells.append(Cell(protocol, agents, *place, chosen, point=point, maker=label))
                _check_runnable(cells[-1], design)
        if is_fixed:
            begin(cells[-1], cells[-1].bound(design), 0, warning_texts)
    return list(dict.fromkeys(cells))


def _places(
    protocol: Protocol, n: int, pair_counts: list[Any], ranks: list[Any], design: Design
) -> list[tuple[int | None, int | None]]:
    """Each cell's number of colliding pairs, and its duplicated rank."""
    if design.population is not None:
        return [(None, None)]
    if not protocol._schema.detects:
        return [(0, None)]
    described = (Ranks(n, *place) for place in itertools.product(pair_counts, ranks))
    return [(each.pairs, each.rank) for each in described]


def _check_population(schema: Schema, design: Design, *, has_ranks: bool) -> None:
    """`has_ranks`: `pairs` or `rank` was given."""
    is_own = design.population is not None
    if has_ranks and (is_own or not schema.detects):
        cause = "population sets the ranks" if is_own else f"{schema.name} has no ranks"
        raise ValueError(f"{cause}; leave out {spelled('pairs')} and {spelled('rank')}")
    if not is_own and schema.states is not None:
        raise ValueError(f"{schema.name} has no start of its own; pass population")


def _check_axes(point: Point, protocols: list[object], design: Design) -> None:
    if reserved := [name for name in point if name in COLUMNS | MORE_COLUMNS]:
        raise ValueError(f"over has the axis {reserved[0]}, which is a column already; rename it")
    taken = design.takes(point).union(*(axes.taken(maker, point) for maker in protocols))
    if unused := [name for name in point if name not in taken]:
        raise ValueError(
            f"over has the axis {unused[0]}, which nobody takes; make it a parameter of a function "
            "that you pass as protocols, population, graph, until or measure. To vary a "
            "protocol's own argument, pass its class or its rule without calling it"
        )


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
    if design.graph is not None:
        return _engines.choose(asked, schema, is_counted=False)
    if asked is None and callable(design.population) and not schema.detects:
        return None
    is_counted = fixed is not None and fixed.is_counted
    return _engines.choose(asked, schema, is_counted=is_counted)


def _check_design(design: Design, engine: Engine | None) -> None:
    if design.measure is not None and not callable(design.measure):
        raise TypeError(
            f"measure must be a function of the simulation, not {_checks.show(design.measure)}"
        )
    if engine is not None and design.graph is not None:
        engine.need_graph()
    if engine is None or engine.takes_steps:
        return
    given = {"max_steps": design.steps, "max_time": design.time}
    for name, value in (given | {"until": design.until, "measure": design.measure}).items():
        if value is not None:
            raise ValueError(
                f"{engine.name} always runs to the end, and has no agents; leave out "
                f"{spelled(name)}, or use {spelled('engine', _engines.EXACT.name)}"
            )


def _as_shown(value: object) -> object:
    """A rule's parameter has text in its column if it is a tuple."""
    return readable(value) if isinstance(value, tuple) else value


def _check_runnable(cell: Cell, design: Design) -> None:
    """Raise now what a trial would raise, before any work is done."""
    protocol, design = cell.protocol._for_run(), cell.bound(design)
    arguments = protocol._description.columns
    for name, value in cell.point.items():
        if name in arguments and arguments[name] not in (value, _as_shown(value)):
            raise ValueError(
                f"over has the axis {name}, which is a column already, for an argument of "
                f"{protocol!r} that has another value; pass it on as {name}={name}, or rename it"
            )
    if isinstance(design.graph, Graph):
        read_graph(design.graph, cell.n)
    if cell.engine is not None:
        cell.engine.check_size(cell.n)
        if not cell.engine.takes_steps:
            check_modelled(protocol, Start(cell.n))
        elif cell.engine.forgets(protocol._schema) and cell.pairs is not None:
            begin(cell, design, 0, set())  # It may have too many kinds of agent.
    protocol._rules(cell.n)
    design.max_steps(cell.n)
    read_until(protocol, cell.n, cell.engine, design.until, None)
