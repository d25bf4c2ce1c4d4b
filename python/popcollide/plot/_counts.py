"""Pictures of how many agents hold each value of a variable."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._states.display import texts
from ._samples import Recording, Samples, Variables
from ._style import BLUE, PALETTE, TIME, axes, fitted_legend, plain, space_ticks

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

#: With more values than this, neighbours are drawn together.
_MOST_LINES, _MOST_BARS = 64, 100
MAX_FRAMES = 10_000


def _grouped(table: "pd.DataFrame", most: int) -> tuple[NDArray[Any], NDArray[Any], float]:
    """Counts, the middle of each column's values, and how many values it spans."""
    values = table.columns.to_numpy(np.float64)
    if len(values) <= most and values[-1] - values[0] < 4 * most:
        return table.to_numpy(), values, 1
    width = np.ceil((values[-1] - values[0] + 1) / most)
    bins, starts = np.unique((values - values[0]) // width, return_index=True)
    middles = values[0] + (bins + 0.5) * width - 0.5
    return np.add.reduceat(table.to_numpy(), starts, axis=1), middles, width


def _named(table: "pd.DataFrame") -> bool:
    """Whether the values are names, with no order to show."""
    return table.columns.dtype.kind != "i"


def counts(
    trace: Recording, variable: Variables = None, *, zoom: bool = False, ax: "Axes | None" = None
) -> "Axes":
    """The number of agents with each value of a variable, over time.

    A few values get a legend, and many a colour bar. `variable` may be left out if only one was
    counted. `zoom` leaves out the wait for the first flag.
    """
    samples = Samples(trace, variable, zoom)
    table, own_figure = samples.counts(variable), ax is None
    name, ax = plain(table.columns.name), axes(ax)
    style: dict[str, Any] = {"linewidth": 1.3, "marker": samples.marker}
    ax.set(xlabel=TIME, ylabel="agents")
    if _named(table) or table.shape[1] <= len(PALETTE):
        # Of very many names, the legend has those that the most agents ever held.
        shown = set(np.argsort(-table.to_numpy().max(axis=0), kind="stable")[: 3 * len(PALETTE)])
        if rest := [at for at in range(table.shape[1]) if at not in shown]:
            others = table.iloc[:, rest].sum(axis=1)
            ax.plot(samples.time, others, color="#BBBBBB", label=f"{len(rest):,} others", **style)
        labels = texts(table.columns.tolist())
        for place, at in enumerate(sorted(shown)):
            line: Any = {"color": PALETTE[place % 6], "linestyle": ("-", "--", ":")[place // 6]}
            ax.plot(samples.time, table.iloc[:, at], label=plain(labels[at]), **line, **style)
        fitted_legend(ax, own_figure, title=name)
    else:
        from matplotlib import cm, colors, ticker

        lines, values, width = _grouped(table, _MOST_LINES)
        scale = cm.ScalarMappable(colors.Normalize(values[0], values[-1]), "viridis")
        for line, colour in zip(lines.T, scale.to_rgba(values), strict=True):
            ax.plot(samples.time, line, color=colour, **style)
        label = name if width == 1 else f"{name}, in groups of {width:,.0f}"
        ax.figure.colorbar(scale, ax=ax, label=label, ticks=ticker.MaxNLocator(integer=True))
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    space_ticks(ax)
    return ax


def animate(
    trace: Recording,
    variable: Variables = None,
    *,
    frames: int = 100,
    fps: float = 10,
    ax: "Axes | None" = None,
) -> "FuncAnimation":
    """A variable's distribution as moving bars.

    As a notebook cell's last value, it shows as a player with a slider. `.save("run.gif")` writes
    a GIF. At most `frames` evenly spread samples are shown, `fps` in a second.
    """
    samples = Samples(trace, variable)
    frames = _checks.whole("frames", frames, 1, MAX_FRAMES)
    if not 0 < _checks.non_negative("fps", fps) <= 1000:
        raise ValueError(f"fps must be above 0 and at most 1000, not {fps}")
    table = samples.counts(variable)
    chosen = np.unique(np.linspace(len(table) - 1, 0, frames).round().astype(int))
    own_figure, ax = ax is None, axes(ax)
    places: NDArray[Any]
    if _named(table):
        kept = np.sort(np.argsort(-table.to_numpy().max(axis=0), kind="stable")[:_MOST_BARS])
        heights, places, width = table.to_numpy()[:, kept], np.arange(len(kept)), 1.0
        labels = [plain(name) for name in texts(table.columns[kept].tolist())]
        ax.set_xticks(places, labels, rotation=90 if sum(map(len, labels)) > 50 else 0)
    else:
        heights, places, width = _grouped(table, _MOST_BARS)
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    bars = ax.bar(places, heights[0], 0.85 * width, color=BLUE)
    ax.set(
        xlabel=plain(table.columns.name), ylabel="agents", ylim=(0, 1.05 * heights[chosen].max())
    )

    def show(sample: int) -> list[Any]:
        for bar, height in zip(bars, heights[sample], strict=True):
            bar.set_height(height)
        return [*bars, ax.set_title(f"parallel time {samples.time[sample]:,.1f}")]

    from ._player import Player

    show(0)
    if own_figure:
        from matplotlib import pyplot

        # The layout is found once, so that frames are quick and do not shake.
        ax.figure.draw_without_rendering()  # type: ignore[union-attr]
        ax.figure.set_layout_engine("none")  # type: ignore[union-attr]
        if "inline" in pyplot.get_backend():  # It would show a still picture beside the player.
            pyplot.close(ax.figure)  # type: ignore[arg-type]
    return Player(ax.figure, show, chosen.tolist(), interval=1000 / fps)  # type: ignore[arg-type]
