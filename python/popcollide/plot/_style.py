"""What the plots share: axes, colours and wording."""

import math
import re
import textwrap
from typing import TYPE_CHECKING, Any

from .. import _checks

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


def space_ticks(ax: "Axes") -> None:
    """matplotlib allows a tick's label about five digits. A late and short span needs more."""
    from matplotlib.font_manager import FontProperties

    low, high = ax.get_xlim()
    digits = len(f"{high:.0f}") + max(0, 3 - math.floor(math.log10(high - low)))
    points = ax.get_window_extent().width / ax.figure.dpi * 72
    label = (0.65 * digits + 1.5) * FontProperties().get_size_in_points()
    # One tick alone would show no scale.
    ax.locator_params(axis="x", nbins=max(2, min(9, int(0.9 * points / label))), min_n_ticks=2)
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")


def _shortened(labels: list[str]) -> tuple[list[str], str]:
    """The labels with the paper's acronym, less the arguments that all share, and those."""
    labels = [label.replace("CollisionDetectionWithBounds", "CDWB") for label in labels]
    protocols = [label for label in labels if re.match(r"\w+(\(|$|, )", label)]
    calls = [re.findall(r"\w+=[\w.]+(?=[,)])", label) for label in protocols]
    shared = [part for part in calls[0] if all(part in call for call in calls)] if calls[1:] else []
    for part in map(re.escape, shared):
        labels = [
            re.sub(rf"(?<=\(){part}(, |(?=\)))|, {part}(?=[,)])", "", text) for text in labels
        ]
    return [label.replace("()", "") for label in labels], ", ".join(shared)


def fitted_legend(ax: "Axes", own_figure: bool, **options: Any) -> None:
    """A legend that stays in the figure: on the axes if it is small, and otherwise below them."""
    handles, labels = ax.get_legend_handles_labels()
    options |= {"fontsize": "small", "title_fontsize": "small"}
    room, figure = ax.get_window_extent(), ax.figure
    for _ in range(2):
        size = ax.legend(handles, labels, **options).get_window_extent()
        if size.width < 0.9 * room.width and math.prod(size.size) < math.prod(room.size) / 3:
            return
        labels, shared = _shortened(labels)
        if shared:
            options["title"] = "\n".join([*textwrap.wrap(shared, 36), options["title"]])

    # A label is mostly letters, so its width is about proportional to its length.
    letters = max(12, int(0.85 * max(map(len, labels)) * room.width / size.width))
    labels = [textwrap.fill(label, letters) for label in labels]
    options |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.5}
    options["ncols"] = max(1, int(room.width / size.width))
    size = ax.legend(handles, labels, **options).get_window_extent()
    if own_figure:
        figure.set_figheight(figure.get_figheight() + size.height / figure.dpi)  # type: ignore[union-attr]
    elif figure.get_layout_engine() is None:
        # Nothing else will make room.
        place = ax.get_position()
        share = min(0.7, size.height / room.height) * place.height
        ax.set_position((place.x0, place.y0 + share, place.width, place.height - share))
