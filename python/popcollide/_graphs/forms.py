"""The forms of a graph. Each is one function, which gives None for any other form.

networkx and scipy are looked for among the imported modules. Whoever has one of their graphs has
imported them.
"""

import itertools
import sys
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _core
from .._engines import EXACT
from .graph import Graph, check_nodes

#: A networkx graph, a scipy sparse adjacency matrix, or an integer array of pairs.
GraphLike: TypeAlias = object


def read_graph(graph: GraphLike, n: int | None) -> Graph:
    """`n` is the number of agents, or None if the graph decides it."""
    if isinstance(graph, Graph):
        check_nodes(graph.n, n)
        return graph
    return _from_networkx(graph, n) or _from_matrix(graph, n) or _from_pairs(graph, n)


def makes_graphs(graph: GraphLike) -> TypeGuard[Callable[..., GraphLike]]:
    """Whether it is a function. networkx's views can be called too."""
    return callable(graph) and not _is_view(graph)


def _is_view(graph: GraphLike) -> bool:
    return type(graph).__module__.startswith("networkx.classes.")


def _check_edges(count: int) -> None:
    if not count:
        raise ValueError("graph has no edges, so no agents can meet; add at least one")
    if count > _core.Graph.MOST_EDGES:
        raise ValueError(
            f"graph has {count:,} directed edges, and may have 2**30; use a smaller graph"
        )


def _check_nodes(count: int, n: int | None) -> None:
    check_nodes(count, n)
    if count > EXACT.most_agents:
        raise ValueError(f"graph has {count:,} nodes, and may have 2**28; use a smaller graph")


def _from_networkx(graph: Any, n: int | None) -> Graph | None:
    networkx = sys.modules.get("networkx")
    if networkx is None or not isinstance(graph, networkx.Graph):
        return None

    def heads(neighbours: Any) -> Collection[object]:
        if not graph.is_multigraph():
            return neighbours  # type: ignore[no-any-return]
        return [node for node, parallel in neighbours.items() for _ in parallel]

    # `edges` and its kin would cache a view in the graph, and so change a digest that covers it.
    degrees = [len(heads(neighbours)) for _, neighbours in graph.adjacency()]
    _check_edges(sum(degrees))
    _check_nodes(len(graph), n)
    is_numbered = all(agent in graph for agent in range(len(graph)))
    nodes = range(len(graph)) if is_numbered else list(graph)
    agents = {node: agent for agent, node in enumerate(nodes)}
    tails = np.array([agents[node] for node, _ in graph.adjacency()], np.int32).repeat(degrees)
    ends = itertools.chain.from_iterable(heads(neighbours) for _, neighbours in graph.adjacency())
    numbered = np.fromiter(map(agents.__getitem__, ends), np.int32, len(tails))
    return Graph(len(graph), tails, numbered, nodes=nodes)


def _from_matrix(matrix: Any, n: int | None) -> Graph | None:
    sparse = sys.modules.get("scipy.sparse")
    if sparse is None or not sparse.issparse(matrix):
        return None
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"graph has the shape {matrix.shape}, but an adjacency matrix is square; "
            "give it a row and a column for each agent"
        )
    _check_nodes(matrix.shape[0], n)
    _check_edges(matrix.nnz)
    entries = matrix.tocoo()
    rows, columns, values = entries.row, entries.col, entries.data
    if np.count_nonzero(values) < len(values):  # A sparse matrix may store zeros.
        rows, columns, values = (array[entries.data != 0] for array in (rows, columns, values))
        _check_edges(len(values))
    if not (values == 1).all():
        at = int(np.argmax(values != 1))
        raise ValueError(
            f"graph has the entry {_checks.show(values[at])} in row {rows[at]} and column "
            f"{columns[at]}, but only 0 and 1 are allowed, since edges have no weights and "
            "cannot repeat; pass matrix != 0"
        )
    tails, heads = rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False)
    return Graph(matrix.shape[0], tails, heads)


def _from_pairs(graph: object, n: int | None) -> Graph:
    pairs = _as_pairs(graph)
    low, high = int(pairs.min()), int(pairs.max())
    if low < 0 or (n is not None and high + 1 != n):
        agents = "agents are numbered from 0" if n is None else f"agents are numbered 0 to {n - 1}"
        raise ValueError(
            f"graph has nodes from {low} to {high}, but the {agents}; renumber them, or pass a "
            "networkx graph, whose nodes may have any names and need no edges"
        )
    _check_nodes(high + 1, n)
    tails, heads = pairs.astype(np.int32, copy=False).T
    return Graph(high + 1, tails, heads, both_ways=True)


def _as_pairs(graph: Any) -> NDArray[Any]:
    """Integers, with two columns and at least one row."""
    if _is_view(graph):
        raise TypeError("graph is only a view of a networkx graph; pass that graph itself")
    if _checks.is_scalar(graph) or isinstance(graph, Mapping):
        raise TypeError(
            "graph must be a networkx graph, a scipy sparse adjacency matrix, or an integer array "
            f"of pairs, not {_checks.show(graph)}"
        )
    _check_edges(2 * len(graph))
    if isinstance(graph, list | tuple) and hasattr(graph[0], "adjacency"):
        raise TypeError(
            "graph is a list of graphs; pass one, or in a sweep a function (n, rng, kind) that "
            'returns one, with over={"kind": [...]}'
        )
    # From a list, numpy would turn True into 1, and 1 beside text into text.
    pairs = np.asanyarray(graph) if hasattr(graph, "shape") else np.array(list(graph), dtype=object)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(
            f"graph has the shape {pairs.shape}, but pairs need two columns and a row for each "
            "edge; pass an adjacency matrix as scipy.sparse.csr_array(matrix)"
        )
    if pairs.dtype.kind in "iu" and type(pairs) is np.ndarray:
        return pairs
    try:
        return _checks.integers("graph", pairs.ravel()).reshape(-1, 2)
    except (TypeError, ValueError) as error:
        row = pairs[(_checks.entry_of(error) or 0) // 2].tolist()
        raise type(error)(
            f"graph has the pair {_checks.show(row)}, but pairs hold the agents' indices; "
            "use whole numbers, or pass a networkx graph, whose nodes may have any names"
        ) from None
