"""Several runs as one picture: their mean over time, with its 95% confidence band."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._samples import Recording, Samples, Variables
from ._trials import t_quantile

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The times at which runs are compared, unless all were sampled alike.
_TIMES = 800


class Runs:
    """Recordings of one protocol and one n, at the times that they share.

    A run that has ended for one of the `lasting` reasons keeps its last values. Of any other,
    nothing is known after its end, so the picture ends there.
    """

    def __init__(
        self, traces: Sequence[Recording], variable: Variables, zoom: bool, lasting: Collection[str]
    ) -> None:
        if not traces:
            raise ValueError("trace is an empty list; give at least one")
        if zoom:
            raise ValueError(
                "zoom is for one trace, since each has its own first flag; leave it out"
            )
        self.samples = [Samples(trace, variable) for trace in traces]
        if len({(trace.protocol, trace.n) for trace in traces}) > 1:
            raise ValueError(
                "trace lists runs of different protocols or sizes, which are never averaged; "
                "draw each setting by itself, on one ax"
            )
        times = [run.time for run in self.samples]
        cut = [run.time[-1] for run in self.samples if run.result.stop_reason not in lasting]
        start, end = max(t[0] for t in times), min(cut, default=max(t[-1] for t in times))
        if end < start or (end == start and min(map(len, times)) > 1):
            raise ValueError("trace lists runs that share no time; record them from the same step")
        is_alike = all(np.array_equal(time, times[0]) for time in times)
        self.time = times[0] if is_alike else np.linspace(start, end, _TIMES)

    def at_shared_times(self, values: Sequence[NDArray[Any]]) -> NDArray[np.float64]:
        """Runs × times, from each run's values at its own samples."""
        both = zip(self.samples, values, strict=True)
        return np.array([np.interp(self.time, run.time, held) for run, held in both])

    @property
    def legend_title(self) -> str:
        return f"mean of {len(self.samples):,} runs,\nwith 95% confidence"


def draw_mean(
    ax: "Axes", time: NDArray[Any], values: NDArray[Any], most: float, **style: Any
) -> None:
    """`values` has a row for each run, and lies between 0 and `most`."""
    mean, runs = values.mean(axis=0), len(values)
    (line,) = ax.plot(time, mean, **style)
    if runs > 1:
        margin = t_quantile(runs - 1) * values.std(axis=0, ddof=1) / np.sqrt(runs)
        low, high = (mean - margin).clip(min=0), (mean + margin).clip(max=most)
        ax.fill_between(time, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
