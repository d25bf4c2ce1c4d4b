"""The configurations from which a search begins."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._engines import EXACT
from ..._graphs import Graph, GraphLike, read_graph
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
    graph: Graph | None
    #: Warnings about the starts' states and the graph.
    warning_texts: list[str]

    def __init__(
        self, protocol: Protocol, population: object, graph: GraphLike, most: int, edges: bool
    ) -> None:
        self._protocol, self._most = protocol, most
        #: Each start by its number, unless they come from `AnyStart`.
        self._given: dict[int | None, Start] = {}
        given = population
        if not isinstance(given, AnyStart):
            given = read_population(protocol._schema, population)
        if given.n > MAX_AGENTS:
            raise ValueError("verify takes at most 2**20 agents; pass a smaller population")
        self.n = given.n
        self.graph = None if graph is None else read_graph(graph, self.n)
        core = None if self.graph is None else self.graph.core
        self.search = _core.Search(protocol._rules(self.n), core, most, edges)
        self.warning_texts = [] if self.graph is None else self.graph.warnings()
        if isinstance(given, AnyStart):
            self._start_anywhere(given)
        else:
            self._start_from(given)

    def _start_anywhere(self, population: AnyStart) -> None:
        schema, choices = self._protocol._schema, population._choices(self._protocol)
        values = [(part.variables, part.rows.ravel().tolist()) for part in choices]
        if not (count := self.search.start_anywhere(self.n, values)):
            raise ValueError(f"{schema.name} admits no state of this AnyStart; widen it")
        _check_count(count, self._most)
        states = Start(self.n, choices[0].rows[:, 0].astype(np.int64))
        self.warning_texts += states.declare_states(schema)

    def _start_from(self, given: Start) -> None:
        schema = self._protocol._schema
        if self.graph is not None:
            self.graph.check_order(given.labels)
        self.warning_texts += given.declare_states(schema)
        is_laid_out = given.is_counted and self.graph is not None
        for each in (_each_layout if is_laid_out else _each_input)(given, self._most):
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


def _each_layout(start: Start, most: int) -> Iterator[Start]:
    """Every way to put the counts on a graph."""
    counts, ways, left = start.edits.counts or [], 1, start.n
    for count in counts:
        fewer = min(count, left - count)
        ways *= math.comb(left, min(fewer, 20))  # With 20, it is over the limit already.
        _check_count(ways, min(most, MAX_INPUTS))
        left -= count
    rows = np.arange(len(counts), dtype=np.uint32).repeat(counts)
    while True:
        yield Start(start.n, edits=start.edits.in_order(rows))
        # The next permutation in the order of a dictionary.
        rises = np.flatnonzero(rows[:-1] < rows[1:])
        if not rises.size:
            return
        at = rises[-1]
        larger = np.flatnonzero(rows > rows[at])[-1]
        rows[at], rows[larger] = rows[larger], rows[at]
        rows[at + 1 :].sort()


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
