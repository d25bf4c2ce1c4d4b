"""The configurations from which a search begins."""

import itertools
import math
import numbers
from collections.abc import Iterator, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks, _core
from ..._protocols import Protocol
from ..._protocols.ranks import Ranks
from .. import engines, populations

#: A counterexample lists every agent.
MAX_AGENTS = 2**20
#: The most combinations of values that are tried for one agent.
MAX_STATES = 10**6
#: Each input that `Ranks.colliding` can give is set up by itself.
MAX_INPUTS = 10**5


class AnyStart:
    """For `verify`: every configuration of n agents, over the variables' domains.

    A keyword narrows a variable to one value or to several: `AnyStart(5, rank=range(1, 6))`.
    A variable that has no small domain needs one. Combinations that the protocol does not admit
    are left out.
    """

    def __init__(self, n: int, /, **domains: Any) -> None:
        self.n = _checks.size("n", n, 2, MAX_AGENTS)
        self._domains = {
            name: list(values) if isinstance(values, Set | Iterator) else values
            for name, values in domains.items()
        }

    def __repr__(self) -> str:
        shown = (f", {name}={_checks.show(values)}" for name, values in self._domains.items())
        return f"AnyStart({self.n}{''.join(shown)})"

    def _values(self, protocol: Protocol) -> list[list[int]]:
        """Each variable's, in the core's order."""
        for name in self._domains:
            protocol._index(name, "AnyStart")
        stated, names = protocol._domains(self.n), protocol._statement.variables
        domains = stated | self._domains
        sizes = {
            name: _count(protocol, name, domains[name]) if name in domains else math.inf
            for name in names
        }
        for name in (name for name, size in sizes.items() if not size):
            raise ValueError(f"AnyStart has no values of {name}; give at least one")
        if math.prod(sizes.values()) > MAX_STATES:
            widest = max(sizes, key=lambda name: sizes[name])
            raise ValueError(
                f"AnyStart may cover {MAX_STATES:,} states of an agent, and this one covers more; "
                f"narrow it, as in AnyStart({self.n}, {widest}=[...])"
            )
        for name in (name for name in self._domains if isinstance(stated.get(name), list)):
            given = [domains[name]] if protocol._is_one_value(domains[name]) else domains[name]
            if not any(state in stated[name] for state in given):
                known = _checks.show(stated[name])
                raise ValueError(f"AnyStart names no state that has a rule; choose from {known}")
        values = [np.unique(populations.values_of(protocol, k, domains[k])).tolist() for k in names]
        for name, chosen in zip(names, values, strict=True):
            if isinstance(domain := stated.get(name), range):
                for value in (value for value in chosen if value not in domain):
                    raise ValueError(f"AnyStart has {name} = {value}, but it must be in {domain}")
        return values


def _count(protocol: Protocol, name: str, values: Any) -> int:
    if isinstance(values, range):
        return max(0, -((values.start - values.stop) // values.step))
    return 1 if protocol._is_one_value(values) else _checks.length(name, values)


class Starts:
    """A search with its starts."""

    def __init__(self, protocol: Protocol, population: Any, most: int, edges: bool) -> None:
        self._protocol = protocol
        #: The population of each start, by its number, unless they come from `AnyStart`.
        self._given: dict[int | None, Any] = {}
        if isinstance(population, AnyStart):
            self.n, values = population.n, population._values(protocol)
            self.search = _core.Search(protocol._rules(self.n), most, edges)
            if not (count := self.search.start_anywhere(self.n, values)):
                raise ValueError(f"{protocol._name} admits no state of this AnyStart; widen it")
            _check_count(count, most)
            return
        if (counted := protocol._as_counts(population)) is not None:
            _check_size(sum(populations.check_counts(counted)))
        elif isinstance(size := getattr(population, "n", population), numbers.Real):
            _check_size(float(size))
        for given in _inputs(population, most) if protocol._detects else [population]:
            agents = engines.start(protocol, given, "exact", 0, engines.afresh(), "literal")
            if not self._given:
                self.n = _check_size(agents.n)
                self.search = _core.Search(protocol._rules(self.n), most, edges)
            self._given.setdefault(self.search.start_from(agents), given)

    def population(self, start: int, rows: NDArray[np.int64]) -> Any:
        if self._given:
            return self._given[start]
        states, counts = self.search.configurations(np.array([start], np.uint32)).reshape(-1, 2).T
        columns = zip(self._protocol._statement.variables, rows[states].T, strict=True)
        return {k: self._protocol._named(k, np.repeat(values, counts)) for k, values in columns}


def _check_size(n: float) -> Any:
    if n > MAX_AGENTS:
        raise ValueError("verify takes at most 2**20 agents; pass a smaller population")
    return n


def _check_count(count: float, most: int) -> None:
    if count > most:
        raise ValueError(
            f"population stands for over {most:,} configurations; lower n or narrow it"
            + ", or raise max_configurations" * (most != MAX_INPUTS)
        )


def _inputs(population: Any, most: int) -> Iterator[Any]:
    if not isinstance(population, Ranks) or not population.pairs:
        yield population
        return
    n, pairs, fixed = population.n, population.pairs, [*filter(None, [population.rank])]
    free = [rank for rank in range(1, n + 1) if rank not in fixed]
    ways = math.inf if pairs > 20 else math.comb(len(free), pairs - len(fixed))
    _check_count(ways * math.perm(n - pairs, min(pairs, 20)), min(most, MAX_INPUTS))
    for chosen in itertools.combinations(free, pairs - len(fixed)):
        others = [rank for rank in free if rank not in chosen]
        for missing in itertools.permutations(others, pairs):
            ranks = np.arange(1, n + 1)
            ranks[np.array(missing) - 1] = [*fixed, *chosen]
            yield ranks
