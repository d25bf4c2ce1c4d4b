"""Pictures of traces and sweeps.

Each function draws on `ax`, or on a new figure if that is None, and returns the axes. The colours
are Okabe and Ito's, which colour-blind readers can tell apart.
"""

from ._distribution import distribution
from ._scaling import scaling
from ._traces import epochs, flags, heatmap

__all__ = ["distribution", "epochs", "flags", "heatmap", "scaling"]
