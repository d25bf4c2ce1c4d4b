"""A checked graph, as the core takes it."""

import hashlib
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _core

Indices: TypeAlias = NDArray[np.int32]
NOT_CONNECTED = "graph is not connected, so some agents never hear from the others"


class Graph:
    """Directed edges between the agents 0 to n - 1."""

    def __init__(
        self,
        n: int,
        tails: Indices,
        heads: Indices,
        both_ways: bool = False,
        nodes: Sequence[Hashable] | None = None,
    ) -> None:
        #: Each agent's node, by the user's name for it.
        self.nodes = range(n) if nodes is None else nodes
        self.core = _core.Graph(n, tails, heads, both_ways, lambda at: _checks.show(self.nodes[at]))

    @property
    def n(self) -> int:
        return self.core.n

    def edges(self) -> Indices:
        """A row for each: the initiator and the responder."""
        return self.core.edges().reshape(-1, 2)

    def warnings(self) -> list[str]:
        return [] if self.core.is_connected else [NOT_CONNECTED]

    def check_edges(self, initiators: NDArray[np.int64], responders: NDArray[np.int64]) -> None:
        if (at := self.core.first_missing(initiators, responders)) is not None:
            raise ValueError(
                f"initiators and responders pair agent {initiators[at]} with agent "
                f"{responders[at]} at position {at}, but the graph has no such edge; "
                "choose among the simulation's edges"
            )

    def check_order(self, labels: Iterable[Collection[Hashable]]) -> None:
        """Rows go by position. Labels that name the nodes in another order have two readings."""
        for index in labels:
            if list(index) != list(self.nodes) and set(index) == set(self.nodes):
                nodes = "range(len(graph))" if isinstance(self.nodes, range) else "list(graph)"
                raise ValueError(
                    "population is labelled with the graph's nodes in another order, so its rows "
                    f"could go by label or by position; pass population.loc[{nodes}] for the "
                    "first, or its values without an index for the second"
                )

    def _digested(self) -> tuple[object, ...]:
        """Its identity in a store. The names of its nodes change no run."""
        return self.n, hashlib.sha256(self.edges().astype("<i4", copy=False).data).hexdigest()

    def __reduce__(self) -> tuple[object, ...]:
        """The names of its nodes stay behind, since they may be any objects."""
        return Graph, (self.n, *self.edges().T)


def check_nodes(nodes: int, n: int | None) -> None:
    """`n` is None where the graph decides it."""
    if n is not None and nodes != n:
        raise ValueError(
            f"graph has {nodes:,} nodes, but there are {n:,} agents; give each agent one node"
        )
