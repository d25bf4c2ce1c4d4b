"""A goal that counts agents."""

from collections.abc import Hashable, Mapping, Set
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .. import _checks
from .._pickles import Public
from .._protocols import Protocol
from .._protocols.base import domains
from .._protocols.schema import STATE, Schema
from .._starts.columns import is_one_value, values_of, without_parts
from .._states.display import in_order
from .._states.names import NONE

#: Each variable's index with its ranges of values, and the least and the most matching agents.
CountSpec: TypeAlias = tuple[list[tuple[int, list[tuple[int, int]]]], int, int]
MAX_VALUES = 10_000
_MOST = 2**63 - 1


@dataclass(frozen=True, repr=False, eq=False)
class Count(metaclass=Public):
    """For `until`: stop on the exact step at which the number of matching agents is in bounds.

    Args:
        where: Variables with the values that an agent must have, all at once. A list, a set or a
            range stands for any of its values: `{"leader": True, "epoch": range(3, 9)}`. For
            `Transitions`, a state or a list of states.
        at_most, at_least: The bounds. Give one or both.

    Raises:
        ValueError: There is no bound, or no count can meet both.

    Examples:
        >>> sim = pc.Simulation(pc.Epidemic(), 1000, seed=1)
        >>> sim.run(until=pc.Count({"value": 1}, at_least=500)).stop_reason
        'count'
        >>> sim.counts()[1]
        500
    """

    where: Any
    at_most: int | None = None
    at_least: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.where, Mapping):
            plain = {name: _plain(name, values) for name, values in self.where.items()}
            object.__setattr__(self, "where", plain)
        for name in ("at_most", "at_least"):
            object.__setattr__(
                self, name, _checks.optional_whole(name, getattr(self, name), 0, _MOST)
            )
        if self.at_most is None and self.at_least is None:
            raise ValueError("Count needs a bound; pass at_most, at_least or both")
        if self.at_most is not None and self.at_most < (self.at_least or 0):
            raise ValueError("at_least is above at_most, so no count can meet both; swap them")

    def __repr__(self) -> str:
        bounds = (f"{k}={v}" for k, v in vars(self).items() if k != "where" and v is not None)
        return f"Count({self.where!r}, {', '.join(bounds)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Count) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.at_most, self.at_least))

    def _warnings(self, protocol: Protocol, n: int) -> list[str]:
        """A value that no agent can have counts as 0, which ends a run at once or never."""
        schema = protocol._schema
        where = self._by_variable(schema)
        if schema.states is not None and schema.vocabulary is not None:
            values = where.get(STATE, [])
            if isinstance(values, range):
                return []
            listed = [values] if is_one_value(schema, values) else values
            states = (state for state in listed if isinstance(state, Hashable))
            return schema.vocabulary.warnings_about_goal("until counts", states, schema.states)
        warning_texts = []
        for name, domain in domains(protocol, n).items():
            ranges = _ranges(schema, name, where[name]) if name in where else None
            if ranges and ranges[0][0] == NONE and schema.is_named(name):
                continue
            if ranges is not None and not any(
                a < domain.stop and b >= domain.start for a, b in ranges
            ):
                warning_texts.append(
                    f"until counts {name} = {_checks.show(where[name])}, which no agent can have, "
                    f"since {name} is in {domain}; check the value"
                )
        return warning_texts

    def _by_variable(self, schema: Schema) -> Mapping[str, Any]:
        where = self.where
        if schema.states is not None and not isinstance(where, Mapping):
            where = {STATE: _plain(STATE, where)}
        if not isinstance(where, Mapping) or not where:
            raise TypeError(
                f'where must map variables to values, as in {{"leader": True}}, '
                f"not be {_checks.show(self.where)}"
            )
        parts = schema.agents.parts if schema.agents else {}
        if any(name in parts and isinstance(values, list) for name, values in where.items()):
            raise TypeError("where can match a whole part with one value only; name its variables")
        return dict(without_parts(schema, where.items()))

    def _spec(self, schema: Schema, n: int) -> CountSpec:
        if (self.at_least or 0) > n:
            raise ValueError(f"at_least is {self.at_least}, but there are {n} agents; lower it")
        conditions = [
            (schema.index(name, "where"), _ranges(schema, name, values))
            for name, values in self._by_variable(schema).items()
        ]
        return conditions, self.at_least or 0, _MOST if self.at_most is None else self.at_most


def _plain(name: object, values: Any) -> Any:
    """A private copy, whose repr shows every value."""
    if _checks.is_scalar(values) or (
        isinstance(values, Hashable) and not isinstance(values, range)
    ):
        return values.item() if isinstance(values, np.generic | np.ndarray) else values
    if isinstance(values, range) and values.step == 1:
        return values
    if (len(values) if isinstance(values, Set) else _checks.length(str(name), values)) > MAX_VALUES:
        raise ValueError(f"where lists over {MAX_VALUES:,} values of {name}; pass a range")
    listed = list(values)
    if isinstance(values, Set):
        listed = [listed[at] for at in _in_fixed_order(listed)]
    return [_plain(name, value) for value in listed]


def _in_fixed_order(values: list[Any]) -> list[int]:
    """A store knows a `Count` by its repr, so this stays as it is for values that can be sorted."""
    try:
        return sorted(range(len(values)), key=values.__getitem__)
    except TypeError:
        return in_order(values)


def _ranges(schema: Schema, name: str, values: Any) -> list[tuple[int, int]]:
    if isinstance(values, frozenset) and not is_one_value(schema, values):
        values = sorted(values)
    names = schema.variables[name].names
    if isinstance(values, range) and schema.states is None and not (names and names.choices):
        low, high = max(values.start, NONE + 1 if names else NONE), min(values.stop - 1, _MOST)
        return [(low, high)] if low <= high else []
    ranges: list[tuple[int, int]] = []
    for value in np.unique(values_of(schema, name, values)).tolist():
        if schema.dtypes[name] == "bool" and value not in (0, 1):
            raise ValueError(f"where has {name} = {value}, but {name} is True or False")
        low = ranges.pop()[0] if ranges and ranges[-1][1] == value - 1 else value
        ranges.append((low, value))
    return ranges
