"""The configurations from which a search begins."""

import itertools
import math
from collections.abc import Iterator, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks, _core
from ..._engines import EXACT
from ..._protocols import Protocol
from ..._protocols.base import domains
from ..._protocols.schema import STATE, Schema
from ..._starts import Start, read_population
from ..._starts.columns import is_one_value, values_of
from ..._starts.start import Edits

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
        schema, stated = protocol._schema, domains(protocol, self.n)
        for name in self._domains:
            schema.index(name, "AnyStart")
        listed = schema.vocabulary and schema.vocabulary.listed
        chosen = stated | ({STATE: list(listed)} if listed else {}) | self._domains
        sizes = dict.fromkeys(schema.variables, math.inf)
        sizes |= {name: _count(schema, name, values) for name, values in chosen.items()}
        if empty := [name for name, size in sizes.items() if not size]:
            raise ValueError(f"AnyStart has no values of {empty[0]}; give at least one")
        if math.prod(sizes.values()) > MAX_STATES:
            widest = max(sizes, key=lambda name: sizes[name])
            raise ValueError(
                f"AnyStart may cover {MAX_STATES:,} states of an agent, and this one covers more; "
                f"narrow it, as in AnyStart({self.n}, {widest}=[...])"
            )
        values = {k: np.unique(values_of(schema, k, chosen[k])) for k in schema.variables}
        if listed and not any(state in listed for state in schema.named(STATE, values[STATE])):
            known = _checks.show(list(listed))
            raise ValueError(f"AnyStart names no state that has a rule; choose from {known}")
        for name, domain in stated.items():
            if outside := [value for value in values[name].tolist() if value not in domain]:
                raise ValueError(f"AnyStart has {name} = {outside[0]}, but it must be in {domain}")
        return [numbers.tolist() for numbers in values.values()]


def _count(schema: Schema, name: str, values: object) -> float:
    if isinstance(values, range):
        return max(0, -((values.start - values.stop) // values.step))
    return 1 if is_one_value(schema, values) else _checks.length(name, values)


class Starts:
    """A search with its starts."""

    search: _core.Search
    n: int
    #: Warnings about the starts' states.
    doubts: list[str]

    def __init__(self, protocol: Protocol, population: object, most: int, edges: bool) -> None:
        self._protocol, schema = protocol, protocol._schema
        #: Each start by its number, unless they come from `AnyStart`.
        self._given: dict[int | None, Start] = {}
        if isinstance(population, AnyStart):
            self.n, values = population.n, population._values(protocol)
            self.search = _core.Search(protocol._rules(self.n), most, edges)
            if not (count := self.search.start_anywhere(self.n, values)):
                raise ValueError(f"{schema.name} admits no state of this AnyStart; widen it")
            _check_count(count, most)
            self.doubts = Start(self.n, np.array(values[0])).declare_states(schema)
            return
        given = read_population(schema, population)
        if given.n > MAX_AGENTS:
            raise ValueError("verify takes at most 2**20 agents; pass a smaller population")
        self.n, self.doubts = given.n, given.declare_states(schema)
        self.search = _core.Search(protocol._rules(self.n), most, edges)
        for each in _each_input(given, most):
            start = each.completed(schema)
            self._given.setdefault(self.search.start_from(start), start)

    def agents(self, number: int, rows: NDArray[np.int64]) -> _core.Simulation:
        """The agents of a start. `rows` has the variables of the search's states."""
        start = self._given.get(number)
        if start is None:
            held = self.search.configurations(np.array([number], np.uint32))
            states, counts = held.reshape(-1, 2).T
            columns = list(enumerate(rows[states].T.copy()))
            start = Start(self.n, edits=Edits(columns, counts=counts.tolist()))
        return start.build(self._protocol, EXACT, seed=0)


def _check_count(count: float, most: int) -> None:
    if count > most:
        cure = "lower n or narrow it"
        if most != MAX_INPUTS:
            cure += ", or raise max_configurations"
        raise ValueError(f"population stands for over {most:,} configurations; {cure}")


def _each_input(start: Start, most: int) -> Iterator[Start]:
    """Every start that a description of colliding ranks can give."""
    if start.ranks is None or not start.ranks.pairs:
        yield start
        return
    n, pairs = start.n, start.ranks.pairs
    fixed = [] if start.ranks.rank is None else [start.ranks.rank]
    free = [rank for rank in range(1, n + 1) if rank not in fixed]
    ways = math.inf if pairs > 20 else math.comb(len(free), pairs - len(fixed))
    _check_count(ways * math.perm(n - pairs, min(pairs, 20)), min(most, MAX_INPUTS))
    for chosen in itertools.combinations(free, pairs - len(fixed)):
        others = [rank for rank in free if rank not in chosen]
        for missing in itertools.permutations(others, pairs):
            ranks = np.arange(1, n + 1)
            ranks[np.array(missing) - 1] = [*fixed, *chosen]
            yield Start(n, ranks)
