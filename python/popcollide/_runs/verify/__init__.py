"""Check a protocol under every schedule and every draw, for one population size."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks, _core
from ..._progress import Progress
from ..._protocols import Protocol, check_protocol
from ..._protocols.ranks import Population
from .starts import AnyStart, Starts
from .verdict import Counterexample, Verdict, counterexample

Property = Callable[[Any], Any]
#: Agents' values that are made into arrays at a time.
_CHUNK = 2**16


def verify(
    protocol: Protocol,
    population: Population | AnyStart,
    *,
    always: Property | None = None,
    eventually: Property | None = None,
    max_configurations: int = 5_000_000,
    progress: bool | None = None,
) -> Verdict:
    """Follow every meeting and every draw. **The verdict covers this n, and no other.**

    A property is a function of what `Simulation.state()` returns, or for `Transitions` of what
    `counts()` returns. It must not depend on the order of the agents, which is not kept.

    Args:
        population: As for `Simulation`, or `AnyStart`. `Ranks.colliding` stands for every input
            that it can give.
        always: It must hold in each configuration that can be reached.
        eventually: With probability 1, it must come to hold for good.
        max_configurations: With more than these, or past 4 GiB, the verdict is undecided.
        progress: As in `Simulation.run`.
    """
    protocol = check_protocol("protocol", protocol)._bound()
    most = _checks.whole("max_configurations", max_configurations, 1, 2**31)
    given = {k: v for k, v in {"always": always, "eventually": eventually}.items() if v is not None}
    if not given:
        raise TypeError("verify needs a property; pass always, eventually or both")
    for name, value in given.items():
        if not callable(value):
            raise TypeError(f"{name} must be a function of the state, not {_checks.show(value)}")
    with Progress(progress, "configurations", None) as bar:
        starts = Starts(protocol, population, most, edges=eventually is not None)
        judge, search = _Judge(protocol, starts.search, starts.n), starts.search

        def found(name: str, at: int, fail: bool = False) -> Counterexample:
            start, path = search.path(at, fail)
            rows = judge.rows()
            return counterexample(protocol, name, starts.population(start, rows), rows, path)

        status, at, checked = "going", 0, 0
        while True:
            new, checked = np.arange(checked, search.count, dtype=np.uint32), search.count
            if always is not None:
                for number in judge.failures("always", always, new):
                    return Verdict(False, search.count, starts.n, found("always", number))
            bar.update(checked)
            if status != "going":
                break
            status, at = search.advance()
        if status == "failed":
            found("", at, fail=True)._raise()
        if status != "complete":
            return Verdict(None, search.count, starts.n, None)
        if eventually is not None:
            for number in judge.failures("eventually", eventually, search.bottoms()):
                return Verdict(False, search.count, starts.n, found("eventually", number))
    return Verdict(True, search.count, starts.n, None)


class _Judge:
    def __init__(self, protocol: Protocol, search: _core.Search, n: int) -> None:
        self._protocol, self._search, self._n = protocol, search, n
        self._rows = np.zeros((0, len(protocol._statement.variables)), np.int64)
        self._names: Any = []

    def rows(self) -> NDArray[np.int64]:
        """The variables of every state so far."""
        if len(new := self._search.rows(len(self._rows))):
            self._rows = np.vstack([self._rows, new.reshape(-1, self._rows.shape[1])])
            self._names = self._protocol._names("state")
        return self._rows

    def failures(self, name: str, holds: Property, numbers: NDArray[np.uint32]) -> Iterator[int]:
        rows, counted = self.rows(), self._names is not None
        size = max(1, _CHUNK // (min(self._n, len(rows)) if counted else self._n))
        for start in range(0, len(numbers), size):
            part = numbers[start : start + size]
            states, counts = self._search.configurations(part).reshape(-1, 2).T
            shown = (self._counts if counted else self._states)(rows[states], counts)
            for number, value in zip(part.tolist(), map(holds, shown), strict=True):
                # A method that was not called would be true.
                if not isinstance(value, int | np.bool_ | np.integer):
                    raise TypeError(f"{name} must return True or False, not {_checks.show(value)}")
                if not value:
                    yield number

    def _states(self, rows: NDArray[np.int64], counts: NDArray[np.uint32]) -> Iterator[Any]:
        variables = self._protocol._statement.variables
        columns = (
            np.repeat(values.astype(dtype), counts).reshape(-1, self._n)
            for values, dtype in zip(rows.T, variables.values(), strict=True)
        )
        return (dict(zip(variables, agents, strict=True)) for agents in zip(*columns, strict=True))

    def _counts(self, rows: NDArray[np.int64], counts: NDArray[np.uint32]) -> Iterator[Any]:
        held = list(zip(self._names[rows[:, 0]].tolist(), counts.tolist(), strict=True))
        ends = (np.flatnonzero(counts.cumsum() % self._n == 0) + 1).tolist()
        return (Counter(dict(held[a:b])) for a, b in zip([0, *ends], ends, strict=False))
