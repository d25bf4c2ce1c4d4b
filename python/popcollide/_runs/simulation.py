"""A simulation, as users call it."""

import contextlib
import functools
import io
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _core
from .._files import checkpoint
from .._files.atomic import write_atomically
from .._progress import Progress
from .._protocols import Protocol, check_protocol
from .._protocols.ranks import Population
from . import driver, engines, populations, recording, stopping
from .changes import Changes
from .result import Result
from .stopping import Stop, Until
from .trace import Trace, in_order, only

KERNELS = ("tuned", "literal", *_core.paths())
_PAIRS_PER_CALL = 2**16


class Simulation:
    """A population running a protocol under the uniformly random scheduler.

    One seed gives one trajectory, however the run is cut into calls. After Ctrl-C it can go on.

    Args:
        protocol: For example `CollisionDetection()`, or one made with `rule` or `Transitions`.
        population: An array-like of ranks in 1..n, a `Ranks`, or an integer n for distinct ranks.
            For the epidemic, an array gives the starting values, and n gives one agent the value 1.
            A mapping or a DataFrame of variables sets those, and the rest start as they would for
            n. `Transitions` take a sequence of states, and a rule a list of agents. Counts are a
            mapping of states to counts, or a list of (agent, count), where an agent may be a dict.
        seed: An integer, a numpy `Generator` or `SeedSequence`, or None to have one chosen.
        kernel: "tuned", or "literal" to apply the rules at every step. "portable", "avx2" and
            "avx512" pin the tuned engine's instructions. For a user's protocol, "python" calls the
            function at every step, and "compiled" compiles a rule at once. All give the same
            trajectory.
        engine: "exact" keeps every agent, up to 2**28. "counts" keeps only how many are in each
            state, up to 2**50, and is the default for a population given as counts. Its runs have
            the same law, but one seed gives one run only under the same calls.
        track_bits: Keep `peak_bits` up to date. This takes the literal engine, so it is slower.
    """

    def __init__(
        self,
        protocol: Protocol,
        population: Population,
        *,
        seed: _checks.Seed = None,
        kernel: str = "tuned",
        engine: str | None = None,
        track_bits: bool = False,
    ) -> None:
        protocol = check_protocol("protocol", protocol)._bound()
        kernel = _checks.choice("kernel", kernel, (*KERNELS, *protocol._kernels))
        if _checks.flag("track_bits", track_bits) and kernel in KERNELS[2:]:
            raise ValueError(f"track_bits needs the literal engine; leave out kernel={kernel!r}")
        option = "track_bits" if track_bits else "" if kernel == "tuned" else f"kernel={kernel!r}"
        engine, chosen = engines.choose(protocol, population, engine, option), _checks.seed(seed)
        history = engines.afresh(track_bits=track_bits)
        self._adopt(
            protocol, chosen, engines.start(protocol, population, engine, chosen, history, kernel)
        )

    def _adopt(self, protocol: Protocol, seed: int, core: _core.Simulation) -> "Simulation":
        self._protocol, self._seed, self._core = protocol, seed, core
        self._turn = threading.Lock()
        self._partial: Trace | Changes | None = None
        return self

    @property
    def protocol(self) -> Protocol:
        """The protocol that the agents run."""
        return self._protocol

    @property
    def n(self) -> int:
        """The number of agents."""
        return self._core.n

    @property
    def engine(self) -> str:
        """The engine in use, "exact" or "counts"."""
        return self._core.engine

    @property
    def seed(self) -> int:
        """The seed in use, also when it was chosen automatically."""
        return self._seed

    @property
    def steps(self) -> int:
        """The interactions so far."""
        return self._core.steps

    @property
    def parallel_time(self) -> float:
        """`steps / n`."""
        return self.steps / self.n

    @property
    def collision(self) -> NDArray[np.bool_]:
        """A copy of each agent's flag, or all False without flags. `set_state` changes them."""
        return self._standard("collision")

    @property
    def epoch(self) -> NDArray[np.int32]:
        """A copy of each agent's epoch, or all 0 without a clock. `set_state` changes them."""
        return self._standard("epoch")

    def _standard(self, name: str) -> NDArray[Any]:
        engines.need_agents(self._core, name)
        variables = {name: self._protocol._dtypes[name]}
        return recording.read(self._protocol, self._core, variables)[name]

    def state(self) -> dict[str, NDArray[Any]]:
        """A copy of every variable, by its name in snake case. `set_state` changes them."""
        engines.need_agents(self._core, "state(), unlike counts(),")
        state = recording.read(self._protocol, self._core, self._protocol._statement.variables)
        return {name: self._protocol._named(name, values) for name, values in state.items()}

    def counts(self, variable: str | Sequence[str] | None = None) -> "Counter[Any]":
        """How many agents hold each value of a variable, which may be left out if there is one.

        For a list of variables, the keys are tuples of their values.
        """
        if isinstance(variable, list | tuple) and variable:
            columns, counts = engines.census(self._protocol, self._core, list(variable))
            keys = zip(*(column.tolist() for column in columns), strict=True)
            return Counter(dict(zip(keys, counts.tolist(), strict=True)))
        variable = only(variable, self._protocol._statement.variables)  # type: ignore[arg-type]
        (names,), counts = engines.census(self._protocol, self._core, [variable])
        order = in_order(names) if names.dtype == object else np.argsort(names)
        return Counter(dict(zip(names[order].tolist(), counts[order].tolist(), strict=True)))

    def state_bits(self) -> NDArray[np.int32]:
        """The paper's f(v, t): the bits that each agent's variables hold now, `rank` aside."""
        engines.need_agents(self._core, "state_bits()")
        return self._core.bits()

    @property
    def peak_bits(self) -> int:
        """The most bits that any agent has held. The paper's number of states is 2**peak_bits."""
        peak = self._core.standing()["history"]["peak_bits"]
        if peak is None:
            raise AttributeError("peak_bits is kept only by Simulation(..., track_bits=True)")
        return peak

    @property
    def partial_recording(self) -> Trace | Changes | None:
        """What the latest recording had taken, if Ctrl-C or an error ended it."""
        return self._partial

    def __repr__(self) -> str:
        return (
            f"<Simulation of {self._protocol!r}, n = {self.n:,}, seed {self._seed}, "
            f"at step {self.steps:,}>"
        )

    def run(
        self,
        max_steps: int | None = None,
        until: Until = None,
        progress: bool | None = None,
        *,
        max_time: float | None = None,
    ) -> Result:
        """Run on to the natural end, and return where the run then stands.

        With a collision, the end is the step that raises the last flag. With distinct ranks, it is
        when every segment has had an epoch. A building block ends at its own goal, and a user's
        protocol when it is silent. Where a goal
        may never come, a default limit applies: n² steps for `Backup`, and otherwise about four
        times what a healthy clock needs.

        Args:
            max_steps: The most steps that this call takes, in place of the default limit.
            until: A goal in place of the natural end: a word such as "first_flag", "counted" or
                "final_epoch", a `Count`, or a function of the simulation, which is polled now and
                at each multiple of n steps.
            progress: True or False to force a progress bar on or off. By default a terminal or a
                notebook gets one after a second.
            max_time: `max_steps` as parallel time.
        """
        max_steps = _checks.duration(self.n, self._most, max_steps=max_steps, max_time=max_time)
        bar = Progress(progress, "steps", max_steps)
        with self._my_turn():
            stop = stopping.plan(self._protocol, self._core, max_steps, until)
            return self._result(driver.drive_with_bar(self._core, stop, bar, self))

    def step(
        self, count: int = 1, *, time: float | None = None, progress: bool | None = None
    ) -> None:
        """Take exactly `count` steps, or as many as make up the parallel time `time`."""
        if time is not None:
            given = None if count == 1 else count
            count = _checks.duration(self.n, self._most, count=given, time=time) or 0
        with self._my_turn():
            count = _checks.whole("count", count, 0, self._most - self.steps)
            bar = Progress(progress, "steps", count)
            driver.drive_with_bar(self._core, Stop(self.steps + count), bar)

    def interact(self, initiators: ArrayLike, responders: ArrayLike) -> None:
        """Take steps with pairs of your own, given as two indices or as two arrays of them.

        They count as steps, and stand in for the pairs that the scheduler had for those steps.
        """
        engines.need_agents(self._core, "interact")
        a, b = populations.pairs(self.n, initiators, responders)
        with self._my_turn(), Progress(None, "steps", len(a)) as bar:
            if len(a) > self._most - self.steps:
                raise ValueError("initiators would take the run past 2**63 - 1 steps; pass fewer")
            for start in range(0, len(a), _PAIRS_PER_CALL):
                part = slice(start, start + _PAIRS_PER_CALL)
                self._core.interact(a[part], b[part], [])
                bar.update(min(part.stop, len(a)))

    def set_state(
        self,
        state: Population | None = None,
        /,
        agents: Literal["all"] | ArrayLike | None = "all",
        **variables: ArrayLike,
    ) -> None:
        """Change variables between two steps: `set_state(agents=[3, 9], timer=0)`.

        Goals and the first flag are judged afresh from this step. The agents may then give a wrong
        answer, which `Result` reports as they give it. A refused call changes nothing.

        Args:
            state: Variables as a mapping or a DataFrame, or the counts of all n agents.
            agents: Indices, a mask, or "all".
            variables: For each, one value for all these agents, or one each. Values go by
                position, whatever the index of a Series or a DataFrame.
        """
        agents = "all" if agents is None else agents
        with self._my_turn():
            self._core = engines.set_state(
                self._protocol, self._core, self._seed, state, agents, variables
            )

    def fork(self, seed: _checks.Seed = None) -> "Simulation":
        """A copy with the same agents and the same past, whose future follows from `seed`."""
        chosen = _checks.seed(seed)
        return (
            type(self).__new__(type(self))._adopt(self._protocol, chosen, self._core.fork(chosen))
        )

    def record(
        self,
        steps: int | None = None,
        every: int = 1,
        agents: Literal["all"] | ArrayLike | None = "all",
        *,
        variables: Iterable[str] | None = None,
        counts: Iterable[str] | None = None,
        until: Until = None,
        samples: int | None = None,
        time: float | None = None,
        progress: bool | None = None,
    ) -> Trace:
        """Run on, and return samples: now, after each `every` steps, and at the last step.

        A trace may take 2 GiB. For every step of a long run, use `record_changes`.

        Args:
            steps: Exactly this many steps, or with `until` at most this many. None goes as far as
                `run(until=until)` would.
            every: The steps between samples.
            agents: Whose variables to keep: "all", indices, or None for nobody's.
            variables: Which to keep for them. By default `collision` and `epoch`, or all those of
                a user's rule that is no detector.
            counts: Variables for which to count all agents by value. See `Trace.counts`. The
                states of `Transitions` are counted by default, and on the counts engine all are.
            until, progress: As in `run`.
            samples: In place of `every`: from this many to twice this many samples, evenly spaced
                but for the last.
            time: `steps` as parallel time.
        """
        options = {"variables": variables, "counts": counts, "samples": samples}
        recorder = recording.TraceRecorder.checked(
            self._protocol, self._core, every=every, agents=agents, **options
        )
        trace: Trace = self._record(recorder, steps, time, until, progress)
        return trace

    def record_changes(
        self,
        steps: int | None = None,
        variables: Iterable[str] = ("collision", "epoch"),
        *,
        until: Until = None,
        time: float | None = None,
        progress: bool | None = None,
    ) -> Changes:
        """Run on, and keep every step by storing only what changes. That may take 4 GiB.

        The arguments are as in `record`. A protocol with neither flags nor epochs has all its
        variables recorded by default.
        """
        engines.need_agents(self._core, "record_changes, unlike record,")
        recorder = recording.ChangeRecorder(self._protocol, self._core, variables)
        changes: Changes = self._record(recorder, steps, time, until, progress)
        return changes

    def _record(
        self, recorder: Any, steps: int | None, time: object, until: Until, progress: bool | None
    ) -> Any:
        steps = _checks.duration(self.n, self._most - self.steps, steps=steps, time=time)
        bar, core, known = Progress(progress, "steps", steps), self._core, until is None
        with self._my_turn():
            if steps is not None and known:
                stop = Stop(self.steps + steps)
            else:
                stop, known = stopping.plan(self._protocol, core, steps, until), False
            observer, self._partial = recorder.start(stop, known, progress), None
            try:
                reason = driver.drive_with_bar(core, stop, bar, self, observer)
                if reason == driver.FULL:
                    raise ValueError(f"the recording stopped, since {recorder.limit}")
                core.finish(observer)
            except BaseException as error:
                with contextlib.suppress(MemoryError):
                    core.finish(observer)
                self._partial = recorder.finish(observer, self._result(driver.FULL))
                _checks.add_note(
                    error, "What was recorded is in the simulation's partial_recording."
                )
                raise
            return recorder.finish(observer, self._result(reason))

    def save(self, path: _checks.PathLike) -> None:
        """Write a checkpoint. An earlier file stays whole unless the new one is complete."""
        write_atomically(_checks.path("path", path), self._write)

    @classmethod
    def load(cls, path: _checks.PathLike, protocol: Protocol | None = None) -> "Simulation":
        """Read a checkpoint, and go on along its trajectory. No code from the file is run.

        So a user's own protocol must be passed. It is checked to be the one that was saved.
        """
        given = None if protocol is None else check_protocol("protocol", protocol)
        restore = functools.partial(checkpoint.restore, given=given)
        return cls.__new__(cls)._adopt(*checkpoint.CHECKPOINT.load(path, restore))

    def _write(self, file: BinaryIO, states: bool = True) -> None:
        checkpoint.write(file, self._protocol, self._seed, self._core, states)

    def __getstate__(self) -> bytes | tuple[bytes, Protocol]:
        self._write(buffer := io.BytesIO(), states=False)
        return (buffer.getvalue(), self._protocol) if self._protocol._code else buffer.getvalue()

    def __setstate__(self, state: bytes | tuple[bytes, Protocol]) -> None:
        data, given = (state, None) if isinstance(state, bytes) else state
        restore = functools.partial(checkpoint.restore, given=given, trusted=True)
        self._adopt(*checkpoint.CHECKPOINT.read(io.BytesIO(data), "the pickle", restore))

    def __copy__(self) -> "Simulation":
        return self.fork(self._seed)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Simulation":
        return self.__copy__()

    @property
    def _most(self) -> int:
        return _checks.MAX_STEPS[self.engine]

    def _my_turn(self) -> "threading.Lock":
        """The lock to hold while taking steps. Two threads that arrive together take turns."""
        if self._turn.locked():
            raise RuntimeError(
                "this simulation is already running, in another thread or around an until "
                "function; wait for that call, or work on a copy.deepcopy of it"
            )
        self._protocol._check_unchanged()
        return self._turn

    def _result(self, stop_reason: str) -> Result:
        return stopping.result(self._protocol, self._core, self._seed, stop_reason)

    def _run_while(
        self, max_steps: int | None, until: Until, go_on: Callable[[], bool]
    ) -> Result | None:
        """Go on with what a fresh simulation's `run` does. None if `go_on` said no first."""
        with self._my_turn():
            stop = stopping.plan(self._protocol, self._core, max_steps, until, start=0)
            reason = driver.drive(self._core, stop, go_on, self, resumed=self.steps > 0)
        return None if reason is None else self._result(reason)
