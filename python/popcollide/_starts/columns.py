"""The values of variables, as arrays of integers."""

import numbers
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._protocols.schema import Schema, Values


def is_one_value(schema: Schema, values: object) -> bool:
    """A named state may be anything that can be hashed, such as a tuple."""
    if schema.states is None:
        return _checks.is_scalar(values)
    return isinstance(values, Hashable) and not isinstance(values, range)


def columns_of(
    schema: Schema,
    variables: Iterable[tuple[Any, object]],
    rows: int,
    owner: Callable[[int], str] = "agent {}".format,
) -> list[tuple[int, Values]]:
    """Each variable's index, with its values. `owner` says whose a row is, for errors."""
    columns: dict[int, Values] = {}
    for name, values in variables:
        at = schema.index(name, "the state")
        if at in columns:
            raise ValueError(f"{name} is given twice; give each variable once")
        if not is_one_value(schema, values) and (found := _checks.length(name, values)) != rows:
            raise ValueError(
                f"{name} has {found} values for {rows} agents; give one for each, or one for all"
            )
        try:
            columns[at] = values_of(schema, name, values)
        except _checks.EntryError as error:
            if rows:
                error.args = (f"for {owner(error.index)}, {error}",)
            raise
    return list(columns.items())


def values_of(schema: Schema, variable: str, values: Any, argument: str | None = None) -> Values:
    """One value or several, as a flat array of integers. Errors name `argument`, if it is given."""
    argument = argument or variable
    if is_one_value(schema, values):
        values = [values[()] if isinstance(values, np.ndarray) else values]
    if schema.states is not None:
        return schema.states.numbers(values)
    if schema.variables[variable].dtype != "bool":
        return _checks.integers(argument, values)
    if getattr(values, "dtype", None) == np.bool_ and not np.ma.is_masked(values):
        return np.array(values, np.int8)
    if getattr(getattr(values, "dtype", None), "kind", "O") in "Ob":
        values = [int(value) if isinstance(value, bool | np.bool_) else value for value in values]
    return _checks.integers(argument, values)


def is_count(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    return not value < 0 and value % 1 == 0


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
