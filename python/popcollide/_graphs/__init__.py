"""Interaction graphs. `read_graph` turns whatever the user gave into a `Graph`."""

from .forms import GraphLike, makes_graphs, read_graph
from .graph import Graph

__all__ = ["Graph", "GraphLike", "makes_graphs", "read_graph"]
