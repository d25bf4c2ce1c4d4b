"""A trace or a recording of changes, as the samples that a picture needs."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._runs.changes import Changes
from .._runs.trace import Trace
from .._time import parallel_time

if TYPE_CHECKING:
    import pandas as pd

Recording: TypeAlias = Trace | Changes
Recordings: TypeAlias = Recording | list[Trace] | list[Changes] | tuple[Recording, ...]
#: A variable, several to count together, or None for the only one.
Variables: TypeAlias = str | Sequence[str] | None
#: The steps at which changes are looked at. It is more than a figure has pixels across.
_LOOKS = 1600


class Samples:
    """`variable` is one that the protocol must have. `zoom` starts just before the first flag."""

    def __init__(self, trace: object, variable: Variables, zoom: bool = False) -> None:
        if not isinstance(trace, Trace | Changes):
            raise TypeError(
                "trace must come from Simulation.record() or record_changes(), "
                f"not be {_checks.show(trace)}"
            )
        for name in variable if isinstance(variable, list | tuple) else [variable]:
            if name is not None and name not in list(trace.protocol._schema.variables):
                raise ValueError(
                    f"trace is of {trace.protocol!r}, which has no {name}; plot another variable"
                )
        first = trace.result.first_flag_step if _checks.flag("zoom", zoom) else 0
        if first is None:
            raise ValueError("zoom starts at the first flag, and this trace has none; leave it out")
        self.source, self.n, self.result = trace, trace.n, trace.result
        if isinstance(trace, Changes):
            self._rows = trace._rows(_LOOKS, max(0, first - trace.first_step - 1))
            self.step: NDArray[Any] = trace.first_step + self._rows
        else:
            self._start = max(0, int(np.searchsorted(trace.step, first)) - 1)
            self.step = trace.step[self._start :]
        self.time = parallel_time(self.step, trace.n)
        #: A line through one sample would not show.
        self.marker = "o" if len(self.step) == 1 else ""

    def agents(self, needed_by: str) -> NDArray[np.int64]:
        if isinstance(self.source, Changes):
            return np.arange(self.n)
        return self.source._recorded_agents(needed_by)

    def counts(self, variable: Variables) -> "pd.DataFrame":
        if isinstance(self.source, Changes):
            return self.source._counts(variable, self._rows)
        return self.source.counts(variable).iloc[self._start :]

    def flagged(self) -> NDArray[Any]:
        if isinstance(self.source, Changes):
            return np.array([row.sum() for row in self.source["collision"]._each(self._rows)])
        return self.source.flagged[self._start :]

    def epoch_range(self) -> tuple[NDArray[Any], NDArray[Any]]:
        if isinstance(self.source, Changes):
            ends = [(row.min(), row.max()) for row in self.source["epoch"]._each(self._rows)]
            return np.array(ends)[:, 0], np.array(ends)[:, 1]
        return self.source.epoch_min[self._start :], self.source.epoch_max[self._start :]

    def blocks(self, variable: str, edges: NDArray[Any]) -> Iterator[NDArray[Any]]:
        """Samples × agents, cut at these samples."""
        values = self.source[variable]
        for start, stop in zip(edges[:-1], edges[1:], strict=True):  # noqa: RUF007
            if isinstance(self.source, Changes):
                yield values[self._rows[start:stop]]
            else:
                yield values[self._start + start : self._start + stop]
