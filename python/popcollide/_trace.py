"""Samples of a run, and the limit on their size."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from . import _checks
from ._protocols import Protocol
from ._result import Result

if TYPE_CHECKING:
    import pandas as pd

MAX_TRACE_BYTES = 2**31
#: A row of the core's summaries, in its order.
SUMMARIES = ("step", "flagged", "counted", "informed", "epoch_min", "epoch_max")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Trace:
    """Samples of a run: at the start, after each `every` steps, and at the last step.

    A flag or an epoch that the protocol lacks reads as False or 0.

    Attributes:
        step: The step of each sample, counted from the start of the simulation.
        flagged: How many agents have their flag up.
        counted: How many agents have finished counting.
        informed: How many agents hold an `Epidemic`'s largest value.
        epoch_min, epoch_max: The epochs of the slowest and the fastest agent.
        collision, epoch: Samples × agents, or None if no agents were recorded.
        agents: The index of the agent in each of their columns, or None.
        protocol: The protocol that ran.
        result: Where the run stood at the last sample.
    """

    step: NDArray[np.int64]
    flagged: NDArray[np.int64]
    counted: NDArray[np.int64]
    informed: NDArray[np.int64]
    epoch_min: NDArray[np.int64]
    epoch_max: NDArray[np.int64]
    collision: NDArray[np.bool_] | None
    epoch: NDArray[np.int32] | None
    agents: NDArray[np.int64] | None
    protocol: Protocol
    result: Result

    @property
    def n(self) -> int:
        """The number of agents in the population."""
        return self.result.n

    @property
    def parallel_time(self) -> NDArray[np.float64]:
        """`step / n`."""
        return self.step / self.n

    def __len__(self) -> int:
        return len(self.step)

    def __repr__(self) -> str:
        kept = "summaries only" if self.agents is None else f"{len(self.agents):,} agents recorded"
        return (
            f"<Trace of {self.protocol!r}, n = {self.n:,}: {len(self):,} samples "
            f"from step {self.step[0]:,} to {self.step[-1]:,}, {kept}>"
        )

    def to_pandas(self, *, per_agent: bool = False) -> "pd.DataFrame":
        """A frame with a row per sample, or with `per_agent`, a row per sample and agent."""
        import pandas as pd

        time = {"step": self.step, "parallel_time": self.parallel_time}
        if not _checks.flag("per_agent", per_agent):
            extra = [name for name in ("counted", "informed") if name in self.protocol._goals]
            names = ["flagged", "epoch_min", "epoch_max", *extra]
            return pd.DataFrame(time | {name: getattr(self, name) for name in names})
        if self.agents is None or self.collision is None or self.epoch is None:
            raise ValueError('per_agent needs a trace of agents; record with agents="all"')
        return pd.DataFrame(
            {name: np.repeat(values, len(self.agents)) for name, values in time.items()}
            | {"agent": np.tile(self.agents, len(self))}
            | {"collision": self.collision.ravel(), "epoch": self.epoch.ravel()}
        )


@dataclass(frozen=True)
class TraceSize:
    """The memory that a recording takes."""

    every: int
    watched: int

    @property
    def _sample_bytes(self) -> int:
        return 8 * len(SUMMARIES) + 5 * self.watched

    @property
    def most_steps(self) -> int:
        """The most steps that fit the limit. Negative if not even the first sample does."""
        return (MAX_TRACE_BYTES // self._sample_bytes - 1) * self.every

    def bytes(self, steps: int) -> int:
        return (1 - -steps // self.every) * self._sample_bytes

    def refusal(self, steps: int, *, known: bool) -> ValueError:
        """The error for a recording of `steps` steps, or of at most that many if not `known`."""
        samples = MAX_TRACE_BYTES // self._sample_bytes
        cures = [f"raise every ({-(-steps // (samples - 1)):,} is enough)"] if samples > 2 else []
        if self.watched:
            cures.append("record fewer agents (agents=[...] or agents=None)")
        cures.append("record fewer steps" if known else "pass steps")
        size = f"{'' if known else 'up to '}{self.bytes(steps) / 2**30:,.1f} GiB"
        return ValueError(
            f"a trace may take {MAX_TRACE_BYTES // 2**30} GiB, and this one would take {size}; "
            + ", or ".join(cures)
        )
