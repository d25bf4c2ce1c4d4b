"""Every step of a run, kept as its changes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._files.archive import Arrays, Format
from .._pickles import Public
from .._protocols import Protocol
from .._time import parallel_time
from . import frames, saved
from .replay import Log, Replay
from .result import Result
from .trace import not_recorded, only

if TYPE_CHECKING:
    import pandas as pd

_FORMAT = Format("recording of changes", 2)


class Changes(metaclass=Public):
    """Every step of a run, from `Simulation.record_changes`.

    `changes[name]` has a row for the start and for each step, and a column for each agent. Index
    it as you would a numpy array, and you get one.

    Attributes:
        protocol: The protocol that ran.
        result: Where the run stood at the end.
        first_step: The simulation's step at row 0. Row k is the state after k more.

    Raises:
        KeyError: `changes[name]` names a variable that was not recorded.
        ValueError: The array that an index asks for would pass 2 GiB.

    Examples:
        >>> changes = pc.Simulation(pc.PhaseClock(final_epoch=3), 50, seed=1).record_changes()
        >>> changes["epoch"][[0, -1], 5].tolist()  # agent 5, at the start and at the end
        [0, 3]
    """

    def __init__(
        self, protocol: Protocol, result: Result, first_step: int, logs: dict[str, Log]
    ) -> None:
        self.protocol, self.result, self.first_step = protocol, result, first_step
        self._replays = {
            name: Replay(log, first_step, len(self), protocol._schema.names(name))
            for name, log in logs.items()
        }

    @property
    def n(self) -> int:
        """The number of agents."""
        return self.result.n

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables that were recorded."""
        return tuple(self._replays)

    @property
    def collision(self) -> Replay:
        """`changes["collision"]`."""
        return self._attribute("collision")

    @property
    def epoch(self) -> Replay:
        """`changes["epoch"]`."""
        return self._attribute("epoch")

    @property
    def nbytes(self) -> int:
        """The memory that the recording takes."""
        return sum(replay._held_bytes for replay in self._replays.values())

    def _attribute(self, name: str) -> Replay:
        if name not in self:
            raise AttributeError(str(not_recorded(name, self.variables, "variables")))
        return self[name]

    def __len__(self) -> int:
        return self.result.steps - self.first_step + 1

    def __getitem__(self, name: str) -> Replay:
        if name not in self:
            raise not_recorded(name, self.variables, "variables")
        return self._replays[name]

    __iter__ = None

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._replays

    def __repr__(self) -> str:
        count = sum(len(replay._log.step) for replay in self._replays.values())
        return (
            f"<Changes of {self.protocol!r}, n = {self.n:,}: {count:,} changes to "
            f"{', '.join(self.variables)} from step {self.first_step:,} to {self.result.steps:,}>"
        )

    def counts(
        self, variable: str | Sequence[str] | None = None, *, samples: int = 1000
    ) -> "pd.DataFrame":
        """How many agents held each value of a variable.

        Args:
            variable: As in `Trace.counts`.
            samples: The most steps to look at. They are spread evenly.

        Returns:
            A DataFrame with a row for each sample, by parallel time, and a column for each value.

        Raises:
            ValueError: The variable was not recorded.

        Examples:
            >>> changes = pc.Simulation(pc.Epidemic(), 100, seed=1).record_changes()
            >>> changes.counts("value", samples=2)[1].tolist()
            [1, 100]
        """
        return self._counts(variable, self._rows(_checks.whole("samples", samples, 2, 10**6)))

    def _rows(self, samples: int, first: int = 0) -> NDArray[np.int64]:
        spread = np.linspace(first, len(self) - 1, min(samples, len(self) - first))
        return np.unique(spread.round().astype(np.int64))

    def _counts(
        self, variable: str | Sequence[str] | None, rows: NDArray[np.int64]
    ) -> "pd.DataFrame":
        schema, time = self.protocol._schema, parallel_time(self.first_step + rows, self.n)
        if isinstance(variable, list | tuple) and variable:
            together = zip(*(self[name]._each(rows) for name in variable), strict=True)
            counted = frames.count_combinations(together)
            return frames.combinations_frame(schema, variable, time, *counted)
        name = only(variable, self.variables)
        return frames.counts_frame(schema, name, time, frames.count_rows(self[name]._each(rows)))

    def to_pandas(self) -> "pd.DataFrame":
        """The changes as a table.

        Returns:
            A DataFrame with a row for each change, in order. Steps count from the start of the
            simulation. The value is the new one, and a flag's is 0 or 1.

        Examples:
            >>> changes = pc.Simulation(pc.Backup(), [2, 1, 2], seed=1).record_changes()
            >>> table = changes.to_pandas()
            >>> len(table), list(table)
            (3, ['step', 'agent', 'partner', 'variable', 'value'])
        """
        import pandas as pd

        logs = [replay._log for replay in self._replays.values()]
        order = np.argsort(np.concatenate([log.step for log in logs]), kind="stable")
        step, agent, partner, value = (
            np.concatenate([getattr(log, name) for log in logs], dtype=np.int64)[order]
            for name in ("step", "agent", "partner", "value")
        )
        schema = self.protocol._schema
        if any(map(schema.is_named, self.variables)):
            named = zip(self.variables, logs, strict=True)
            value = np.concatenate([schema.named(k, log.value).astype(object) for k, log in named])[
                order
            ]
        codes: Any = np.repeat(
            np.arange(len(logs), dtype=np.int16), [len(log.step) for log in logs]
        )
        variable = pd.Categorical.from_codes(codes[order], pd.Index(self.variables))
        columns = {"step": step, "agent": agent, "partner": partner, "variable": variable}
        return pd.DataFrame(columns | {"value": frames.column(value)}, copy=False)

    def save(self, path: _checks.PathLike) -> None:
        """Write the changes to a file.

        Args:
            path: The file. An earlier one stays whole unless the new one is complete.

        Raises:
            OSError: The file cannot be written.

        Examples:
            >>> pc.Simulation(pc.Backup(), 10, seed=1).record_changes(30).save("changes.npz")
        """
        groups = {name: replay._log._asdict() for name, replay in self._replays.items()}
        saved.save(_FORMAT, path, self.protocol, self.result, groups, first_step=self.first_step)

    @classmethod
    def load(cls, path: _checks.PathLike) -> "Changes":
        """Read a recording of changes. No code from the file is run.

        Args:
            path: A file that `save` wrote.

        Returns:
            The changes.

        Raises:
            OSError: The file cannot be read.
            ValueError: It is damaged, foreign or from a newer release.

        Examples:
            >>> pc.Simulation(pc.Backup(), 10, seed=1).record_changes(30).save("changes.npz")
            >>> pc.Changes.load("changes.npz").collision.shape
            (31, 10)
        """

        def build(header: dict[str, Any], arrays: Arrays) -> Changes:
            protocol, result, groups = saved.opened(header, arrays, str.rpartition)
            first = _checks.whole("first_step", header["first_step"], 0, result.steps)
            logs = {name: Log(**group) for name, group in groups.items()}
            for log in logs.values():
                log.check(result.n, first, result.steps)
            return cls(protocol, result, first, logs)

        return _FORMAT.load(path, build)

    # A pickle holds plain arrays, so that it names no private class.
    def __getstate__(self) -> tuple[Any, ...]:
        logs = {name: replay._log._asdict() for name, replay in self._replays.items()}
        return self.protocol, self.result, self.first_step, logs

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        protocol, result, first_step, logs = state
        Changes.__init__(self, protocol, result, first_step, {k: Log(**v) for k, v in logs.items()})
