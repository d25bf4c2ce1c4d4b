"""Interaction graphs. `read_graph` turns whatever the user gave into a `Graph`."""

from .forms import GraphLike, read_graph
from .graph import Graph

__all__ = ["Graph", "GraphLike", "read_graph"]
