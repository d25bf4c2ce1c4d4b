"""Pictures of how many agents hold each value of a variable."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._states.display import texts
from ._bands import Runs, draw_mean
from ._samples import Recording, Recordings, Samples, Variables
from ._style import BLUE, PALETTE, TIME, axes, fitted_legend, plain, space_ticks

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

#: With more values than this, neighbours are drawn together.
_MOST_LINES, _MOST_BARS = 64, 100
MAX_FRAMES = 10_000


def _grouped(
    counts: NDArray[Any], columns: "pd.Index[Any]", most: int
) -> tuple[NDArray[Any], NDArray[Any], float]:
    """Counts by group of values, the middle of each group, and how many values it spans."""
    values = columns.to_numpy(np.float64)
    if len(values) <= most and values[-1] - values[0] < 4 * most:
        return counts, values, 1
    width = np.ceil((values[-1] - values[0] + 1) / most)
    bins, starts = np.unique((values - values[0]) // width, return_index=True)
    middles = values[0] + (bins + 0.5) * width - 0.5
    return np.add.reduceat(counts, starts, axis=-1), middles, width


def _named(values: "pd.Index[Any]") -> bool:
    """Whether the values are names, with no order to show."""
    return values.dtype.kind != "i"


class _Lines(NamedTuple):
    time: NDArray[Any]
    values: "pd.Index[Any]"
    #: Runs × times × values.
    counts: NDArray[Any]
    n: int
    #: What the legend says of several runs.
    note: str = ""

    @classmethod
    def of(cls, trace: Recordings, variable: Variables, zoom: bool) -> "_Lines":
        if not isinstance(trace, list | tuple):
            samples = Samples(trace, variable, zoom)
            table = samples.counts(variable)
            return cls(samples.time, table.columns, table.to_numpy()[np.newaxis], trace.n)
        runs = Runs(trace, variable, zoom, lasting=["silent"])
        tables = [run.counts(variable) for run in runs.samples]
        values = tables[0].columns
        for table in tables[1:]:
            values = values.append(table.columns[~table.columns.isin(values)])
        values = values if _named(values) else values.sort_values()
        held = [table.reindex(columns=values, fill_value=0).to_numpy() for table in tables]
        by_value = [runs.at_shared_times([run[:, at] for run in held]) for at in range(len(values))]
        counts = np.stack(by_value, axis=-1)
        return cls(runs.time, values, counts, trace[0].n, f"\n{runs.legend_title}")

    def draw(self, ax: "Axes", counts: NDArray[Any], **style: Any) -> None:
        marker = "o" if len(self.time) == 1 else ""
        draw_mean(ax, self.time, counts, self.n, linewidth=1.3, marker=marker, **style)


def counts(
    trace: Recordings, variable: Variables = None, *, zoom: bool = False, ax: "Axes | None" = None
) -> "Axes":
    """The number of agents with each value of a variable, over time.

    A few values get a legend, and many a colour bar.

    Args:
        trace: A `Trace` or `Changes`. For a list of them, of one protocol and one n, it draws
            their mean with 95% confidence bands.
        variable: It may be left out if only one was counted. A list counts combinations.
        zoom: Leave out the wait for the first flag.
        ax: The axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: The variable was neither counted nor recorded, or the traces do not match.

    Examples:
        >>> sim = pc.Simulation(pc.library.approximate_majority(), {"A": 60, "B": 40}, seed=1)
        >>> pc.plot.counts(sim.record(samples=100)).figure.savefig("majority.png")
    """
    lines = _Lines.of(trace, variable, zoom)
    own_figure, ax, (values, name) = ax is None, axes(ax), (lines.values, plain(lines.values.name))
    ax.set(xlabel=TIME, ylabel="agents")
    if _named(values) or len(values) <= len(PALETTE):
        # Of very many names, the legend has those that the most agents ever held.
        peaks = lines.counts.mean(axis=0).max(axis=0)
        shown = set(np.argsort(-peaks, kind="stable")[: 3 * len(PALETTE)])
        if rest := [at for at in range(len(values)) if at not in shown]:
            others = lines.counts[:, :, rest].sum(axis=2)
            lines.draw(ax, others, color="#BBBBBB", label=f"{len(rest):,} others")
        labels = texts(values.tolist())
        for place, at in enumerate(sorted(shown)):
            style = {"color": PALETTE[place % 6], "linestyle": ("-", "--", ":")[place // 6]}
            lines.draw(ax, lines.counts[:, :, at], label=plain(labels[at]), **style)
        fitted_legend(ax, own_figure, title=name + lines.note)
    else:
        from matplotlib import cm, colors, ticker

        grouped, middles, width = _grouped(lines.counts, values, _MOST_LINES)
        scale = cm.ScalarMappable(colors.Normalize(middles[0], middles[-1]), "viridis")
        for at, colour in enumerate(scale.to_rgba(middles)):
            lines.draw(ax, grouped[:, :, at], color=colour)
        label = (name if width == 1 else f"{name}, in groups of {width:,.0f}") + lines.note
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

    Args:
        trace: A `Trace` or `Changes`.
        variable: As in `counts`.
        frames: The most samples to show. They are spread evenly.
        fps: The frames in a second.
        ax: The axes to draw on, or None for a new figure.

    Returns:
        A matplotlib animation. As a notebook cell's last value, it shows as a player with a slider.

    Raises:
        ValueError: The variable was neither counted nor recorded, or `frames` is above 10,000.

    Examples:
        >>> sim = pc.Simulation(pc.library.averaging(), {0: 50, 20: 50}, seed=1)
        >>> pc.plot.animate(sim.record(time=5, samples=5)).save("loads.gif", writer="pillow")
    """
    samples = Samples(trace, variable)
    frames = _checks.whole("frames", frames, 1, MAX_FRAMES)
    if not 0 < _checks.non_negative("fps", fps) <= 1000:
        raise ValueError(f"fps must be above 0 and at most 1000, not {fps}")
    table = samples.counts(variable)
    chosen = np.unique(np.linspace(len(table) - 1, 0, frames).round().astype(int))
    own_figure, ax = ax is None, axes(ax)
    places: NDArray[Any]
    if _named(table.columns):
        kept = np.sort(np.argsort(-table.to_numpy().max(axis=0), kind="stable")[:_MOST_BARS])
        heights, places, width = table.to_numpy()[:, kept], np.arange(len(kept)), 1.0
        labels = [plain(name) for name in texts(table.columns[kept].tolist())]
        ax.set_xticks(places, labels, rotation=90 if sum(map(len, labels)) > 50 else 0)
    else:
        heights, places, width = _grouped(table.to_numpy(), table.columns, _MOST_BARS)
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
