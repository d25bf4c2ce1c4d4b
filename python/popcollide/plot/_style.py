"""What the plots share: axes, colours and wording."""

from typing import TYPE_CHECKING

from . import _checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#666666"
TIME = "parallel time (steps / n)"
CAUSES = {"backup": "the backup rule", "gid": "group ids"}


def axes(ax: "Axes | None") -> "Axes":
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError(
            "plots need matplotlib; install it with: pip install matplotlib"
        ) from error
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(7, 4.3), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, or None, not {_checks.show(ax)}")
    return ax


def plain(text: object) -> str:
    """A label that matplotlib neither reads as mathematics nor hides for a leading underscore."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped
