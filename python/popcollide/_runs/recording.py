"""What `record` and `record_changes` ask of the core, within the limits on their size."""

import typing
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _core
from .._engines import Engine
from .._progress import Progress
from .._protocols import Protocol
from .._protocols.schema import STANDARD, Schema, Values
from .._starts.columns import select
from . import census
from .changes import Changes
from .frames import MAX_BYTES
from .replay import Log
from .result import Result
from .trace import COUNTED, Trace

MAX_CHANGES_BYTES = 2**32
MAX_SAMPLES = 10**7
#: The step, three counts and the two ends of the epochs.
_SUMMARY_BYTES = 48
_Recording = typing.TypeVar("_Recording", covariant=True)


class Recorder(typing.Protocol[_Recording]):
    @property
    def limit(self) -> str:
        """Why a recording that is full has stopped, and the cure."""

    def start(self, stop: _core.Stop, is_known: bool, progress: bool | None) -> _core.Observer:
        """`is_known`: no goal can end the run before the stop."""

    def finish(self, observer: _core.Observer, result: Result) -> _Recording: ...


def _named(schema: Schema, argument: str, names: object) -> dict[str, str]:
    """The variables that an argument names, with their dtypes."""
    if not isinstance(names, Iterable):
        raise TypeError(f"{argument} must be a list of variables' names, not {_checks.show(names)}")
    listed = [names] if isinstance(names, str) else list(names)
    for name in listed:
        schema.index(name, argument)
    return _with_dtypes(schema, listed)


def _counted(schema: Schema, counts: object) -> tuple[dict[str, str], list[list[str]]]:
    """The variables of a `counts` argument, and the tuples of several among them."""
    if isinstance(counts, str) or not isinstance(counts, Iterable):
        return _named(schema, "counts", counts), []
    groups = [list(entry) if isinstance(entry, list | tuple) else [entry] for entry in counts]
    counted = _named(schema, "counts", [name for group in groups for name in group])
    return counted, [group for group in groups if len(group) > 1]


def _with_dtypes(schema: Schema, names: Iterable[str]) -> dict[str, str]:
    return {name: schema.recorded_dtypes[name] for name in names}


def _has_clock(schema: Schema) -> bool:
    return "epoch" in schema.variables and not schema.is_named("epoch")


def _traced_by_default(schema: Schema) -> Iterable[str]:
    if schema.detects or not schema.is_users:
        return STANDARD
    return schema.variables if schema.states is None else ()


def _logged_by_default(schema: Schema) -> Iterable[str]:
    if schema.is_users and not schema.detects:
        return schema.variables
    if schema.variables.keys() & STANDARD:
        return STANDARD
    return (*STANDARD, *schema.variables)


@dataclass
class TraceRecorder:
    protocol: Protocol
    core: _core.Simulation
    engine: Engine
    every: int
    #: With this, `every` grows as the run goes on.
    samples: int | None
    variables: dict[str, str]
    counted: dict[str, str]
    #: The sets of variables that are counted together.
    together: list[list[str]]
    #: None for everyone.
    agents: NDArray[np.int64] | None
    #: By variable, values that get a column of counts though no agent may hold them.
    zero_counts: dict[str, Values] = field(default_factory=dict)
    limit = f"a trace may take {MAX_BYTES >> 30} GiB; raise every, or count fewer values"

    @classmethod
    def checked(
        cls,
        protocol: Protocol,
        core: _core.Simulation,
        engine: Engine,
        *,
        every: object,
        samples: object,
        agents: object,
        variables: object,
        counts: object,
    ) -> "TraceRecorder":
        schema = protocol._schema
        every = _checks.whole("every", every, 1, engine.most_steps)
        samples = _checks.optional_whole("samples", samples, 2, MAX_SAMPLES)
        if samples is not None and every != 1:
            raise ValueError("samples chooses the spacing itself; pass samples or every, not both")
        if variables is not None or not (agents is None or isinstance(agents, str)):
            engine.need_agents("recording variables or agents, unlike counts,")
        chosen = None if agents is None else select(core.n, agents)
        has_agents = agents is not None and engine.has_agents
        if variables is None:
            kept = _with_dtypes(schema, _traced_by_default(schema) if has_agents else ())
        else:
            kept = _named(schema, "variables", variables)
        if kept and not has_agents:
            raise ValueError(
                "variables are kept for each agent; leave out agents=None, or use counts"
            )
        if counts is None:
            counts = (
                engine.shown(schema) if schema.states is not None or not engine.has_agents else ()
            )
        chosen = chosen if has_agents else np.empty(0, np.int64)
        counted, together = _counted(schema, counts)
        engine.need_variables(schema, counted)
        if not engine.has_agents and len(counted) > 1 and list(counted) not in together:
            together.append(list(counted))  # There, it costs no pass over the agents.
        return cls(protocol, core, engine, every, samples, kept, counted, together, chosen)

    @property
    def _watched(self) -> int:
        return self.core.n if self.agents is None else len(self.agents)

    @property
    def _sample_bytes(self) -> int:
        each = sum(np.dtype(dtype).itemsize for dtype in self.variables.values())
        return _SUMMARY_BYTES + each * self._watched + 24 * (len(self.counted) + len(self.together))

    def start(self, stop: _core.Stop, is_known: bool, progress: bool | None) -> _core.Observer:
        """Refuses a trace that would pass the limit."""
        schema, steps, expected = self.protocol._schema, stop.steps_ahead, 1
        if self.samples and is_known:
            self.every, self.samples = max(1, steps // self.samples), None
        if self.samples:
            self._check_samples(min(2 * self.samples, steps + 1))
        elif is_known:
            expected = self._samples_in(steps)
            self._check_steps(steps, is_known=True)
        else:
            self._rehearse(stop, progress)
        spec: _core._TraceSpec = {
            "every": self.every,
            "thin_at": self.samples and 2 * self.samples,
            "expected": expected,
            "milestones": [at for at, column in enumerate(schema.milestones.values()) if column],
            "ranges": [schema.index("epoch")] if _has_clock(schema) else [],
            "counts": [schema.index(name) for name in self.counted],
            "combinations": [[schema.index(name) for name in group] for group in self.together],
            "values": schema.typed(self.variables),
            "agents": self.agents,
        }
        return self.core.observe(stop, spec, [], MAX_BYTES)

    def finish(self, observer: _core.Observer, result: Result) -> Trace:
        schema = self.protocol._schema
        first, every, last = observer.spacing()
        tables = observer.combinations()
        summaries, counts, values = observer.take_trace()
        keys = [",".join(group) for group in self.together]
        names = ["step", *filter(None, schema.milestones.values())]
        if _has_clock(schema):
            names += ["epoch_min", "epoch_max"]
        rows = summaries.reshape(-1, len(names))
        columns = dict(zip(names, rows.T, strict=True))
        if last >= 2**63:
            regular = first + float(every) * np.arange(len(rows) - 1)
            columns["step"] = np.append(regular, float(last))
        for name in (*COUNTED, "epoch_min", "epoch_max"):
            columns.setdefault(name, np.zeros(len(rows), np.int64))
        kept = census.filled(schema, self.variables, values, len(rows) * self._watched)
        agents = None
        if kept:
            agents = np.arange(self.core.n) if self.agents is None else self.agents
        return Trace._of(
            self.protocol,
            result,
            columns,
            agents,
            {name: array.reshape(len(rows), self._watched) for name, array in kept.items()},
            {
                k: self._with_zero_counts(k, v)
                for k, v in zip([*self.counted, *keys], counts, strict=True)
            },
            {k: v.reshape(-1, k.count(",") + 1) for k, v in zip(keys, tables, strict=True)},
        )

    def _with_zero_counts(self, variable: str, counts: Values) -> Values:
        """Rows of a sample's number, a value and its count."""
        triples = counts.reshape(-1, 3)
        if variable not in self.zero_counts:
            return triples
        absent = np.setdiff1d(self.zero_counts[variable], triples[:, 1])
        zeros = np.zeros_like(absent)
        return np.vstack([np.column_stack([zeros, absent, zeros]), triples])

    def _samples_in(self, steps: int) -> int:
        return 1 + (steps + self.every - 1) // self.every

    def _check_samples(self, samples: int) -> None:
        if samples * self._sample_bytes > MAX_BYTES:
            raise self._refusal(samples, False, ["lower samples"])

    def _check_steps(self, steps: int, is_known: bool) -> None:
        fitting, samples = MAX_BYTES // self._sample_bytes, self._samples_in(steps)
        if samples <= fitting:
            return
        cures = ["pass samples"]
        if fitting > 2:
            cures.insert(0, f"raise every ({(steps + fitting - 2) // (fitting - 1):,} is enough)")
        raise self._refusal(samples, is_known, cures)

    def _refusal(self, samples: int, is_known: bool, cures: list[str]) -> ValueError:
        if self._watched and self.variables:
            cures.append("record fewer agents (agents=[...] or agents=None)")
        size = f"{'' if is_known else 'up to '}{samples * self._sample_bytes / 2**30:,.1f} GiB"
        refusal = (
            f"a trace may take {MAX_BYTES >> 30} GiB, and this one would take {size}; "
            f"{', or '.join(cures)}."
        )
        if self.engine.has_agents:
            refusal += " To keep every step, use record_changes()"
        return ValueError(refusal)

    def _rehearse(self, stop: _core.Stop, progress: bool | None) -> None:
        """Refuses a recording of unknown length before it starts."""
        most = (MAX_BYTES // self._sample_bytes - 1) * self.every
        with Progress(progress, "steps (rehearsal)", None, self.core.steps) as bar:
            if most >= 0 and not self.core.is_beyond(stop, min(most, 2**127), bar.update):
                return
        self._check_steps(max(stop.steps_ahead, most + self.every), is_known=False)


class ChangeRecorder:
    limit = f"changes may take {MAX_CHANGES_BYTES >> 30} GiB; record fewer variables or steps"

    def __init__(self, protocol: Protocol, core: _core.Simulation, names: object) -> None:
        schema = protocol._schema
        if isinstance(names, tuple) and names == tuple(STANDARD):
            self._variables = _with_dtypes(schema, _logged_by_default(schema))
        else:
            self._variables = _named(schema, "variables", names)
        if not self._variables:
            raise ValueError("variables is empty; name at least one")
        self._protocol, self._core = protocol, core

    def start(self, stop: _core.Stop, is_known: bool, progress: bool | None) -> _core.Observer:
        schema = self._protocol._schema
        self._first_step = self._core.steps
        self._first = census.read(schema, self._core, self._variables)
        return self._core.observe(stop, None, schema.typed(self._variables), MAX_CHANGES_BYTES)

    def finish(self, observer: _core.Observer, result: Result) -> Changes:
        stated, taken = self._protocol._schema.variables, iter(observer.take_logs())
        logs = {
            name: Log(first, *next(taken)) if name in stated else Log.constant(first)
            for name, first in self._first.items()
        }
        return Changes(self._protocol, result, self._first_step, logs)
