"""Pictures of one run."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._runs.result import CAUSES
from .._time import parallel_time
from ._bands import Runs, draw_mean
from ._samples import Recording, Recordings, Samples
from ._style import BLUE, TIME, VERMILION, axes, plain, space_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A heat map averages blocks of samples and of agents down to at most this many of each.
_PIXELS = 800


def flags(trace: Recordings, *, zoom: bool = False, ax: "Axes | None" = None) -> "Axes":
    """The share of agents whose flag is up, with the first flag and its cause marked.

    Args:
        trace: A `Trace` or `Changes`. For a list of them, of one protocol and one n, it draws
            their mean with a 95% confidence band.
        zoom: Leave out the long wait for the first flag.
        ax: The axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: The flags were not recorded, or the traces do not match.

    Examples:
        >>> changes = pc.Simulation(pc.Backup(), pc.Ranks.colliding(100), seed=1).record_changes()
        >>> pc.plot.flags(changes, zoom=True).figure.savefig("flags.png")
    """
    if isinstance(trace, list | tuple):
        return _mean_flags(Runs(trace, "collision", zoom, lasting=["all_flagged"]), ax)
    samples = Samples(trace, "collision", zoom)
    share = 100 * samples.flagged() / trace.n
    ax = axes(ax)
    ax.plot(samples.time, share, color=BLUE, marker=samples.marker, label="flags up")
    first, cause = trace.result.first_flag_step, trace.result.detected_by
    if first is not None and cause is not None:
        label = f"first flag at {parallel_time(first, trace.n):,.1f},\nby {CAUSES[cause]}"
        # A flag from before the trace is named, but does not stretch the axis.
        marks = [parallel_time(first, trace.n)] if first >= samples.step[0] else []
        ax.vlines(marks, -3, 103, color=VERMILION, linestyle="--", linewidth=1, label=label)
    ax.set(xlabel=TIME, ylabel="agents with the flag up (%)", ylim=(-3, 103))
    space_ticks(ax)
    ax.legend(loc="lower right" if share[len(share) * 2 // 3] > 50 else "upper left")
    return ax


def _mean_flags(runs: Runs, ax: "Axes | None") -> "Axes":
    shares = runs.at_shared_times([100 * run.flagged() / run.n for run in runs.samples])
    ax = axes(ax)
    draw_mean(ax, runs.time, shares, 100, label=plain(repr(runs.samples[0].source.protocol)))
    ax.set(xlabel=TIME, ylabel="agents with the flag up (%)", ylim=(-3, 103))
    space_ticks(ax)
    ax.legend(title=runs.legend_title)
    return ax


def epochs(trace: Recording, *, ax: "Axes | None" = None) -> "Axes":
    """The band from the slowest agent's epoch to the fastest agent's.

    Args:
        trace: A `Trace` or `Changes`.
        ax: The axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: The epochs were not recorded.

    Examples:
        >>> trace = pc.Simulation(pc.PhaseClock(final_epoch=5), 100, seed=1).record(samples=500)
        >>> pc.plot.epochs(trace).figure.savefig("epochs.png")
    """
    samples = Samples(trace, "epoch")
    time, (low, high) = samples.time, samples.epoch_range()
    ax = axes(ax)
    ax.fill_between(time, low, high, step="post", color=BLUE, alpha=0.25, linewidth=0)
    for values, colour, label in ((high, VERMILION, "fastest"), (low, BLUE, "slowest")):
        style: dict[str, Any] = {"color": colour, "linewidth": 1.2, "marker": samples.marker}
        ax.step(time, values, where="post", label=f"{label} agent", **style)
    ax.set(xlabel=TIME, ylabel="epoch")
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    space_ticks(ax)
    ax.legend(loc="upper left")
    return ax


def heatmap(
    trace: Recording, variable: str = "collision", *, zoom: bool = False, ax: "Axes | None" = None
) -> "Axes":
    """Agents against time, coloured by a recorded variable.

    A long or wide trace is averaged in blocks, so that no sample or agent is skipped. Changes
    are looked at in 1,600 evenly spread steps.

    Args:
        trace: A `Trace` or `Changes`.
        variable: One that holds numbers, or True and False.
        zoom: Leave out the wait for the first flag.
        ax: The axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: The variable was not recorded for any agent, or has named values.

    Examples:
        >>> trace = pc.Simulation(pc.PhaseClock(final_epoch=5), 100, seed=1).record(samples=200)
        >>> pc.plot.heatmap(trace, "epoch").figure.savefig("epochs.png")
    """
    samples = Samples(trace, variable, zoom)
    if trace.protocol._schema.is_named(variable):
        raise ValueError(
            f"{variable} has named values or None, which cannot be averaged; use plot.counts"
        )
    time, agents = samples.time, samples.agents("heatmap")
    columns, rows = _blocks(len(time)), _blocks(len(agents))
    means = np.array(
        [
            np.add.reduceat(block.mean(axis=0), rows[:-1]) / np.diff(rows)
            for block in samples.blocks(variable, columns)
        ]
    )
    ax = axes(ax)
    from matplotlib.ticker import MaxNLocator

    # A sample lasts until the next, and the last one as long as the first.
    edges = np.append(
        time, time[-1] + (time[1] - time[0] if len(time) > 1 else parallel_time(1, trace.n))
    )
    low, top, label = means.min(), max(means.max(), means.min() + 1), plain(variable)
    if trace[variable].dtype == np.bool_:
        low, top, label = (
            0,
            1,
            "share of flags up" if variable == "collision" else f"share with {label}",
        )
    mesh = ax.pcolormesh(
        edges[columns], rows - 0.5, means.T, cmap="cividis", vmin=low, vmax=top, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label=label, ticks=MaxNLocator(integer=True))
    ax.set(xlabel=TIME, ylabel="agent (index)")
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    space_ticks(ax)
    ax.yaxis.set_major_formatter(lambda y, _: str(agents[int(y)]) if 0 <= y < len(agents) else "")
    return ax


def _blocks(count: int) -> NDArray[Any]:
    """The edges of at most `_PIXELS` blocks of nearly equal size."""
    return np.linspace(0, count, min(count, _PIXELS) + 1).round().astype(np.int64)
