"""Samples of a run."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _engines
from .._files.archive import Arrays, Format
from .._pickles import Public
from .._protocols import Protocol
from .._protocols.schema import STANDARD
from .._time import parallel_time
from . import frames, saved
from .result import Result

if TYPE_CHECKING:
    import pandas as pd

#: The milestones' columns that every trace has as attributes.
COUNTED = ("flagged", "counted", "informed")
_FIELDS = ("step", *COUNTED, "epoch_min", "epoch_max")
_FORMAT = Format("trace", 2)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Trace(metaclass=Public):
    """Samples of a run, from `Simulation.record`.

    `trace[name]` is a recorded variable, as an array of samples × agents. A flag or an epoch that
    the protocol lacks reads as False or 0.

    Attributes:
        step: The step of each sample, counted from the start of the simulation. If one passes
            2**63, they are floats.
        flagged: How many agents have their flag up.
        counted: How many agents have finished counting.
        informed: How many agents hold an epidemic's largest value.
        epoch_min, epoch_max: The epochs of the slowest and the fastest agent.
        collision, epoch: Samples × agents, or None if they were not recorded.
        agents: The index of the agent in each column of the variables, or None.
        protocol: The protocol that ran.
        result: Where the run stood at the last sample.

    Raises:
        KeyError: `trace[name]` names a variable that was not recorded.

    Examples:
        >>> sim = pc.Simulation(pc.PhaseClock(final_epoch=3), 50, seed=1)
        >>> trace = sim.record(200, every=50, variables=["timer"])
        >>> trace.step.tolist(), trace["timer"].shape
        ([0, 50, 100, 150, 200], (5, 50))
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
    # Older pickles lack the rest, and so read the class's None.
    #: The summaries and the variables that have no attribute above.
    _summaries: Arrays | None = None
    _values: Arrays | None = None
    #: For each counted variable, rows of a sample's number, a value and its count.
    _counts: Arrays | None = None
    #: For variables that were counted together, under their names with commas between: the row of
    #: their numbers that each value in `_counts` stands for.
    _combinations: Arrays | None = None

    @classmethod
    def _of(
        cls,
        protocol: Protocol,
        result: Result,
        summaries: Arrays,
        agents: NDArray[np.int64] | None,
        values: Arrays,
        counts: Arrays,
        combinations: Arrays,
    ) -> "Trace":
        return cls(
            **{name: summaries[name] for name in _FIELDS},
            collision=values.get("collision"),
            epoch=values.get("epoch"),
            agents=agents,
            protocol=protocol,
            result=result,
            _summaries={name: array for name, array in summaries.items() if name not in _FIELDS},
            _values={name: array for name, array in values.items() if name not in STANDARD},
            _counts=counts,
            _combinations=combinations,
        )

    @property
    def n(self) -> int:
        """The number of agents in the population."""
        return self.result.n

    @property
    def parallel_time(self) -> NDArray[np.float64]:
        """`step / n`."""
        return parallel_time(self.step, self.n)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables that were recorded for each agent."""
        return tuple(self._all_values)

    @property
    def _all_values(self) -> Arrays:
        standard = {name: getattr(self, name) for name in STANDARD}
        return {k: v for k, v in standard.items() if v is not None} | (self._values or {})

    @property
    def _all_summaries(self) -> Arrays:
        return {name: getattr(self, name) for name in _FIELDS} | (self._summaries or {})

    def __len__(self) -> int:
        return len(self.step)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if not isinstance(name, str) or name not in self._all_values:
            raise not_recorded(name, self.variables, "variables")
        return self.protocol._schema.named(name, self._all_values[name])

    __iter__ = None

    def __contains__(self, name: object) -> bool:
        return name in self.variables

    def __repr__(self) -> str:
        kept = "summaries only" if self.agents is None else f"{len(self.agents):,} agents recorded"
        kept += f" ({', '.join(self.variables)})" if self._values else ""
        kept += f", with counts of {', '.join(self._counted)}" if self._counted else ""
        return (
            f"<Trace of {self.protocol!r}, n = {self.n:,}: {len(self):,} samples "
            f"from step {int(self.step[0]):,} to {int(self.step[-1]):,}, {kept}>"
        )

    @property
    def _counted(self) -> Arrays:
        """The counts of single variables."""
        together = self._combinations or {}
        return {name: rows for name, rows in (self._counts or {}).items() if name not in together}

    @property
    def _has_everyone(self) -> bool:
        return self.agents is not None and len(self.agents) == len(set(self.agents)) == self.n

    def counts(self, variable: str | Sequence[str] | None = None) -> "pd.DataFrame":
        """How many agents held each value of a variable.

        Args:
            variable: One that was counted, or recorded for all agents. Its name may be left out if
                it is the only one. For a list of variables, the columns are tuples of their values.

        Returns:
            A DataFrame with a row for each sample, by parallel time, and a column for each value.

        Raises:
            ValueError: The variable was neither counted nor recorded.

        Examples:
            >>> election = pc.Transitions({("L", "L"): ("L", "F")})
            >>> trace = pc.Simulation(election, {"L": 100}, seed=1).record(samples=20)
            >>> trace.counts().iloc[-1].to_dict()
            {'F': 99, 'L': 1}
        """
        if isinstance(variable, list | tuple) and variable:
            return self._count_together(list(variable))
        schema, counted = self.protocol._schema, self._counted
        possible = [*counted, *(self.variables if self._has_everyone else ())]
        variable = only(variable, counted or possible)
        if variable in counted:
            triples = counted[variable]
        elif variable in possible:
            triples = frames.count_rows(self._all_values[variable])
        elif variable == "collision" and (schema.detects or variable not in schema.variables):
            samples = np.arange(len(self))
            sides = ((0, self.n - self.flagged), (1, self.flagged))
            triples = np.vstack([np.c_[samples, 0 * samples + up, count] for up, count in sides])
        else:
            raise not_recorded(variable, possible, "counts")
        return frames.counts_frame(schema, variable, self.parallel_time, triples)

    def _count_together(self, variables: list[str]) -> "pd.DataFrame":
        schema, counts = self.protocol._schema, self._counts or {}
        tables = dict(self._combinations or {})
        if (first := variables[0]) in self._counted and set(variables) == {first}:
            values, numbers = np.unique(counts[first][:, 1], return_inverse=True)
            counts = {first: np.c_[counts[first][:, 0], numbers, counts[first][:, 2]]}
            tables = {first: values[:, None]}
        for key, table in tables.items():
            if set(variables) <= set(counted := key.split(",")):
                chosen = table[:, [counted.index(name) for name in variables]]
                return frames.combinations_frame(
                    schema, variables, self.parallel_time, counts[key], chosen
                )
        if not (self._has_everyone and all(name in self for name in variables)):
            raise NotRecordedError(
                f"{variables} were not counted together; record with counts=[{tuple(variables)}]"
            )
        rows = zip(*(self._all_values[name] for name in variables), strict=True)
        return frames.combinations_frame(
            schema, variables, self.parallel_time, *frames.count_combinations(rows)
        )

    def to_pandas(self, *, per_agent: bool = False) -> "pd.DataFrame":
        """The trace as a table.

        Args:
            per_agent: Give the recorded variables, in place of the summaries. A variable that has
                the name of another column gets the suffix `_variable`.

        Returns:
            A DataFrame with a row for each sample, or with `per_agent` for each sample and agent.

        Raises:
            ValueError: `per_agent` is True, and no agents were recorded.

        Examples:
            >>> trace = pc.Simulation(pc.Backup(), 10, seed=1).record(30, every=10)
            >>> list(trace.to_pandas())
            ['step', 'parallel_time', 'flagged', 'epoch_min', 'epoch_max']
        """
        import pandas as pd

        schema = self.protocol._schema
        time = {"step": self.step, "parallel_time": self.parallel_time}
        if not _checks.flag("per_agent", per_agent):
            names = [name for name in schema.milestones.values() if name]
            if schema.detects or not schema.is_users:
                names = ["flagged", "epoch_min", "epoch_max", *names]
            return pd.DataFrame(time | {name: self._all_summaries[name] for name in names})
        agents = self._recorded_agents("per_agent")
        columns: dict[str, Any] = {k: np.repeat(values, len(agents)) for k, values in time.items()}
        columns["agent"] = np.tile(agents, len(self))
        taken = {*columns, *self.variables}
        for name, values in self._all_values.items():
            free = frames.free_name(name, taken, "_variable") if name in columns else name
            columns[free] = frames.column(schema.named(name, values.ravel()))
        return pd.DataFrame(columns)

    def _recorded_agents(self, needed_by: str) -> NDArray[np.int64]:
        if self.agents is not None and len(self.agents):
            return self.agents
        if not _engines.STEPPING[self.result.engine].has_agents:
            cure = 'run it with engine="exact", and record with variables=[...]'
        elif self.protocol._schema.states is not None:
            cure = 'record with variables=["state"]'
        else:
            cure = 'record with agents="all" or some indices, and at least one variable'
        raise ValueError(f"{needed_by} needs a trace of agents, and this one holds none; {cure}")

    def save(self, path: _checks.PathLike) -> None:
        """Write the trace to a file.

        Args:
            path: The file. An earlier one stays whole unless the new one is complete.

        Raises:
            OSError: The file cannot be written.

        Examples:
            >>> pc.Simulation(pc.Backup(), 10, seed=1).record(30).save("trace.npz")
        """
        groups = {"summary": self._all_summaries, "values": self._all_values}
        groups["counts"], groups["combinations"] = self._counts or {}, self._combinations or {}
        groups["agents"] = {} if self.agents is None else {"index": self.agents}
        saved.save(_FORMAT, path, self.protocol, self.result, groups)

    @classmethod
    def load(cls, path: _checks.PathLike) -> "Trace":
        """Read a trace. No code from the file is run.

        Args:
            path: A file that `save` wrote.

        Returns:
            The trace.

        Raises:
            OSError: The file cannot be read.
            ValueError: It is damaged, foreign or from a newer release.

        Examples:
            >>> pc.Simulation(pc.Backup(), 10, seed=1).record(30).save("trace.npz")
            >>> len(pc.Trace.load("trace.npz"))
            31
        """

        def build(header: dict[str, Any], arrays: Arrays) -> Trace:
            protocol, result, groups = saved.opened(header, arrays, str.partition)
            (samples,) = {len(array) for array in groups["summary"].values()}
            agents = groups.get("agents", {}).get("index")
            shape = (
                _checks.whole("samples", samples, 1, 2**63),
                0 if agents is None else len(agents),
            )
            values: Arrays = {
                k: array.reshape(shape) for k, array in groups.get("values", {}).items()
            }
            counts: Arrays = {
                k: array.reshape(-1, 3) for k, array in groups.get("counts", {}).items()
            }
            together: Arrays = {
                key: array.reshape(-1, key.count(",") + 1)
                for key, array in groups.get("combinations", {}).items()
            }
            return cls._of(protocol, result, groups["summary"], agents, values, counts, together)

        return _FORMAT.load(path, build)


class NotRecordedError(KeyError, ValueError):
    """It is a missing key to a look-up, and a bad argument to a call."""

    __str__ = ValueError.__str__


def not_recorded(name: object, recorded: Iterable[str], argument: str) -> Exception:
    return NotRecordedError(
        f"the variable {_checks.show(name)} was not recorded, only {list(recorded)}; "
        f"record with {argument}=[...]"
    )


def only(variable: object, recorded: Iterable[str]) -> str:
    """The variable, or if it was left out, the only one."""
    if variable is not None and not isinstance(variable, str):
        raise TypeError(f"variable must be a variable's name, not {_checks.show(variable)}")
    if variable is None and len(names := list(dict.fromkeys(recorded))) != 1:
        raise ValueError(
            f"variable is needed; name one of {names}"
            if names
            else "nothing was counted; record with counts=[...]"
        )
    return names[0] if variable is None else variable
