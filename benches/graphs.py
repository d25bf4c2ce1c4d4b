"""Steps on a graph, against steps without one and against a bare loop that draws an edge."""

import functools
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import popcollide as pc
from findings.pages import Row, size

from . import steps, two_forms
from .timing import peak_and_seconds, seconds, spread

STEPS, REPEATS = 10**7, 7
RING, RANDOM = "ring", "random, degree 8"
#: The second runs by its tables, and the third by its compiled tree.
WORK: dict[str, Any] = {
    "CDWB": lambda n: (pc.CollisionDetectionWithBounds(), pc.Ranks.colliding(n)),
    "Swapping three states": lambda n: (pc.Transitions(lambda a, b: (b, a)), np.arange(n) % 3),
    "A rule with many states": lambda n: (two_forms.on_integers(), n),
    "The full protocol, counting": lambda n: (pc.CollisionDetection(), pc.Ranks.colliding(n)),
}


@functools.cache
def _pairs(name: str) -> Any:
    graph = nx.cycle_graph(2**14) if name == RING else nx.random_regular_graph(8, 2**20, seed=1)
    return np.array(graph.edges)


def _nanoseconds(simulation: pc.Simulation) -> float:
    return 1e9 * seconds(simulation.step, STEPS, progress=False) / STEPS


def graph_steps() -> Iterator[Row]:
    for name in (RING, RANDOM):
        pairs = _pairs(name)
        n = int(pairs.max()) + 1
        for work, make in WORK.items():
            on_graph = pc.Simulation(*make(n), graph=pairs, seed=1)
            without = pc.Simulation(*make(n), seed=1)
            with tempfile.TemporaryDirectory() as folder:
                np.asarray(on_graph.edges).tofile(edges := Path(folder, "edges"))
                times = [
                    (
                        _nanoseconds(on_graph),
                        _nanoseconds(without),
                        1e9 * steps.floor_seconds(n, STEPS, edges),
                    )
                    for _ in range(REPEATS + 1)
                ]
            ours, usual, floor = np.transpose(times[1:])  # The first fills the tables.
            yield {
                "graph": name,
                "n": size(n),
                "work": work,
                "ns a step": spread(ours),
                "time over no graph": spread(ours / usual),
                "time over the bare loop": spread(ours / floor),
            }


def graph_memory() -> Iterator[Row]:
    """In a fresh process, from an array of pairs. The epidemic's agents are counted too."""
    pairs = _pairs(RANDOM)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "pairs.npy"), pairs)
        peak, taken = peak_and_seconds(
            f"pc.Simulation(pc.Epidemic(), {pairs.max() + 1}, graph=pairs)",
            f"import numpy; pairs = numpy.load({str(path)!r})",
        )
    edges = 2 * len(pairs)
    yield {
        "graph": RANDOM,
        "directed edges": size(edges),
        "seconds to set up": f"{taken:.2f}",
        "peak bytes a directed edge": f"{peak / edges:.1f}",
    }
