"""A user's property, applied to the configurations that the search has found."""

import itertools
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks, _core
from ..._protocols.schema import STATE, Schema, Values
from .watching import WatchedVariables, counter_that_notes

Property = Callable[[Any], object]
#: Agents' values that are made into arrays at a time.
_CHUNK = 2**16


class Judge:
    def __init__(self, schema: Schema, search: _core.Search, n: int, *, has_places: bool) -> None:
        """`has_places`: a configuration lists its agents one by one, as it does on a graph."""
        self._schema, self._search, self._n, self._has_places = schema, search, n, has_places
        self._rows: NDArray[np.int64] = np.zeros((0, len(schema.variables)), np.int64)
        self._names: Values | None = None
        #: The states that a property has asked for in a configuration without them.
        self._absent: dict[Hashable, None] = {}
        self._counter = counter_that_notes(self._absent)
        #: By property, the first variables that it was shown.
        self._first_shown: dict[str, WatchedVariables] = {}

    def rows(self) -> NDArray[np.int64]:
        """The variables of every state so far."""
        if len(new := self._search.rows(len(self._rows))):
            self._rows = np.vstack([self._rows, new.reshape(-1, self._rows.shape[1])])
            if self._schema.states is not None:
                self._names = self._schema.states.array()
        return self._rows

    def first_failure(self, name: str, holds: Property, numbers: NDArray[np.uint32]) -> int | None:
        rows, is_named = self.rows(), self._schema.states is not None
        show: Callable[..., Iterator[Any]] = self._states
        if is_named:
            show = self._counts_by_place if self._has_places else self._counts
        is_compact = is_named and not self._has_places
        size = max(1, _CHUNK // (min(self._n, len(rows)) if is_compact else self._n))
        for start in range(0, len(numbers), size):
            part = numbers[start : start + size]
            states, counts = self._search.configurations(part).reshape(-1, 2).T
            shown = show(rows[states], counts)
            if not is_named and name not in self._first_shown:
                self._first_shown[name] = WatchedVariables(next(shown))
                shown = itertools.chain([self._first_shown[name]], shown)
            for number, value in zip(part.tolist(), map(holds, shown), strict=True):
                # A method that was not called would be true.
                if not isinstance(value, int | np.bool_ | np.integer):
                    raise TypeError(f"{name} must return True or False, not {_checks.show(value)}")
                if not value:
                    return int(number)
        return None

    def warnings(self) -> list[str]:
        states, vocabulary = self._schema.states, self._schema.vocabulary
        if states is not None and vocabulary is not None:
            return vocabulary.warnings_about_goal("the property counts", self._absent, states)
        return [
            f"{name} looked at the names of the variables, and at none of their values. "
            + shown.advice()
            for name, shown in self._first_shown.items()
            if shown.names_were_read and not shown.values_were_read
        ]

    def _states(self, rows: NDArray[np.int64], counts: NDArray[np.uint32]) -> Iterator[object]:
        dtypes = self._schema.dtypes
        columns = (
            self._schema.named(name, np.repeat(values.astype(dtype), counts).reshape(-1, self._n))
            for values, (name, dtype) in zip(rows.T, dtypes.items(), strict=True)
        )
        return (dict(zip(dtypes, agents, strict=True)) for agents in zip(*columns, strict=True))

    def _counts(self, rows: NDArray[np.int64], counts: NDArray[np.uint32]) -> Iterator[object]:
        assert self._names is not None
        held = list(zip(self._names[rows[:, 0]].tolist(), counts.tolist(), strict=True))
        ends = (np.flatnonzero(counts.cumsum() % self._n == 0) + 1).tolist()
        return (self._counter(dict(held[a:b])) for a, b in zip([0, *ends], ends, strict=False))

    def _counts_by_place(
        self, rows: NDArray[np.int64], counts: NDArray[np.uint32]
    ) -> Iterator[object]:
        for agents in self._schema.named(STATE, rows[:, 0]).reshape(-1, self._n):
            held = self._counter(Counter(agents.tolist()))
            vars(held)["agents"] = agents
            yield held
