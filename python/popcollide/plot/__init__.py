"""Pictures of recordings, sweeps and graphs.

Each function draws on `ax`, or on a new figure if that is None, and all but `animate` return the
axes. The colours are Okabe and Ito's, which colour-blind readers can tell apart.
"""

from ._counts import animate, counts
from ._distribution import distribution
from ._graph import graph
from ._scaling import scaling
from ._traces import epochs, flags, heatmap

__all__ = ["animate", "counts", "distribution", "epochs", "flags", "graph", "heatmap", "scaling"]
