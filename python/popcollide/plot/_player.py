"""An animation that a notebook can show. It is apart because it imports matplotlib."""

from typing import Any

from matplotlib import rc_context
from matplotlib.animation import FuncAnimation, writers


class Player(FuncAnimation):
    def _repr_html_(self) -> str:
        # matplotlib would drop the frames past 20 MB.
        with rc_context({"animation.embed_limit": 2**20}):
            return self.to_jshtml()

    def save(self, filename: Any, writer: Any = None, *args: Any, **kwargs: Any) -> None:
        """As in matplotlib. A GIF needs no ffmpeg, so its absence gives no warning."""
        if (
            writer is None
            and str(filename).lower().endswith(".gif")
            and writers.is_available("pillow")
        ):
            writer = "pillow"
        super().save(filename, writer, *args, **kwargs)
