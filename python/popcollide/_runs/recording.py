"""What `record` and `record_changes` ask of the core, within the limits on their size."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _core
from .._progress import Progress
from .._protocols import Protocol
from .._protocols.base import STANDARD
from . import engines, populations
from .changes import Changes
from .driver import drive_with_bar
from .replay import Log
from .result import Result
from .stopping import Stop
from .trace import COUNTED, MAX_BYTES, Trace

MAX_CHANGES_BYTES = 2**32
MAX_SAMPLES = 10**7
#: The step, three counts and the two ends of the epochs.
_SUMMARY_BYTES = 48


def dtypes(protocol: Protocol, argument: str, names: Any, standard: bool = False) -> dict[str, str]:
    """Variables with their dtypes. If `standard`, a flag or an epoch may be one that is lacking."""
    if not isinstance(names, Iterable):
        raise TypeError(f"{argument} must be a list of variables' names, not {_checks.show(names)}")
    names = [names] if isinstance(names, str) else list(names)
    for name in () if standard else names:
        protocol._index(name, argument)
    return {name: protocol._dtypes[name] for name in names}


def present(protocol: Protocol, variables: dict[str, str]) -> list[tuple[int, str]]:
    """Those that the protocol has, as the core takes them."""
    stated = protocol._statement.variables
    return [(protocol._index(name), dtype) for name, dtype in variables.items() if name in stated]


def filled(
    protocol: Protocol, variables: dict[str, str], arrays: list[NDArray[Any]], size: int
) -> dict[str, NDArray[Any]]:
    """The core's arrays by name, and zeros for the variables that the protocol lacks."""
    stated, given = protocol._statement.variables, iter(arrays)
    return {k: next(given) if k in stated else np.zeros(size, t) for k, t in variables.items()}


def read(
    protocol: Protocol, core: _core.Simulation, variables: dict[str, str]
) -> dict[str, NDArray[Any]]:
    return filled(protocol, variables, core.read(present(protocol, variables))[1], core.n)


@dataclass
class TraceRecorder:
    protocol: Protocol
    core: _core.Simulation
    every: int
    #: With this, `every` grows as the run goes on.
    samples: int | None
    variables: dict[str, str]
    counted: dict[str, str]
    #: None for everyone.
    agents: NDArray[np.int64] | None
    limit = f"a trace may take {MAX_BYTES >> 30} GiB; raise every, or count fewer values"

    @classmethod
    def checked(cls, protocol: Protocol, core: _core.Simulation, **given: Any) -> "TraceRecorder":
        every = _checks.whole("every", given["every"], 1, _checks.MAX_STEPS[core.engine])
        samples = _checks.optional_whole("samples", given["samples"], 2, MAX_SAMPLES)
        if samples is not None and every != 1:
            raise ValueError("samples chooses the spacing itself; pass samples or every, not both")
        agents, names = given["agents"], given["variables"]
        if names is not None or not (agents is None or isinstance(agents, str)):
            engines.need_agents(core, "recording variables or agents, unlike counts,")
        if core.engine == "counts":
            populations.select(core.n, [] if agents is None else agents)
            agents = None
        if names is None:
            variables = dtypes(
                protocol, "", () if agents is None else protocol._recorded, standard=True
            )
        elif (variables := dtypes(protocol, "variables", names)) and agents is None:
            raise ValueError(
                "variables are kept for each agent; leave out agents=None, or use counts"
            )
        named = [
            name
            for name in protocol._statement.variables
            if core.engine == "counts" or protocol._names(name) is not None
        ]
        counted = dtypes(protocol, "counts", named if given["counts"] is None else given["counts"])
        chosen = populations.select(core.n, [] if agents is None else agents)
        return cls(protocol, core, every, samples, variables, counted, chosen)

    @property
    def _watched(self) -> int:
        return self.core.n if self.agents is None else len(self.agents)

    @property
    def _sample_bytes(self) -> int:
        each = sum(np.dtype(dtype).itemsize for dtype in self.variables.values())
        return _SUMMARY_BYTES + each * self._watched + 24 * len(self.counted)

    def start(self, stop: Stop, known: bool, progress: bool | None) -> _core.Observer:
        """Refuses a trace that would pass the limit. `known`: the run will reach `stop.end`."""
        steps, expected = stop.end - self.core.steps, 1
        if self.samples and known:
            self.every, self.samples = max(1, steps // self.samples), None
        if self.samples:
            self._check_samples(min(2 * self.samples, steps + 1))
        elif known:
            expected = 1 - -steps // self.every
            self._check_steps(steps, known=True)
        else:
            self._rehearse(stop, steps, progress)
        columns = self.protocol._statement.milestones.values()
        spec: _core._TraceSpec = {
            "every": self.every,
            "thin_at": self.samples and 2 * self.samples,
            "expected": expected,
            "milestones": [at for at, column in enumerate(columns) if column],
            "ranges": [at for at, _ in present(self.protocol, {"epoch": ""})],
            "counts": [self.protocol._index(name) for name in self.counted],
            "values": present(self.protocol, self.variables),
            "agents": self.agents,
        }
        return self.core.observe(stop.count, spec, [], MAX_BYTES)

    def finish(self, observer: _core.Observer, result: Result) -> Trace:
        first, every, last = observer.spacing()
        summaries, counts, values = observer.take_trace()
        variables, milestones = self.protocol._statement
        names = ["step", *filter(None, milestones.values())]
        names += ["epoch_min", "epoch_max"] * ("epoch" in variables)
        rows = summaries.reshape(-1, len(names))
        columns = dict(zip(names, rows.T, strict=True))
        if last >= 2**63:
            columns["step"] = np.append(
                first + float(every) * np.arange(len(rows) - 1), float(last)
            )
        for name in (*COUNTED, "epoch_min", "epoch_max"):
            columns.setdefault(name, np.zeros(len(rows), np.int64))
        kept = filled(self.protocol, self.variables, values, len(rows) * self._watched)
        agents = np.arange(self.core.n) if self.agents is None and kept else self.agents
        return Trace._of(
            self.protocol,
            result,
            columns,
            agents if kept else None,
            {name: array.reshape(len(rows), self._watched) for name, array in kept.items()},
            {name: array.reshape(-1, 3) for name, array in zip(self.counted, counts, strict=True)},
        )

    def _check_samples(self, samples: int) -> None:
        if samples * self._sample_bytes > MAX_BYTES:
            raise self._refusal(samples, False, ["lower samples"])

    def _check_steps(self, steps: int, known: bool) -> None:
        fitting = MAX_BYTES // self._sample_bytes
        if (samples := 1 - -steps // self.every) > fitting:
            cures = (
                [f"raise every ({-(-steps // (fitting - 1)):,} is enough)"] if fitting > 2 else []
            )
            raise self._refusal(samples, known, [*cures, "pass samples"])

    def _refusal(self, samples: int, known: bool, cures: list[str]) -> ValueError:
        if self._watched and self.variables:
            cures.append("record fewer agents (agents=[...] or agents=None)")
        size = f"{'' if known else 'up to '}{samples * self._sample_bytes / 2**30:,.1f} GiB"
        return ValueError(
            f"a trace may take {MAX_BYTES >> 30} GiB, and this one would take {size}; "
            f"{', or '.join(cures)}."
            + " To keep every step, use record_changes()"
            * (self.core.engine == "exact")
        )

    def _rehearse(self, stop: Stop, steps: int, progress: bool | None) -> None:
        """Run a copy, to refuse a recording of unknown length before it starts."""
        if stop.end == _checks.MAX_STEPS["exact"]:
            # One colliding pair stays apart for 20 n² steps with probability e^-40.
            steps = min(steps, 20 * self.core.n**2 + 1000)
        most = (MAX_BYTES // self._sample_bytes - 1) * self.every
        # A function must not be called for a run that is not the real one.
        if (steps <= most and stop.origin is None) or (stop.poll and most >= 0):
            return
        if most >= 0:
            rehearsal = stop._replace(end=self.core.steps + most, cut_reason="", origin=None)
            if drive_with_bar(
                self.core.fork(None), rehearsal, Progress(progress, "steps (rehearsal)", None)
            ):
                return
        self._check_steps(max(steps, most + self.every), known=False)


class ChangeRecorder:
    limit = f"changes may take {MAX_CHANGES_BYTES >> 30} GiB; record fewer variables or steps"

    def __init__(self, protocol: Protocol, core: _core.Simulation, names: Any) -> None:
        standard = isinstance(names, tuple) and names == tuple(STANDARD)
        stated = protocol._statement.variables
        if standard and not protocol._detects:
            own = stated if protocol._code or not stated.keys() & STANDARD else ()
            names = (*(() if protocol._code else names), *own)
        self._variables = dtypes(protocol, "variables", names, standard)
        if not self._variables:
            raise ValueError("variables is empty; name at least one")
        self._protocol, self._core = protocol, core

    def start(self, stop: Stop, known: bool, progress: bool | None) -> _core.Observer:
        self._first_step = self._core.steps
        self._first = read(self._protocol, self._core, self._variables)
        logged = present(self._protocol, self._variables)
        return self._core.observe(stop.count, None, logged, MAX_CHANGES_BYTES)

    def finish(self, observer: _core.Observer, result: Result) -> Changes:
        stated, taken = self._protocol._statement.variables, iter(observer.take_logs())
        logs = {
            name: Log(first, *next(taken)) if name in stated else Log.constant(first)
            for name, first in self._first.items()
        }
        return Changes(self._protocol, result, self._first_step, logs)
