"""The choice between the exact and the counts engine, and a core that is ready to run."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _core
from .._checks import spelled
from .._protocols import Protocol
from .._protocols.base import Counted
from . import populations

ENGINES = ("exact", "counts")


def choose(protocol: Protocol, population: object, engine: object, option: str = "") -> str:
    """`option` is an argument that was given and that only the exact engine takes."""
    if engine is None:
        counted = protocol._as_counts(population) is not None
        return "counts" if counted and not option and not protocol._detects else "exact"
    if (engine := _checks.choice("engine", engine, ENGINES)) == "counts":
        if protocol._detects:
            raise ValueError(
                f"the counts engine needs few states, and the ranks of {protocol._name} are as "
                f"many as its agents; use {spelled('engine', 'exact')}"
            )
        if option:
            raise _refusal(option)
    return engine


def _refusal(what: str) -> ValueError:
    return ValueError(
        f"{what} needs agents with identities, and the counts engine keeps only their counts; "
        f"use {spelled('engine', 'exact')}"
    )


def need_agents(core: _core.Simulation, what: str) -> None:
    if core.engine == "counts":
        raise _refusal(what)


def afresh(steps: int = 0, track_bits: bool = False) -> "_core._History":
    return {
        "steps": steps,
        "since": steps,
        "changed": steps,
        "first_flag": None,
        "completed": [],
        "peak_bits": 0 if track_bits else None,
    }


def start(
    protocol: Protocol,
    population: Any,
    engine: str,
    seed: int,
    history: "_core._History",
    kernel: str = "tuned",
) -> _core.Simulation:
    """The counts engine takes over from exact agents, which have been filled in and checked."""
    counted = population if isinstance(population, Counted) else protocol._as_counts(population)
    given = protocol._as_variables(population) if counted is None else None
    if engine == "counts" and isinstance(given, numbers.Number):
        counted = Counted({}, [given])
    if counted is None:
        n, inputs, columns, weights = populations.prepare(protocol, given)
    else:
        n, inputs, columns, weights = populations.from_counts(protocol, counted, engine == "counts")
    rules = protocol._rules(sum(weights or [n]), kernel)
    kernel = "literal" if engine == "counts" else kernel
    kernel = {"python": "literal", "compiled": "tuned"}.get(kernel, kernel)
    core = _core.Simulation(rules, n, inputs, columns, seed, kernel, history)
    return core.counted(weights, seed) if engine == "counts" else core


def census(
    protocol: Protocol, core: _core.Simulation, names: list[str]
) -> tuple[list[NDArray[Any]], NDArray[np.int64]]:
    """Each combination of these variables' values that is in use, as columns, and its count."""
    indices = [protocol._index(name, "variable") for name in names]
    if len(names) == 1:
        values, counts = core.census(indices[0]).reshape(-1, 2).T
        kinds = values[:, None]
    else:
        rows = core.rows(indices)[1].reshape(-1, len(names) + 1)
        kinds, kind = np.unique(rows[:, :-1], axis=0, return_inverse=True)
        counts = np.bincount(kind.ravel(), rows[:, -1]).astype(np.int64)
    typed = (values.astype(protocol._dtypes[k]) for k, values in zip(names, kinds.T, strict=True))
    return [protocol._named(k, values) for k, values in zip(names, typed, strict=True)], counts


def set_state(
    protocol: Protocol,
    core: _core.Simulation,
    seed: int,
    state: Any,
    agents: object,
    variables: dict[str, Any],
) -> _core.Simulation:
    """The core to go on with, which is a new one on the counts engine."""
    named = isinstance(state, Mapping) and state.keys() <= protocol._statement.variables.keys()
    if not named and (counted := protocol._as_counts(state)) is not None:
        if variables or not isinstance(agents, str):
            raise ValueError("counts are for all agents; leave out agents and other variables")
        if missing := protocol._statement.variables.keys() - counted.variables.keys():
            raise ValueError(f"counts in set_state need every variable; add {sorted(missing)}")
        if (total := sum(populations.check_counts(counted))) != core.n:
            raise ValueError(f"the counts sum to {total}; they must sum to n, which is {core.n}")
        if core.engine == "exact":
            core.edit(None, populations.from_counts(protocol, counted, compact=False).columns)
            return core
    elif state is not None and not populations.has_variables(state):
        raise TypeError("state must be a mapping of variables; pass indices as agents=[...]")
    else:
        given = [*(() if state is None else state.items()), *variables.items()]
        if core.engine == "exact":
            core.edit(*populations.edits(protocol, core.n, agents, given))
            return core
        counted = _set_alike(protocol, core, agents, given)
    return start(protocol, counted, "counts", seed, afresh(core.steps))


def _set_alike(
    protocol: Protocol, core: _core.Simulation, agents: object, given: list[tuple[Any, Any]]
) -> Counted:
    """The counts after every agent is given these values."""
    if not (isinstance(agents, str) and all(protocol._is_one_value(v) for _, v in given)):
        raise _refusal("set_state, unless it takes counts or sets all agents alike,")
    populations.edits(protocol, core.n, agents, given)
    names = list(protocol._statement.variables)
    rows = core.rows(list(range(len(names))))[1].reshape(-1, len(names) + 1).T
    variables = {k: protocol._named(k, row) for k, row in zip(names, rows, strict=False)}
    return Counted(variables | {k: [value] * len(rows[-1]) for k, value in given}, list(rows[-1]))
