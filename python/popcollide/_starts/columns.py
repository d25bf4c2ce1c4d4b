"""The values of variables, as arrays of integers."""

import dataclasses
import enum
import numbers
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._protocols.schema import Schema, Values
from .._states.names import NONE, Names, is_missing


def is_one_value(schema: Schema, values: object) -> bool:
    """A named state may be anything that can be hashed, such as a tuple."""
    if schema.states is None:
        return _checks.is_scalar(values) or isinstance(values, enum.Enum)
    return isinstance(values, Hashable) and not isinstance(values, range)


def without_parts(schema: Schema, variables: Iterable[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """A whole part, or a list of them, becomes the values of its variables."""
    found: list[tuple[Any, Any]] = []
    given = list(variables)
    for name, values in given:
        part = schema.agents.parts.get(name) if schema.agents and name else None
        # An optional part's name is also that of the variable which says whether it is there.
        has_insides = any(str(other).startswith(f"{name}.") for other, _ in given)
        is_presence = name in schema.variables and (has_insides or values is True)
        if schema.agents is None or part is None or is_presence:
            found.append((name, values))
        elif (
            values is None
            or dataclasses.is_dataclass(values)
            or (part.is_tuple and isinstance(values, tuple))
        ):
            found += schema.agents.variables_of(name, values).items()
        else:
            each = [schema.agents.variables_of(name, value) for value in values]
            found += [(leaf.name, [held[leaf.name] for held in each]) for leaf in part.leaves()]
    return found


def columns_of(
    schema: Schema,
    variables: Iterable[tuple[Any, object]],
    rows: int,
    owner: Callable[[int], str] = "agent {}".format,
) -> list[tuple[int, Values]]:
    """Each variable's index, with its values. `owner` says whose a row is, for errors."""
    columns: dict[int, Values] = {}
    for name, values in without_parts(schema, variables):
        at = schema.index(name, "the state")
        if at in columns:
            raise ValueError(f"{name} is given twice; give each variable once")
        if not is_one_value(schema, values) and (found := _checks.length(name, values)) != rows:
            raise ValueError(
                f"{name} has {found} values for {rows} agents; give one for each, or one for all"
            )
        try:
            columns[at] = values_of(schema, name, values)
        except (TypeError, ValueError) as error:
            if rows and (entry := _checks.entry_of(error)) is not None:
                error.args = (f"for {owner(entry)}, {error}",)
            raise
    return list(columns.items())


def values_of(schema: Schema, variable: str, values: Any, argument: str | None = None) -> Values:
    """One value or several, as a flat array of integers. Errors name `argument`, if it is given."""
    argument = argument or variable
    if is_one_value(schema, values):
        values = [values[()] if isinstance(values, np.ndarray) else values]
    if schema.states is not None:
        return schema.states.numbers(values)
    if (names := schema.variables[variable].names) is not None:
        return _numbers(names, argument, values)
    if schema.variables[variable].dtype != "bool":
        return _checks.integers(argument, values)
    if getattr(values, "dtype", None) == np.bool_ and not np.ma.is_masked(values):
        return np.array(values, np.int8)
    if getattr(getattr(values, "dtype", None), "kind", "O") in "Ob":
        values = [int(value) if isinstance(value, bool | np.bool_) else value for value in values]
    return _checks.integers(argument, values)


def _numbers(names: Names, argument: str, values: Any) -> NDArray[np.int64]:
    is_none = np.array([names.may_be_none and is_missing(value) for value in values], np.bool_)
    given = [0 if absent else value for value, absent in zip(values, is_none, strict=True)]
    if names.choices is not None:
        for at in np.flatnonzero(~is_none).tolist():
            if (number := names.number_or_member(given[at])) is None:
                refusal = ValueError(
                    f"{argument}[{at}] is {_checks.show(given[at])}, but must be one of "
                    f"{_checks.show([*names.choices, *([None] if names.may_be_none else [])])}"
                )
                raise _checks.at_entry(at, refusal)
            given[at] = number
    return np.where(is_none, NONE, _checks.integers(argument, given))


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
