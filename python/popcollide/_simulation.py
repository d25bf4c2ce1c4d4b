"""The exact, step-by-step simulation."""

import io
import threading
from collections.abc import Callable
from typing import Any, BinaryIO, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checkpoint, _checks, _core, _stopping
from ._atomic import write_atomically
from ._inputs import prepare
from ._progress import Progress
from ._protocols import Protocol, check_protocol
from ._ranks import Population
from ._result import Result
from ._stopping import Stop
from ._trace import SUMMARIES, Trace, TraceSize

Until: TypeAlias = (
    Literal["first_flag", "counted", "final_epoch"] | Callable[["Simulation"], object] | None
)

KERNELS = ("tuned", "literal", *_core.paths())
_PAIRS_PER_CALL = 2**16


class Simulation:
    """A population running a protocol under the uniformly random scheduler.

    One seed gives one trajectory, however the run is cut into calls. After Ctrl-C it can go on.

    Args:
        protocol: For example `CollisionDetection()`.
        population: An array-like of ranks in 1..n, a `Ranks`, or an integer n for distinct ranks.
            For `Epidemic`, an array gives the starting values, and n gives one agent the value 1.
            At most 2**28 agents.
        seed: An integer, a numpy `Generator` or `SeedSequence`, or None to have one chosen.
        kernel: "tuned", or "literal" to apply the rules at every step. "portable", "avx2" and
            "avx512" pin the tuned engine's instructions. All give the same trajectory.
        track_bits: Keep `peak_bits` up to date. This takes the literal engine, so it is slower.
    """

    def __init__(
        self,
        protocol: Protocol,
        population: Population,
        *,
        seed: _checks.Seed = None,
        kernel: str = "tuned",
        track_bits: bool = False,
    ) -> None:
        protocol = check_protocol("protocol", protocol)
        kernel = _checks.choice("kernel", kernel, KERNELS)
        if _checks.flag("track_bits", track_bits) and kernel not in ("tuned", "literal"):
            raise ValueError(f"track_bits needs the literal engine; leave out kernel={kernel!r}")
        rules, n, inputs = prepare(protocol, population)
        chosen = _checks.seed(seed)
        core = _core.Simulation(rules, n, inputs, chosen, kernel, bool(track_bits))
        self._adopt(protocol, chosen, core)

    def _adopt(self, protocol: Protocol, seed: int, core: _core.Simulation) -> "Simulation":
        self._protocol, self._seed, self._core = protocol, seed, core
        self._turn = threading.Lock()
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
    def seed(self) -> int:
        """The seed in use, also when it was chosen automatically."""
        return self._seed

    @property
    def steps(self) -> int:
        """The interactions so far."""
        return self._core.summary()[0][0]

    @property
    def parallel_time(self) -> float:
        """`steps / n`."""
        return self.steps / self.n

    @property
    def collision(self) -> NDArray[np.bool_]:
        """A copy of each agent's flag. All False in a protocol without flags."""
        return self._core.collision()

    @property
    def epoch(self) -> NDArray[np.int32]:
        """A copy of each agent's epoch. All 0 in a protocol without a clock."""
        return self._core.epoch()

    def state(self) -> dict[str, NDArray[Any]]:
        """A copy of every variable, by the paper's names in snake case."""
        return dict(self._core.snapshot()[1])

    def state_bits(self) -> NDArray[np.int32]:
        """The paper's f(v, t): the bits that each agent's variables hold now, `rank` aside."""
        return self._core.bits()

    @property
    def peak_bits(self) -> int:
        """The most bits that any agent has held. The paper's number of states is 2**peak_bits."""
        peak = self._core.summary()[0][3]
        if peak is None:
            raise AttributeError("peak_bits is kept only by Simulation(..., track_bits=True)")
        return peak

    def __repr__(self) -> str:
        return (
            f"<Simulation of {self._protocol!r}, n = {self.n:,}, seed {self._seed}, "
            f"at step {self.steps:,}>"
        )

    def run(
        self, max_steps: int | None = None, until: Until = None, progress: bool | None = None
    ) -> Result:
        """Run on to the natural end, and return where the run then stands.

        With a collision, the end is the step that raises the last flag. With distinct ranks, it is
        when every segment has had an epoch. A building block ends at its own goal. Where a goal
        may never come, a default limit applies: n² steps for `Backup`, and otherwise about four
        times what a healthy clock needs.

        Args:
            max_steps: The most steps that this call takes, in place of the default limit.
            until: A goal in place of the natural end: "first_flag", "counted", "final_epoch", or
                a function of the simulation, which is polled now and at each multiple of n steps.
            progress: True or False to force a progress bar on or off. By default a terminal or a
                notebook gets one after a second.
        """
        max_steps = _checks.optional_whole("max_steps", max_steps, 0, _checks.MAX_STEPS)
        if not (until is None or callable(until)):
            name = f"{_checks.spelled('until')}, for {type(self._protocol).__name__},"
            _checks.choice(name, until, self._protocol._goals)
        with self._my_turn(), Progress(progress, "steps", max_steps) as bar:
            if callable(until):
                return self._result(self._poll(until, max_steps, bar))
            return self._result(self._drive(self._plan(max_steps, until), bar))

    def step(self, count: int = 1, *, progress: bool | None = None) -> None:
        """Take exactly `count` steps."""
        with self._my_turn():
            count = _checks.whole("count", count, 0, _checks.MAX_STEPS - self.steps)
            with Progress(progress, "steps", count) as bar:
                self._drive(Stop(None, self.steps + count, "max_steps"), bar)

    def interact(self, initiators: ArrayLike, responders: ArrayLike) -> None:
        """Take steps with pairs of your own, given as two indices or as two arrays of them.

        They count as steps, and stand in for the pairs that the scheduler had for those steps.
        """
        a = _checks.indices("initiators", initiators, self.n)
        b = _checks.indices("responders", responders, self.n)
        if len(a) != len(b):
            raise ValueError(
                f"initiators and responders must have one length, not {len(a)} and {len(b)}"
            )
        for at in np.flatnonzero(a == b)[:1]:
            raise ValueError(
                f"initiators and responders pair agent {a[at]} with itself at position {at}; "
                "an interaction takes two different agents"
            )
        with self._my_turn(), Progress(None, "steps", len(a)) as bar:
            if len(a) > _checks.MAX_STEPS - self.steps:
                raise ValueError("initiators would take the run past 2**63 - 1 steps; pass fewer")
            for start in range(0, len(a), _PAIRS_PER_CALL):
                part = slice(start, start + _PAIRS_PER_CALL)
                self._core.interact(a[part], b[part])
                bar.update(min(part.stop, len(a)))

    def record(
        self,
        steps: int | None = None,
        every: int = 1,
        agents: Literal["all"] | ArrayLike | None = "all",
        *,
        progress: bool | None = None,
    ) -> Trace:
        """Run on, and return samples: now, after each `every` steps, and at the last step.

        A trace may take 2 GiB, at 48 bytes a sample and 5 more for each recorded agent.

        Args:
            steps: Exactly this many steps, or None to go as far as `run()` would.
            every: The steps between samples.
            agents: Whose flags and epochs to keep: "all", indices, or None for summaries only.
            progress: As in `run`.
        """
        steps = _checks.optional_whole("steps", steps, 0, _checks.MAX_STEPS - self.steps)
        every = _checks.whole("every", every, 1, _checks.MAX_STEPS)
        watched = None
        if isinstance(agents, str):
            _checks.choice("agents, unless it is None or indices,", agents, ("all",))
        else:
            watched = _checks.indices("agents", [] if agents is None else agents, self.n)
        size = TraceSize(every, self.n if watched is None else len(watched))

        with self._my_turn(), Progress(progress, "steps", steps) as bar:
            if steps is None:
                stop = self._plan(None, None)
                self._check_run_fits(stop, size, progress)
            elif steps > size.most_steps:
                raise size.refusal(steps, known=True)
            else:
                _core.ensure_memory(size.bytes(steps))
                stop = Stop(None, self.steps + steps, "max_steps")
            recorder = self._core.start_trace(every, watched)
            result = self._result(self._drive(stop, bar, recorder))
            summaries, collision, epoch = self._core.finish_trace(recorder)

        rows = summaries.reshape(-1, len(SUMMARIES))
        shape = (len(rows), size.watched)
        return Trace(
            **dict(zip(SUMMARIES, rows.T, strict=True)),
            collision=None if agents is None else collision.reshape(shape),
            epoch=None if agents is None else epoch.reshape(shape),
            agents=None if agents is None else np.arange(self.n) if watched is None else watched,
            protocol=self._protocol,
            result=result,
        )

    def save(self, path: _checks.PathLike) -> None:
        """Write a checkpoint. An earlier file stays whole unless the new one is complete."""
        write_atomically(_checks.path("path", path), self._write)

    @classmethod
    def load(cls, path: _checks.PathLike) -> "Simulation":
        """Read a checkpoint, and go on along its trajectory. No code from the file is run."""
        path = _checks.path("path", path)
        with path.open("rb") as file:
            return cls.__new__(cls)._adopt(*_checkpoint.read(file, f"path {str(path)!r}"))

    def _write(self, file: BinaryIO) -> None:
        _checkpoint.write(file, self._protocol, self._seed, self._core)

    def __getstate__(self) -> bytes:
        self._write(buffer := io.BytesIO())
        return buffer.getvalue()

    def __setstate__(self, state: bytes) -> None:
        self._adopt(*_checkpoint.read(io.BytesIO(state), "the pickle"))

    def __copy__(self) -> "Simulation":
        copy = type(self).__new__(type(self))
        return copy._adopt(self._protocol, self._seed, self._core.duplicate())

    def __deepcopy__(self, memo: dict[int, Any]) -> "Simulation":
        return self.__copy__()

    def _my_turn(self) -> "threading.Lock":
        """The lock to hold while taking steps. Two threads that arrive together take turns."""
        if self._turn.locked():
            raise RuntimeError(
                "this simulation is already running, in another thread or around an until "
                "function; wait for that call, or work on a copy.deepcopy of it"
            )
        return self._turn

    def _plan(self, max_steps: int | None, until: str | None) -> Stop:
        colliding = self._core.colliding
        return _stopping.plan(self._protocol, self.n, colliding, self.steps, max_steps, until)

    def _result(self, stop_reason: str) -> Result:
        core = self._core
        return _stopping.result(
            self._protocol, core.n, core.colliding, core.summary(), self._seed, stop_reason
        )

    def _advance(self, stop: Stop, recorder: _core.Recorder | None = None) -> str | None:
        """Run for one short slice of time. Returns the stop reason, once there is one."""
        steps, met = self._core.advance(stop.end, stop.goal, recorder)
        return stop.goal if met else stop.cut_reason if steps >= stop.end else None

    def _drive(
        self,
        stop: Stop,
        bar: Progress,
        recorder: _core.Recorder | None = None,
        start: int | None = None,
    ) -> str:
        """Run to the stop. The bar counts from step `start`, which is by default the present."""
        start, reason = self.steps if start is None else start, None
        while reason is None:
            reason = self._advance(stop, recorder)
            bar.update(self.steps - start)
        return reason

    def _run_until(self, max_steps: int | None, is_over: Callable[[], bool]) -> Result | None:
        """Go on with what a fresh simulation's `run(max_steps)` does. None if time ran out."""
        stop = _stopping.plan(self._protocol, self.n, self._core.colliding, 0, max_steps, None)
        while (reason := self._advance(stop)) is None:
            if is_over():
                return None
        return self._result(reason)

    def _poll(
        self, until: Callable[["Simulation"], object], max_steps: int | None, bar: Progress
    ) -> str:
        start, n = self.steps, self.n
        patience = _stopping.step_limit(self._protocol, n, "final_epoch")
        end = min(start + (patience if max_steps is None else max_steps), _checks.MAX_STEPS)
        while not until(self):
            steps = self.steps
            if steps >= end:
                if max_steps is not None:
                    return "max_steps"
                # The default limit never cuts a run off before its flags are up.
                if not self._core.colliding or self.collision.all():
                    return "step_limit"
                end += n
            stop = Stop(None, min(end, (steps // n + 1) * n), "until")
            self._drive(stop, bar, start=start)
        return "until"

    def _check_run_fits(self, stop: Stop, size: TraceSize, progress: bool | None) -> None:
        """Refuse a recording of unknown length that would pass the limit, before it starts."""
        start = self.steps
        # One colliding pair stays apart for 20 n² steps with probability e^-40.
        at_most = (
            min(stop.end - start, 20 * self.n**2 + 1000)
            if self._core.colliding
            else stop.end - start
        )
        if at_most <= size.most_steps:
            return
        if size.most_steps >= 0:
            rehearsal = stop._replace(end=min(stop.end, start + size.most_steps))
            with Progress(progress, "steps (rehearsal)", None) as bar:
                reason = self.__copy__()._drive(rehearsal, bar)
            if reason == stop.goal:
                return
        raise size.refusal(at_most, known=False)
