"""An animation that a notebook can show. It is apart because it imports matplotlib."""

import re
from typing import Any

from matplotlib import rc_context
from matplotlib.animation import FuncAnimation, writers

_ICONS = {
    "minus": "−",
    "fast-backward": "|◀◀",
    "step-backward": "|◀",
    "play fa-flip-horizontal": "◀",
    "pause": "||",
    "play": "▶",
    "step-forward": "▶|",
    "fast-forward": "▶▶|",
    "plus": "+",
}


class Player(FuncAnimation):
    def _repr_html_(self) -> str:
        # matplotlib would drop the frames past 20 MB.
        with rc_context({"animation.embed_limit": 2**20}):
            html = self.to_jshtml()
        # Its buttons' icons come from a web font, and would be blank without a network.
        html = re.sub(r"<link [^>]*>", "", html)
        return re.sub(r'<i class="fa fa-([^"]*)">\s*</i>', lambda i: _ICONS.get(i[1], i[1]), html)

    def save(self, filename: Any, writer: Any = None, *args: Any, **kwargs: Any) -> None:
        """As in matplotlib. A GIF needs no ffmpeg, so its absence gives no warning."""
        if (
            writer is None
            and str(filename).lower().endswith(".gif")
            and writers.is_available("pillow")
        ):
            writer = "pillow"
        super().save(filename, writer, *args, **kwargs)
