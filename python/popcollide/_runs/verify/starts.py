"""The configurations from which a search begins."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._engines import EXACT
from ..._protocols import Protocol
from ..._starts import Start, read_population
from ..._starts.start import Edits
from .any_start import MAX_AGENTS, AnyStart

#: Each input that `Ranks.colliding` can give is set up by itself.
MAX_INPUTS = 10**5


class Starts:
    """A search with its starts."""

    search: _core.Search
    n: int
    #: Warnings about the starts' states.
    warning_texts: list[str]

    def __init__(self, protocol: Protocol, population: object, most: int, edges: bool) -> None:
        self._protocol, schema = protocol, protocol._schema
        #: Each start by its number, unless they come from `AnyStart`.
        self._given: dict[int | None, Start] = {}
        if isinstance(population, AnyStart):
            self.n, choices = population.n, population._choices(protocol)
            values = [(part.variables, part.rows.ravel().tolist()) for part in choices]
            self.search = _core.Search(protocol._rules(self.n), most, edges)
            if not (count := self.search.start_anywhere(self.n, values)):
                raise ValueError(f"{schema.name} admits no state of this AnyStart; widen it")
            _check_count(count, most)
            self.warning_texts = Start(
                self.n, choices[0].rows[:, 0].astype(np.int64)
            ).declare_states(schema)
            return
        given = read_population(schema, population)
        if given.n > MAX_AGENTS:
            raise ValueError("verify takes at most 2**20 agents; pass a smaller population")
        self.n, self.warning_texts = given.n, given.declare_states(schema)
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
