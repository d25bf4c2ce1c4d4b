"""A simulation, as users call it."""

import contextlib
import functools
import io
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, BinaryIO, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _core, _engines
from .._engines import Engine
from .._files import checkpoint
from .._files.atomic import write_atomically
from .._graphs import Graph, GraphLike, read_graph
from .._pickles import Public
from .._progress import Progress
from .._protocols import Protocol, check_protocol
from .._protocols.ranks import Population
from .._protocols.schema import Values
from .._starts import Start, read_population
from .._starts.edits import read_edits, read_pairs
from .._starts.start import NO_HISTORY
from .._time import duration, parallel_time
from . import census, goals
from .changes import Changes
from .goals import Until
from .recording import ChangeRecorder, Recorder, TraceRecorder
from .result import Result
from .trace import Trace, only

#: The kernels that pin the tuned one's instructions.
_PATHS = tuple(_core.paths())
KERNELS = ("tuned", "literal", *_PATHS)
_PAIRS_PER_CALL = 2**16
_Recording = TypeVar("_Recording", Trace, Changes)


class Simulation(metaclass=Public):
    """A population of agents that run a protocol. In each step, a random pair of them meets.

    On the exact engine, one seed gives one trajectory, however the run is cut into calls. After
    Ctrl-C a simulation can go on.

    Args:
        protocol: For example `CollisionDetection()`, or one made with `rule` or `Transitions`.
        population: The agents at the start. An integer n gives the protocol's usual start, and
            a detector the ranks 1 to n. A detector also takes a `Ranks`, or an array of ranks in
            1..n. For a protocol with one variable, a sequence has each agent's value, and a
            mapping such as `{"A": 60, "B": 40}` has counts. Any protocol takes a list of agents,
            a list of `(agent, count)`, or a mapping or a DataFrame of variables.
        seed: An integer, a numpy `Generator` or `SeedSequence`, or None to have one chosen.
        kernel: How the steps are computed. All kernels give the same trajectory. "tuned" is the
            fastest, and "literal" applies the rules at every step. "portable", "avx2" and "avx512"
            pin the tuned kernel's instructions. For your own protocol, "python" calls the function
            at every step, and "compiled" compiles a rule at once.
        engine: "exact" keeps every agent, up to 2**28. "counts" keeps only how many are in each
            state, up to 2**50, and is the default for a population given as counts. Its runs have
            the same law, but one seed gives one run only under the same calls. It takes the
            built-in detectors too, from ranks with a few colliding pairs. With a `kernel`, a
            `graph` or `track_bits`, the default is always "exact".
        graph: Agents meet only along its edges: a networkx graph, a scipy sparse adjacency matrix,
            or an integer array of pairs. Counts are then laid out at random, from the seed.
        track_bits: Keep `peak_bits` up to date. This takes the literal kernel, so it is slower.

    Raises:
        TypeError: An argument is of the wrong kind.
        ValueError: The population is not one that the protocol admits, has two readings, or is
            too large. Or the engine cannot run it, or the graph does not fit it.

    Examples:
        >>> sim = pc.Simulation(pc.CollisionDetection(), [3, 1, 3, 2], seed=1)
        >>> sim.run().collision
        True
        >>> sim.collision
        array([ True,  True,  True,  True])
    """

    #: By variable, the values that the start gave with the count 0.
    _zero_counts: dict[str, Values]

    def __init__(
        self,
        protocol: Protocol,
        population: Population,
        *,
        seed: _checks.Seed = None,
        kernel: str = "tuned",
        engine: str | None = None,
        graph: GraphLike = None,
        track_bits: bool = False,
    ) -> None:
        protocol = check_protocol("protocol", protocol)._for_run()
        schema, asked = protocol._schema, _engines.named(engine)
        kernel = _checks.choice("kernel", kernel, (*KERNELS, *schema.kernels))
        option = _option_for_agents(kernel, _checks.flag("track_bits", track_bits))
        start = read_population(schema, population)
        is_counted = start.is_counted and option is None and graph is None
        chosen = _engines.choose(asked, schema, is_counted=is_counted)
        if option is not None:
            chosen.need_agents(option)
        history = _core.History(peak_bits=0) if track_bits else NO_HISTORY
        _warn(self._begin(protocol, start, chosen, _checks.seed(seed), graph, kernel, history))

    def _begin(
        self,
        protocol: Protocol,
        start: Start,
        engine: Engine,
        seed: int,
        graph: GraphLike = None,
        kernel: str = "tuned",
        history: _core.History = NO_HISTORY,
    ) -> list[str]:
        """Returns any warnings about the start."""
        schema, placed, checked = protocol._schema, start, None
        if graph is not None:
            engine.need_graph()
            checked = read_graph(graph, start.n)
            checked.check_order(start.labels)
            placed = start._replace(edits=start.edits.laid_out(seed, step=0))
        engine.check_size(start.n)
        core = placed.completed(schema).build(protocol, engine, seed, kernel, history, checked)
        self._adopt(protocol, core, checked)
        self._zero_counts = start.zero_counts(schema)
        return start.declare_states(schema) + (checked.warnings() if checked else [])

    def _adopt(
        self, protocol: Protocol, core: _core.Simulation, graph: Graph | None
    ) -> "Simulation":
        self._protocol, self._schema, self._core = protocol, protocol._schema, core
        self._graph = graph
        self._engine = _engines.STEPPING[core.engine]
        self._lock = threading.Lock()
        self._partial: Trace | Changes | None = None
        self._zero_counts = {}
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
    def edges(self) -> NDArray[np.int32] | None:
        """The graph's directed edges, each a row of an initiator and a responder; or None."""
        return None if self._graph is None else self._graph.edges()

    @property
    def seed(self) -> int:
        """The seed in use, also when it was chosen automatically."""
        return self._core.seed

    @property
    def steps(self) -> int:
        """The interactions so far."""
        return self._core.steps

    @property
    def parallel_time(self) -> float:
        """`steps / n`."""
        return parallel_time(self.steps, self.n)

    @property
    def collision(self) -> NDArray[np.bool_]:
        """A copy of each agent's flag, or all False without flags. `set_state` changes them."""
        return self._standard("collision")

    @property
    def epoch(self) -> NDArray[np.int32]:
        """A copy of each agent's epoch, or all 0 without a clock. `set_state` changes them."""
        return self._standard("epoch")

    def _standard(self, name: str) -> NDArray[Any]:
        self._engine.need_agents(name)
        dtypes = {name: self._schema.recorded_dtypes[name]}
        return self._schema.named(name, census.read(self._schema, self._core, dtypes)[name])

    def state(self) -> dict[str, NDArray[Any]]:
        """A copy of every agent's variables. To change them, use `set_state`.

        Returns:
            A dict with an array for each variable, and an entry in it for each agent.

        Raises:
            ValueError: The engine is "counts", which has no single agents.

        Examples:
            >>> pc.Simulation(pc.Backup(), [2, 1, 2]).state()["rank"].tolist()
            [2, 1, 2]
        """
        self._engine.need_agents("state(), unlike counts(),")
        state = census.read(self._schema, self._core, self._schema.dtypes)
        return {name: self._schema.named(name, values) for name, values in state.items()}

    def counts(self, variable: str | Sequence[str] | None = None) -> "Counter[Any]":
        """How many agents hold each value of a variable.

        Args:
            variable: Its name, which may be left out if there is only one. Or a list of names.

        Returns:
            A `Counter` by value. For a list of variables, its keys are tuples of their values.

        Raises:
            ValueError: The protocol has no such variable, or the engine does not keep it.

        Examples:
            >>> pc.Simulation(pc.PhaseClock(final_epoch=3), 100).counts("leader")
            Counter({False: 99, True: 1})
        """
        if isinstance(variable, list | tuple) and variable:
            self._engine.need_variables(self._schema, variable)
            return census.count_combinations(self._schema, self._core, list(variable))
        name = only(variable, self._engine.shown(self._schema))
        self._engine.need_variables(self._schema, [name])
        return census.count_values(self._schema, self._core, name)

    def state_bits(self) -> NDArray[np.int32]:
        """The paper's f(v, t): the bits that each agent's variables hold now, `rank` aside.

        Returns:
            An array with an entry for each agent.

        Raises:
            ValueError: The engine is "counts", which has no single agents.

        Examples:
            >>> pc.Simulation(pc.Epidemic(), [1, 5, 200]).state_bits().tolist()
            [1, 3, 8]
        """
        self._engine.need_agents("state_bits()")
        return self._core.bits()

    @property
    def peak_bits(self) -> int:
        """The most bits that any agent has held. The paper's number of states is 2**peak_bits."""
        peak = self._core.history.peak_bits
        if peak is None:
            raise AttributeError("peak_bits is kept only by Simulation(..., track_bits=True)")
        return peak

    @property
    def partial_recording(self) -> Trace | Changes | None:
        """What the latest recording had taken, if Ctrl-C or an error ended it."""
        return self._partial

    def __repr__(self) -> str:
        where = "" if self._graph is None else f" on {self._graph.core.edge_count:,} directed edges"
        return (
            f"<Simulation of {self._protocol!r}, n = {self.n:,}{where}, seed {self.seed}, "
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
        """Run on to the natural end.

        With a collision, the end is the step that raises the last flag. With distinct ranks, it is
        when every segment has had an epoch. A building block ends at its own goal, and your own
        protocol when it is silent. A goal may never come, so a generous default limit applies.

        Args:
            max_steps: The most steps that this call takes, in place of the default limit.
            until: A goal in place of the natural end: a word such as "first_flag", "counted" or
                "final_epoch", a `Count`, or a function of the simulation. A function is asked now
                and at each multiple of n steps.
            progress: True or False to force a progress bar on or off. By default a terminal or a
                notebook gets one after a second.
            max_time: `max_steps` as parallel time.

        Returns:
            A `Result`, which says where the run stands and why it stopped.

        Raises:
            ValueError: The protocol has no such goal, or both limits are given.
            RuntimeError: The simulation is already running, in another thread.

        Examples:
            >>> sim = pc.Simulation(pc.Backup(), pc.Ranks.colliding(100), seed=1)
            >>> sim.run(until="first_flag").stop_reason
            'first_flag'
            >>> sim.run().stop_reason
            'all_flagged'
        """
        most = self._engine.most_steps
        max_steps = duration(self.n, most, max_steps=max_steps, max_time=max_time)
        with self._locked(), Progress(progress, "steps", max_steps, self.steps) as bar:
            _warn(goals.warnings_about(self._protocol, self.n, until))
            result = self._run(self._stop(until, max_steps, self.steps), bar.update)
            bar.update(self.steps)
        assert result is not None
        _warn(result._warnings())
        return result

    def step(
        self, count: int = 1, *, time: float | None = None, progress: bool | None = None
    ) -> None:
        """Take an exact number of steps, even past the natural end.

        Args:
            count: The number of steps.
            time: In place of `count`: the parallel time to go on for, which is steps / n.
            progress: As in `run`.

        Raises:
            ValueError: The number is negative or too large, or both are given.

        Examples:
            >>> sim = pc.Simulation(pc.Epidemic(), 100, seed=1)
            >>> sim.step(time=2.5)
            >>> sim.steps
            250
        """
        if time is not None:
            given = None if count == 1 else count
            count = duration(self.n, self._engine.most_steps, count=given, time=time) or 0
        with self._locked():
            count = _checks.whole("count", count, 0, self._steps_left)
            with Progress(progress, "steps", count, self.steps) as bar:
                self._core.step(self._core.stop_after(count), bar.update)
                bar.update(self.steps)

    def interact(self, initiators: ArrayLike, responders: ArrayLike) -> None:
        """Take steps with pairs of your own.

        They count as steps, and stand in for the pairs that the scheduler had for those steps.

        Args:
            initiators, responders: The agents' indices: one each, or two arrays of one length.

        Raises:
            ValueError: An index is out of range, an agent would meet itself, or a pair is no edge
                of the graph. Or the engine is "counts", which has no single agents.

        Examples:
            >>> sim = pc.Simulation(pc.Backup(), [2, 1, 2])
            >>> sim.interact(0, 2)
            >>> sim.collision
            array([False, False,  True])
        """
        self._engine.need_agents("interact")
        a, b = read_pairs(self.n, initiators, responders)
        if self._graph is not None:
            self._graph.check_edges(a, b)
        with self._locked(), Progress(None, "steps", len(a)) as bar:
            if len(a) > self._steps_left:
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
        """Change variables between two steps, as a fault would.

        Goals and the first flag are judged afresh from this step. The agents may then give a wrong
        answer, which `Result` reports as they give it.

        Args:
            state: Variables as a mapping or a DataFrame, or the counts of all n agents.
            agents: Indices, a mask, or "all".
            variables: For each, one value for all these agents, or one each. Values go by
                position, whatever the index of a Series or a DataFrame.

        Raises:
            ValueError: A variable is unknown, or a value lies outside its domain. Nothing changes.

        Examples:
            >>> sim = pc.Simulation(pc.PhaseClock(final_epoch=3), 5)
            >>> sim.set_state(agents=[1, 3], epoch=2)
            >>> sim.epoch.tolist()
            [0, 2, 0, 2, 0]
        """
        with self._locked():
            chosen = "all" if agents is None else agents
            edits = read_edits(self._schema, self.n, state, chosen, dict(variables))
            if edits.are_by_agent:
                self._engine.need_agents(
                    "set_state, unless it takes counts or sets all agents alike,"
                )
            self._core.edit(edits if self._graph is None else edits.laid_out(self.seed, self.steps))
            edited = Start(self.n, edits=edits)
            self._zero_counts = self._zero_counts | edited.zero_counts(self._schema)
            _warn(edited.declare_states(self._schema, is_for_all_agents=edits.agents is None))

    def fork(self, seed: _checks.Seed = None) -> "Simulation":
        """Branch the run. The original is not changed.

        Args:
            seed: It decides the copy's future. None has one chosen.

        Returns:
            A simulation with the same agents and the same past.

        Raises:
            ValueError: The seed is negative, or has over 64 bits.

        Examples:
            >>> sim = pc.Simulation(pc.Epidemic(), 100, seed=1)
            >>> sim.step(300)
            >>> sim.fork(seed=2).run().steps == sim.fork(seed=3).run().steps
            False
        """
        fork = type(self).__new__(type(self))
        fork._adopt(self._protocol, self._core.fork(_checks.seed(seed)), self._graph)
        fork._zero_counts = self._zero_counts
        return fork

    def record(
        self,
        steps: int | None = None,
        every: int = 1,
        agents: Literal["all"] | ArrayLike | None = "all",
        *,
        variables: Iterable[str] | None = None,
        counts: Iterable[str | Sequence[str]] | None = None,
        until: Until = None,
        samples: int | None = None,
        time: float | None = None,
        progress: bool | None = None,
    ) -> Trace:
        """Run on, and take samples: now, after each `every` steps, and at the last step.

        For every step of a long run, use `record_changes`. If Ctrl-C or an error ends a
        recording, what it had taken is in `partial_recording`.

        Args:
            steps: Exactly this many steps, or with `until` at most this many. None goes as far as
                `run(until=until)` would.
            every: The steps between samples.
            agents: Whose variables to keep: "all", indices, or None for nobody's.
            variables: Which to keep for them. By default `collision` and `epoch`, or all those of
                a rule of yours that is no detector.
            counts: Variables for which to count all agents by value. See `Trace.counts`. Those
                in a tuple are also counted together. The states of `Transitions` are counted by
                default, and on the counts engine all variables are, alone and together.
            until, progress: As in `run`.
            samples: In place of `every`: from this many to twice this many samples, evenly spaced
                but for the last.
            time: `steps` as parallel time.

        Returns:
            A `Trace`.

        Raises:
            ValueError: The trace would pass 2 GiB, or a variable is unknown.

        Examples:
            >>> sim = pc.Simulation(pc.CollisionDetection(), 50, seed=1)
            >>> trace = sim.record(1000, every=100)
            >>> trace.collision.shape, trace.epoch.shape
            ((11, 50), (11, 50))
        """
        recorder = TraceRecorder.checked(
            self._protocol,
            self._core,
            self._engine,
            every=every,
            samples=samples,
            agents=agents,
            variables=variables,
            counts=counts,
        )
        recorder.zero_counts = self._zero_counts
        return self._record(recorder, steps, time, until, progress)

    def record_changes(
        self,
        steps: int | None = None,
        variables: Iterable[str] = ("collision", "epoch"),
        *,
        until: Until = None,
        time: float | None = None,
        progress: bool | None = None,
    ) -> Changes:
        """Run on, and keep every step by storing only what changes.

        Args:
            steps, until, time, progress: As in `record`.
            variables: Which to keep. A protocol with neither flags nor epochs has all its
                variables kept by default.

        Returns:
            A `Changes`, whose variables are indexed like arrays of steps × agents.

        Raises:
            ValueError: The changes pass 4 GiB, or a variable is unknown. Or the engine is "counts",
                which has no single agents.

        Examples:
            >>> changes = pc.Simulation(pc.Backup(), [2, 1, 2], seed=1).record_changes()
            >>> changes.collision[0], changes.collision[-1]
            (array([False, False, False]), array([ True,  True,  True]))
        """
        self._engine.need_agents("record_changes, unlike record,")
        recorder = ChangeRecorder(self._protocol, self._core, variables)
        return self._record(recorder, steps, time, until, progress)

    def _record(
        self,
        recorder: Recorder[_Recording],
        steps: int | None,
        time: object,
        until: Until,
        progress: bool | None,
    ) -> _Recording:
        steps = duration(self.n, self._steps_left, steps=steps, time=time)
        with self._locked(), Progress(progress, "steps", steps, self.steps) as bar:
            _warn(goals.warnings_about(self._protocol, self.n, until), depth=2)
            if steps is not None and until is None:
                stop, is_known = self._core.stop_after(steps), True
            else:
                stop, is_known = self._stop(until, steps, self.steps), False
            observer, self._partial = recorder.start(stop, is_known, progress), None
            try:
                result = self._run(stop, bar.update, observer)
                assert result is not None
                if result.stop_reason == "interrupted":
                    raise ValueError(f"the recording stopped, since {recorder.limit}")
                self._core.finish(observer)
            except BaseException as error:
                with contextlib.suppress(MemoryError):
                    self._core.finish(observer)
                self._partial = recorder.finish(observer, self._result(self._core.interrupted()))
                _checks.add_note(
                    error, "What was recorded is in the simulation's partial_recording."
                )
                raise
            bar.update(self.steps)
        _warn(result._warnings(), depth=2)
        return recorder.finish(observer, result)

    def save(self, path: _checks.PathLike) -> None:
        """Write a checkpoint, from which `load` goes on.

        Args:
            path: The file. An earlier one stays whole unless the new one is complete.

        Raises:
            OSError: The file cannot be written.

        Examples:
            >>> sim = pc.Simulation(pc.Epidemic(), 100, seed=1)
            >>> sim.step(50)
            >>> sim.save("run.npz")
            >>> pc.Simulation.load("run.npz").steps
            50
        """
        write_atomically(_checks.path("path", path), self._write)

    @classmethod
    def load(cls, path: _checks.PathLike, protocol: Protocol | None = None) -> "Simulation":
        """Read a checkpoint. No code from the file is run.

        Args:
            path: A file that `save` wrote.
            protocol: Needed for a protocol of your own, since the file holds no code.

        Returns:
            A simulation that goes on along the trajectory of the one that was saved.

        Raises:
            OSError: The file cannot be read.
            ValueError: It is damaged, foreign or from a newer release, or it was saved with another
                protocol.

        Examples:
            >>> election = pc.Transitions({("L", "L"): ("L", "F")})
            >>> sim = pc.Simulation(election, ["L"] * 10, seed=1)
            >>> sim.save("run.npz")
            >>> pc.Simulation.load("run.npz", election).run() == sim.run()
            True
        """
        given = None if protocol is None else check_protocol("protocol", protocol)
        restore = functools.partial(checkpoint.restore, given=given)
        return cls.__new__(cls)._adopt(*checkpoint.CHECKPOINT.load(path, restore))

    def _write(self, file: BinaryIO, for_pickle: bool = False) -> None:
        checkpoint.write(file, self._protocol, self._core, self._graph, for_pickle=for_pickle)

    def __getstate__(self) -> bytes | tuple[bytes, Protocol]:
        self._write(buffer := io.BytesIO(), for_pickle=True)
        return (buffer.getvalue(), self._protocol) if self._schema.is_users else buffer.getvalue()

    def __setstate__(self, state: bytes | tuple[bytes, Protocol]) -> None:
        data, given = (state, None) if isinstance(state, bytes) else state
        restore = functools.partial(checkpoint.restore, given=given, trusted=True)
        self._adopt(*checkpoint.CHECKPOINT.read(io.BytesIO(data), "the pickle", restore))

    def __copy__(self) -> "Simulation":
        return self.fork(self.seed)

    def __deepcopy__(self, memo: object) -> "Simulation":
        return self.__copy__()

    @property
    def _steps_left(self) -> int:
        return self._engine.most_steps - self.steps

    def _locked(self) -> "threading.Lock":
        """The lock to hold while taking steps. Two threads that arrive together take turns."""
        if self._lock.locked():
            raise RuntimeError(
                "this simulation is already running, in another thread or around an until "
                "function; wait for that call, or work on a copy.deepcopy of it"
            )
        self._protocol._check_unchanged()
        return self._lock

    def _stop(self, until: Until, max_steps: int | None, start: int) -> _core.Stop:
        """That of a call which began at step `start`."""
        goal = goals.read_until(self._protocol, self.n, self._engine, until, self)
        return self._core.stop_at(goal, max_steps, start)

    def _run(
        self,
        stop: _core.Stop,
        go_on: Callable[[int], bool],
        observer: _core.Observer | None = None,
        resumed: bool = False,
    ) -> Result | None:
        """None if `go_on`, which is called with the steps now and then, said no first."""
        outcome = self._core.run(stop, go_on, observer=observer, resumed=resumed)
        return None if outcome is None else self._result(outcome)

    def _result(self, outcome: _core.Outcome) -> Result:
        return Result._of(outcome, self.n, self.seed, self.engine)

    def _run_while(
        self, max_steps: int | None, until: Until, go_on: Callable[[int], bool]
    ) -> Result | None:
        """Go on with what a fresh simulation's `run` does. None if `go_on` said no first."""
        with self._locked():
            stop = self._stop(until, max_steps, start=0)
            return self._run(stop, go_on, resumed=self.steps > 0)


def _option_for_agents(kernel: str, track_bits: bool) -> str | None:
    """An argument that was given, and that needs agents with identities."""
    if track_bits and kernel in _PATHS:
        raise ValueError(f"track_bits needs the literal engine; leave out kernel={kernel!r}")
    if track_bits:
        return "track_bits"
    return None if kernel == "tuned" else f"kernel={kernel!r}"


def _warn(warning_texts: list[str], depth: int = 1) -> None:
    """At the user's line, which is `depth` calls above the caller."""
    for message in warning_texts:
        warnings.warn(message, stacklevel=depth + 2)
