"""Agents with enums, None, tuples and parts, and rules that are made of other rules."""

import copy
import dataclasses
import enum
import pickle
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

import pytest
from user_rules import Load, Ranked

import popcollide as pc

DATA = Path(__file__).parents[1] / "data"
KERNELS = ["tuned", "python", "compiled"]
pytestmark = pytest.mark.filterwarnings("error")


class Role(enum.Enum):
    SETTLED, RESETTING = "settled", "resetting"


@dataclass
class Alarm:
    level: Annotated[int, range(4)] = 0

    @property
    def rings(self):
        return self.level == 3


@dataclass
class Agent:
    role: Role = Role.SETTLED
    delay: int | None = None
    side: Literal["left", "right"] = "left"
    seen: tuple[bool, bool] = (False, False)
    alarm: Alarm = field(default_factory=Alarm)

    def reset(self, delay):
        self.role, self.delay, self.alarm = Role.RESETTING, delay, Alarm()


@pc.rule(Alarm)
def climb(a, b, rng):
    if a.level == b.level and not b.rings and rng.coin():
        b.level += 1


@pc.rule(Agent)
def repair(a, b, rng, *, n):
    if a.role is b.role is Role.SETTLED:
        climb(a.alarm, b.alarm, rng)
    if b.alarm.rings:
        b.reset(n)
        b.side, b.seen = "right", (True, a.seen[0])


def finished(**options):
    simulation = pc.Simulation(repair(), 30, seed=1, **options)
    assert simulation.run().stop_reason == "silent"
    return simulation


@pytest.mark.parametrize("kernel", KERNELS)
def test_values_show_by_name(kernel):
    simulation = finished(kernel=kernel)
    state = simulation.state()
    assert list(state) == ["role", "delay", "side", "seen.0", "seen.1", "alarm.level"]
    assert set(zip(state["role"], state["delay"], state["side"], strict=True)) == {
        (Role.SETTLED, None, "left"),
        (Role.RESETTING, 30, "right"),
    }
    assert simulation.counts("role")[Role.RESETTING] == simulation.counts("delay")[30] >= 27
    assert simulation.steps == finished(kernel="python").steps


@pytest.mark.parametrize("engine", ["exact", "counts"])
def test_goals_and_traces_take_names(engine):
    simulation = pc.Simulation(repair(), {Agent(): 100}, seed=1, engine=engine)
    trace = simulation.record(time=5, samples=5, counts=["role", "delay"])
    assert trace.counts("role").loc[0, Role.SETTLED] == trace.counts("delay").loc[0, None] == 100
    goal = pc.Count({"role": Role.RESETTING}, at_least=60)
    assert simulation.run(until=goal).stop_reason == "count"
    assert simulation.counts("role")[Role.RESETTING] == 60


@pytest.mark.parametrize("engine", ["exact", "counts"])
def test_a_trace_counts_a_list_of_variables(engine):
    simulation = pc.Simulation(repair(), {Agent(): 100}, seed=1, engine=engine)
    counts = simulation.record(time=40, samples=4).counts(["role", "side"])
    assert counts.iloc[0][Role.SETTLED, "left"] == 100
    assert counts.iloc[-1].to_dict() == dict(simulation.counts(["role", "side"]))


def test_frames_and_plots_show_names():
    simulation = pc.Simulation(repair(), 30, seed=1)
    frame = simulation.fork(1).record_changes(3000, ["role", "delay"]).to_pandas()
    assert set(frame["value"]) == {Role.RESETTING, 30}
    axes = pc.plot.counts(simulation.record(3000, counts="role"), "role")
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert labels == ["Role.SETTLED", "Role.RESETTING"]


def test_a_counterexample_shows_names():
    verdict = pc.verify(repair(), 4, always=lambda state: Role.RESETTING not in state["role"])
    assert "Role.SETTLED → Role.RESETTING" in str(verdict.counterexample)
    assert "None → 4" in str(verdict.counterexample)
    assert verdict.counterexample.replay().counts("side")["right"] == 1


def halfway():
    simulation = pc.Simulation(repair(), 30, seed=1)
    simulation.step(500)
    return simulation


def test_checkpoints_and_pickles_keep_names(tmp_path):
    halfway().save(tmp_path / "run.npz")
    for other in [
        pc.Simulation.load(tmp_path / "run.npz", protocol=repair()),
        pickle.loads(pickle.dumps(halfway())),
    ]:
        assert other.counts(["role", "delay"]) == halfway().counts(["role", "delay"])
        assert other.run() == halfway().run()


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="its digest is that of Python 3.11")
def test_the_stored_checkpoint_with_names_opens():
    stored = pc.Simulation.load(DATA / "checkpoint-v3.npz", protocol=repair())
    assert stored.counts(["role", "delay"]) == halfway().counts(["role", "delay"])
    assert stored.run() == halfway().run()


def test_the_stored_recordings_with_names_open():
    trace = pc.Trace.load(DATA / "trace-v2.npz")
    assert trace.counts("role").iloc[-1].to_dict() == {
        role.name: count for role, count in halfway().counts("role").items()
    }
    changes = pc.Changes.load(DATA / "changes-v2.npz")
    assert changes["delay"][500].tolist() == halfway().state()["delay"].tolist()


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_part_that_is_assigned_is_copied(kernel):
    @pc.rule(Agent)
    def share(a, b):
        before = copy.copy(b)
        b.alarm = a.alarm
        b.alarm.level = 2
        a.seen = (before == b, dataclasses.replace(before, alarm=Alarm(2)) == b)

    simulation = pc.Simulation(share(), 2, kernel=kernel)
    simulation.interact(0, 1)
    state = simulation.state()
    assert state["alarm.level"].tolist() == [0, 2]
    assert (state["seen.0"][0], state["seen.1"][0]) == (False, True)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_write_that_would_miss_the_agents_copy_is_refused(kernel):
    @pc.rule(Agent)
    def lose(a, b):
        a.alarm = fresh = Alarm()
        fresh.level = 2

    with pytest.raises(ValueError, match="gets a copy, and then changes level of the original"):
        pc.Simulation(lose(), 2, kernel=kernel).step()


def test_agents_hash_by_their_fields():
    assert len({hash(Agent(delay=delay)) for delay in range(100)}) == 100


@dataclass
class Bounded:
    x: Annotated[int, lambda n, extra: range(n + extra)] = 0


@pc.rule(Bounded)
def rise(a, b, *, extra=0):
    b.x += 1


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("n", "extra"), [(5, 0), (9, 0), (5, 300)])
def test_a_domain_may_depend_on_n_and_on_a_parameter(n, extra, kernel):
    with pytest.raises(ValueError, match=rf"b.x is {n + extra}, but must be in range\(0, "):
        pc.Simulation(rise(extra=extra), n, kernel=kernel).run()


def test_a_symmetric_rule_is_run_as_symmetric_transitions_are():
    @pc.rule(Load, symmetric=True)
    def spread(a, b):
        if a.load > b.load:
            b.load = a.load

    table = pc.Transitions({(1, 0): (1, 1)}, symmetric=True)
    start = [1] + [0] * 499
    for kernel in KERNELS:
        ours = pc.Simulation(spread(), start, seed=3, kernel=kernel).run()
        assert ours.steps == pc.Simulation(table, start, seed=3).run().steps


@pytest.mark.parametrize(("detector", "reason"), [(True, "all_flagged"), (False, "silent")])
def test_a_rule_with_flags_need_not_be_a_detector(detector, reason):
    @dataclass
    class Flagged(Ranked):
        collision: bool = False

    @pc.rule(Flagged, detector=detector)
    def flag(a, b):
        b.collision |= a.collision or a.rank == b.rank

    assert pc.Simulation(flag(), {"rank": [1, 1, 2]}, seed=1).run().stop_reason == reason


def test_any_start_takes_the_list_of_real_states():
    agents = [Agent(), Agent(alarm=Alarm(2)), Agent(Role.RESETTING, 3)]
    nothing_moves = pc.rule(Agent)(lambda a, b: None)
    verdict = pc.verify(nothing_moves(), pc.AnyStart(4, agents), always=lambda state: True)
    assert "in all 15 configurations" in str(verdict)


@pytest.mark.parametrize("hint", [float, str, list[int], dict, tuple[int, ...], int | str])
def test_what_cannot_be_a_variable_is_told_what_can(hint):
    agent = dataclasses.make_dataclass("Odd", [("odd", hint)])
    with pytest.raises(TypeError, match=r"odd (must be an int, .* an enum|needs a fixed length)"):
        pc.rule(agent)(lambda a, b: None)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("role", "settled", "b.role is 'settled', but must be one of"),
        ("side", None, "b.side is None, but must be one of"),
        ("seen", (True,), "b.seen is .*, but must be a tuple of 2"),
        ("alarm", None, "b.alarm is None, but must be .* Alarm"),
    ],
)
def test_a_wrong_value_is_named(name, value, words, kernel):
    wrong = pc.rule(Agent)(lambda a, b: setattr(b, name, value))
    with pytest.raises((TypeError, ValueError), match=words):
        pc.Simulation(wrong(), 2, kernel=kernel).step()
