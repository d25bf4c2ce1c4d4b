"""Pictures of one run."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._trace import SUMMARIES, Trace
from ._style import BLUE, CAUSES, TIME, VERMILION, axes, space_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A heat map averages blocks of samples and of agents down to at most this many of each.
_PIXELS = 800


def _check(trace: object, variable: str) -> None:
    if not isinstance(trace, Trace):
        raise TypeError(f"trace must come from Simulation.record(), not be {_checks.show(trace)}")
    protocol = trace.protocol
    if not (protocol._detects if variable == "collision" else "final_epoch" in protocol._goals):
        raise ValueError(f"trace is of {protocol!r}, which has no {variable}; plot another one")


def _zoomed(trace: Trace, zoom: bool) -> Trace:
    if not _checks.flag("zoom", zoom):
        return trace
    if trace.result.first_flag_step is None:
        raise ValueError("zoom starts at the first flag, and this trace has none; leave it out")
    start = max(0, int(np.searchsorted(trace.step, trace.result.first_flag_step)) - 1)
    arrays = {name: getattr(trace, name) for name in (*SUMMARIES, "collision", "epoch")}
    return dataclasses.replace(trace, **{k: v[start:] for k, v in arrays.items() if v is not None})


def _marker(trace: Trace) -> str:
    """A line through one sample would not show."""
    return "o" if len(trace) == 1 else ""


def flags(trace: Trace, *, zoom: bool = False, ax: "Axes | None" = None) -> "Axes":
    """The share of agents whose flag is up, with the first flag and its cause marked.

    `zoom` leaves out the long wait for the first flag.
    """
    _check(trace, "collision")
    trace = _zoomed(trace, zoom)
    ax = axes(ax)
    share = 100 * trace.flagged / trace.n
    ax.plot(trace.parallel_time, share, color=BLUE, marker=_marker(trace), label="flags up")
    first, cause = trace.result.first_flag_step, trace.result.detected_by
    if first is not None and cause is not None:
        label = f"first flag at {first / trace.n:,.1f},\nby {CAUSES[cause]}"
        # A flag from before the trace is named, but does not stretch the axis.
        marks = [first / trace.n] if first >= trace.step[0] else []
        ax.vlines(marks, -3, 103, color=VERMILION, linestyle="--", linewidth=1, label=label)
    ax.set(xlabel=TIME, ylabel="agents with the flag up (%)", ylim=(-3, 103))
    space_ticks(ax)
    ax.legend(loc="lower right" if share[len(share) * 2 // 3] > 50 else "upper left")
    return ax


def epochs(trace: Trace, *, ax: "Axes | None" = None) -> "Axes":
    """The band from the slowest agent's epoch to the fastest agent's."""
    _check(trace, "epoch")
    ax = axes(ax)
    time, low, high = trace.parallel_time, trace.epoch_min, trace.epoch_max
    ax.fill_between(time, low, high, step="post", color=BLUE, alpha=0.25, linewidth=0)
    for values, colour, label in ((high, VERMILION, "fastest"), (low, BLUE, "slowest")):
        style: dict[str, Any] = {"color": colour, "linewidth": 1.2, "marker": _marker(trace)}
        ax.step(time, values, where="post", label=f"{label} agent", **style)
    ax.set(xlabel=TIME, ylabel="epoch")
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    space_ticks(ax)
    ax.legend(loc="upper left")
    return ax


def heatmap(
    trace: Trace, variable: str = "collision", *, zoom: bool = False, ax: "Axes | None" = None
) -> "Axes":
    """Agents against time, coloured by `variable`: "collision" or "epoch".

    A long or wide trace is averaged in blocks, so that no sample or agent is skipped.
    `zoom` leaves out the wait for the first flag.
    """
    _check(trace, _checks.choice("variable", variable, ("collision", "epoch")))
    trace = _zoomed(trace, zoom)
    values, agents = getattr(trace, variable), trace.agents
    if agents is None or len(agents) == 0:
        raise ValueError('trace holds no agents; record it with agents="all" or with indices')
    ax = axes(ax)
    from matplotlib.ticker import MaxNLocator

    samples, rows = _blocks(len(trace)), _blocks(len(agents))
    means = np.array(
        [
            np.add.reduceat(block.mean(axis=0), rows[:-1]) / np.diff(rows)
            for block in np.split(values, samples[1:-1])
        ]
    )
    time = trace.parallel_time
    # A sample lasts until the next, and the last one as long as the first.
    edges = np.append(time, time[-1] + (time[1] - time[0] if len(time) > 1 else 1 / trace.n))
    top = 1 if variable == "collision" else max(means.max(), means.min() + 1)
    low = 0 if variable == "collision" else means.min()
    mesh = ax.pcolormesh(
        edges[samples], rows - 0.5, means.T, cmap="cividis", vmin=low, vmax=top, rasterized=True
    )
    label = "share of flags up" if variable == "collision" else "epoch"
    ax.figure.colorbar(mesh, ax=ax, label=label, ticks=MaxNLocator(integer=True))
    ax.set(xlabel=TIME, ylabel="agent (index)")
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    space_ticks(ax)
    ax.yaxis.set_major_formatter(lambda y, _: str(agents[int(y)]) if 0 <= y < len(agents) else "")
    return ax


def _blocks(count: int) -> NDArray[Any]:
    """The edges of at most `_PIXELS` blocks of nearly equal size."""
    return np.linspace(0, count, min(count, _PIXELS) + 1).round().astype(np.int64)
