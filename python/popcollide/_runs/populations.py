"""Populations and changes to them, as the core takes them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._protocols import Protocol
from .._protocols.base import Counted
from .._protocols.ranks import MAX_COUNTED, Inputs, Ranks, check_size, describe

#: Each variable's index, with a value for each agent or one for them all.
Columns: TypeAlias = list[tuple[int, NDArray[Any]]]


class Start(NamedTuple):
    n: int
    inputs: Inputs
    columns: Columns
    #: For the counts engine: how many agents each of these stands for, unless it is one.
    weights: list[int] | None = None


def has_variables(population: object) -> bool:
    """Whether this is a mapping or a DataFrame."""
    return isinstance(population, Mapping) or hasattr(population, "columns")


def _size(protocol: Protocol, population: Any) -> int:
    for name, values in population.items():
        if not protocol._is_one_value(values):
            return check_size(_checks.length(str(name), values))
    raise ValueError(
        "population does not say how many agents there are; give at least one variable as a list "
        "or an array, with a value for each agent"
    )


def check_counts(counted: Counted) -> list[int]:
    def name(at: int) -> str:
        values = [_checks.show(values[at]) for values in counted.variables.values()]
        return f"the count of {', '.join(values)}" if values else "population"

    checked = [
        count if type(count) is int and count >= 0 else _checks.size(name(at), count, 0, 2**127)
        for at, count in enumerate(counted.counts)
    ]
    check_size(sum(checked), MAX_COUNTED)
    return checked


def from_counts(protocol: Protocol, counted: Counted, compact: bool) -> Start:
    """If `compact`, one agent stands for all that are alike."""
    counts = check_counts(counted)
    n = sum(counts) if compact else check_size(sum(counts))
    columns = _columns(protocol, counted.variables.items(), len(counts), None)
    others = protocol._start(n, set(counted.variables))
    # Agent 0 stands alone, since it may be a leader or the source of an epidemic.
    rows = [at for at, count in enumerate(counts) if count]
    rows, weights = [rows[0], *rows], [1, counts[rows[0]] - 1, *(counts[at] for at in rows[1:])]
    if compact and not others:
        rows, weights = (
            [r for r, w in zip(rows, weights, strict=True) if w],
            [*filter(None, weights)],
        )
        columns = [(at, values[rows]) for at, values in columns]
        return Start(len(rows), protocol._inputs(len(rows)), columns, weights)
    columns = [(at, np.repeat(values[rows], weights)) for at, values in columns]
    return Start(n, protocol._inputs(n), columns + _columns(protocol, others.items(), n, None))


def prepare(protocol: Protocol, population: Any) -> Start:
    if has_variables(population):
        for name in population:
            protocol._index(name, "population")
        n, given, variables = _size(protocol, population), set(population), [*population.items()]
        inputs = protocol._inputs(n)
    else:
        described, variables = describe(population), []
        n = described.n if isinstance(described, Ranks) else len(described)
        sized = isinstance(described, Ranks) and described is not population
        inputs, given = protocol._inputs(n if sized else described), set() if sized else {"rank"}
    return Start(
        n, inputs, _columns(protocol, [*protocol._start(n, given).items(), *variables], n, None)
    )


def edits(
    protocol: Protocol, n: int, agents: Any, variables: list[tuple[Any, Any]]
) -> tuple[NDArray[np.int64] | None, Columns]:
    """The chosen agents in rising order, or None for everyone, and their new values."""
    if not variables:
        raise ValueError("there is nothing to set; name a variable, as in set_state(timer=0)")
    chosen = select(n, agents)
    if chosen is None:
        return None, _columns(protocol, variables, n, None)
    columns, order = _columns(protocol, variables, len(chosen), chosen), np.argsort(chosen)
    chosen = chosen[order]
    for agent in chosen[1:][chosen[1:] == chosen[:-1]][:1]:
        raise ValueError(f"agents lists agent {agent} twice; list each once")
    return chosen, [(at, values[order] if len(values) > 1 else values) for at, values in columns]


def pairs(n: int, initiators: object, responders: object) -> tuple[NDArray[Any], NDArray[Any]]:
    a = _checks.indices("initiators", initiators, n)
    b = _checks.indices("responders", responders, n)
    if len(a) != len(b):
        raise ValueError(
            f"initiators and responders must have one length, not {len(a)} and {len(b)}"
        )
    for at in np.flatnonzero(a == b)[:1]:
        raise ValueError(
            f"initiators and responders pair agent {a[at]} with itself at position {at}; "
            "an interaction takes two different agents"
        )
    return a, b


def select(n: int, agents: Any) -> NDArray[np.int64] | None:
    """Indices, from indices or a mask. None stands for "all"."""
    if isinstance(agents, str):
        _checks.choice("agents, unless it is indices,", agents, ("all",))
        return None
    if isinstance(agents, list) and agents and all(type(agent) is bool for agent in agents):
        agents = np.array(agents)
    if getattr(agents, "dtype", None) == np.bool_ and np.shape(agents) == (n,):
        return np.flatnonzero(agents)
    return _checks.indices("agents", agents, n)


def _columns(
    protocol: Protocol,
    variables: Iterable[tuple[Any, Any]],
    count: int,
    agents: NDArray[np.int64] | None,
) -> Columns:
    columns: dict[int, NDArray[Any]] = {}
    for name, values in variables:
        at = protocol._index(name, "the state")
        if at in columns:
            raise ValueError(f"{name} is given twice; give each variable once")
        if not protocol._is_one_value(values) and (found := _checks.length(name, values)) != count:
            raise ValueError(
                f"{name} has {found} values for {count} agents; give one for each, or one for all"
            )
        try:
            columns[at] = values_of(protocol, name, values)
        except (TypeError, ValueError) as error:
            if not count or not (place := re.search(r"\[(\d+)\]", str(error))):
                raise
            agent = int(place[1]) if agents is None else agents[int(place[1])]
            raise type(error)(f"for agent {agent}, {error}") from None
    return list(columns.items())


def values_of(protocol: Protocol, name: str, values: Any) -> NDArray[Any]:
    """One value or several, as a flat array of integers."""
    if protocol._is_one_value(values):
        values = [values[()] if isinstance(values, np.ndarray) else values]
    if (numbered := protocol._numbered(values)) is not None:
        return numbered
    if protocol._statement.variables[name] != "bool":
        return _checks.integers(name, values)
    if getattr(values, "dtype", None) == np.bool_ and not np.ma.is_masked(values):
        return np.array(values, np.int8)
    if getattr(getattr(values, "dtype", None), "kind", "O") in "Ob":
        values = [int(value) if isinstance(value, bool | np.bool_) else value for value in values]
    return _checks.integers(name, values)
