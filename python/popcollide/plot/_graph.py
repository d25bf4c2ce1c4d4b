"""A picture of the agents on their graph."""

import contextlib
import sys
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._graphs import Graph
from .._runs import census
from .._runs.simulation import Simulation
from .._runs.trace import only
from .._states.display import in_order, texts
from ._style import PALETTE, axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_EDGES = 10**6
#: networkx's layout takes time and memory of order n².
_MOST_LAID_OUT = 500
_MARKERS = "osD"
_PALE = "#BBBBBB"


def graph(
    sim: Simulation,
    variable: str | None = None,
    *,
    pos: Mapping[Hashable, ArrayLike] | ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the nodes of a simulation's graph, coloured by a variable as it stands now.

    Names and a few numbers get a legend, and many numbers a colour bar.

    Args:
        sim: A simulation that was made with `graph=`.
        variable: It may be left out if the protocol has only one.
        pos: The nodes' places: a dict by node, as networkx's layouts give it, or an array with an
            x and a y for each agent. By default networkx lays out up to 500 nodes, if you have
            imported it. Otherwise the agents stand on a circle, in their order.
        ax: The axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: The simulation has no graph or over 10**6 directed edges, or `pos` does not
            place every node.

    Examples:
        >>> ring = [(i, (i + 1) % 30) for i in range(30)]
        >>> sim = pc.Simulation(pc.Epidemic(), 30, graph=ring, seed=1)
        >>> sim.step(time=10)
        >>> pc.plot.graph(sim).get_legend().get_title().get_text()
        'value'
    """
    if not isinstance(sim, Simulation):
        raise TypeError(f"sim must be a Simulation, not {_checks.show(sim)}")
    if sim._graph is None:
        raise ValueError("sim has no graph; make it with Simulation(..., graph=...)")
    if sim._graph.core.edge_count > MAX_EDGES:
        raise ValueError(f"sim has over {MAX_EDGES:,} directed edges; draw a smaller graph")
    schema = sim.protocol._schema
    name = only(variable, list(schema.variables))
    schema.index(name, "variable")
    numbers = census.read(schema, sim._core, {name: schema.dtypes[name]})[name]
    places = _default_places(sim._graph) if pos is None else _given_places(sim._graph, pos)

    ax = axes(ax)
    _draw_edges(ax, sim._graph, places)
    style: dict[str, Any] = {"s": min(120, max(2, 12_000 / sim.n)), "linewidths": 0, "zorder": 2}
    held = np.unique(numbers)
    if schema.is_named(name) or len(held) <= len(PALETTE):
        _draw_with_legend(ax, places, numbers, schema.named(name, held).tolist(), style)
        ax.legend(title=plain(name), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    else:
        from matplotlib import ticker

        dots = ax.scatter(places[:, 0], places[:, 1], c=numbers, cmap="viridis", **style)
        ax.figure.colorbar(dots, ax=ax, label=plain(name), ticks=ticker.MaxNLocator(integer=True))
    ax.set_title(f"parallel time {sim.parallel_time:,.1f}")
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def _draw_edges(ax: "Axes", graph: Graph, places: NDArray[np.float64]) -> None:
    from matplotlib.collections import LineCollection

    lines = np.unique(np.sort(graph.edges(), axis=1), axis=0)
    width = min(1.0, max(0.1, 500 / len(lines)))
    ax.add_collection(LineCollection(list(places[lines]), colors=_PALE, linewidths=width, zorder=1))


def _draw_with_legend(
    ax: "Axes",
    places: NDArray[np.float64],
    numbers: NDArray[Any],
    values: list[object],
    style: dict[str, Any],
) -> None:
    """`values` are what the distinct `numbers` stand for. Of very many, the rarest are grey."""
    _, kinds, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    common = np.argsort(-counts, kind="stable")[: len(PALETTE) * len(_MARKERS)]
    labels = texts(values)
    for entry, kind in enumerate(kind for kind in in_order(values) if kind in common):
        marker, colour = divmod(entry, len(PALETTE))
        look: dict[str, Any] = style | {"color": PALETTE[colour], "marker": _MARKERS[marker]}
        ax.scatter(*places[kinds == kind].T, label=plain(labels[kind]), **look)
    if others := len(values) - len(common):
        rare = places[~np.isin(kinds, common)]
        ax.scatter(*rare.T, color=_PALE, label=f"{others:,} others", **style)


def _default_places(graph: Graph) -> NDArray[np.float64]:
    networkx = sys.modules.get("networkx")
    if networkx is not None and graph.n <= _MOST_LAID_OUT and graph.core.is_connected:
        with contextlib.suppress(ImportError):  # This layout needs scipy.
            found = networkx.kamada_kawai_layout(networkx.Graph(graph.edges().tolist()))
            return np.array([found[agent] for agent in range(graph.n)])
    angles = 2 * np.pi * np.arange(graph.n) / graph.n
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _given_places(graph: Graph, pos: Any) -> NDArray[np.float64]:
    if isinstance(pos, Mapping):
        if missing := [node for node in graph.nodes if node not in pos]:
            raise ValueError(
                f"pos has no place for node {_checks.show(missing[0])}; add it, or pass an array "
                "in the agents' order. A loaded simulation knows its nodes only by their indices"
            )
        pos = [pos[node] for node in graph.nodes]
    with contextlib.suppress(TypeError, ValueError):
        places = np.array(pos, np.float64)
        if places.shape == (graph.n, 2) and np.isfinite(places).all():
            return places
    raise ValueError(f"pos must have a finite x and y for each of the {graph.n:,} nodes")
