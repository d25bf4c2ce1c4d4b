"""Traces of any variable, counts, and recordings of every change."""

import copy
import pickle
import signal

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from support import CASES, LIVELY, Cdwb, assert_same_state, start_python

import popcollide as pc
from popcollide._runs import recording
from popcollide._runs.simulation import KERNELS


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("protocol", "population"), CASES)
def test_rows_of_changes_equal_a_replay(protocol, population, kernel):
    recorded = pc.Simulation(protocol, population, seed=3, kernel=kernel)
    replay = pc.Simulation(protocol, population, seed=3, kernel="literal")
    recorded.step(2)
    changes = recorded.record_changes(150_000, list(replay.state()))
    assert (len(changes), changes.first_step) == (150_001, 2)
    for row in sorted([*range(150), *np.random.default_rng(1).integers(150_001, size=60), 150_000]):
        replay.step(row + 2 - replay.steps)
        np.testing.assert_equal({k: changes[k][row] for k in changes.variables}, replay.state())
    assert_same_state(recorded, replay)


@pytest.mark.parametrize("kernel", KERNELS)
def test_changes_across_a_level_reset(kernel):
    start = {"level": [3] + [2] * 39, "active": False, "leader": False, "log_num": 5}
    start |= {"count_fin": [False] + [True] * 39, "epoch": [0] + [4] * 39}
    start["collision"] = np.arange(40) == 39
    simulations = [
        pc.Simulation(pc.CollisionDetection(), start, seed=1, kernel=kernel) for _ in "ab"
    ]
    changes, trace = simulations[0].record_changes(3000), simulations[1].record(3000)
    assert (np.diff(trace.epoch, axis=0) < 0).sum() == 39
    assert np.array_equal(changes.epoch[:], trace.epoch)
    assert np.array_equal(changes.collision, trace.collision)
    assert np.array_equal(trace.epoch_max, trace.epoch.max(axis=1))


@pytest.fixture(scope="module")
def both():
    simulation = pc.Simulation(LIVELY, 30, seed=1)
    dense = copy.copy(simulation).record(80_000, variables=["timer"])["timer"]
    return simulation.record_changes(80_000, ["timer", "nonce"]), dense


S = np.s_
MASK = np.arange(30) % 4 == 0
# fmt: off
KEYS = [
    0, -1, np.int8(5), S[7, 3], S[-2, -30], S[:], S[...], S[()], S[::1000, 5], S[::-7, ::-2],
    S[50_000:20:-9, 3:9], S[5:5], S[:, 9:2], S[10**30:], S[:: 10**30], S[[9, 70_000, 9, -1]],
    S[[], :], S[3, [4, 1, 4]], S[[8, 60_000], 2], S[[70_000, 3], [1, 2]], S[::50, [[1], [0]]],
    np.ix_([60_000, 1, 9], [5, 2]), S[np.arange(79_000, 0, -790), np.arange(100) % 30],
    S[..., 4], S[None, 5], S[5, None, 2:4], S[[1, 9000], None, [3, 4]], S[100, MASK], S[..., MASK],
    S[np.arange(80_001) % 999 == 0], S[np.array(9000), np.array(3)], S[range(5, 9), ..., 1],
    S[[], []],
    S[np.arange(0, 64_000, 1000), None, np.arange(64) % 30], np.eye(80_001, 30, -900, bool),
]
# fmt: on


@pytest.mark.parametrize("key", KEYS, ids=lambda key: repr(key)[:30])
def test_indexing_follows_numpy(key, both):
    changes, dense = both
    np.testing.assert_array_equal(changes["timer"][key], dense[key], strict=True)


@pytest.mark.parametrize(
    "key", [80_001, S[0, -31], S[1, 2, 3], 1.5, "a", S[[1, 2], [1, 2, 3]], MASK, 10**30], ids=str
)
def test_bad_indices_are_index_errors(key, both):
    with pytest.raises(IndexError):
        both[0]["timer"][key]


def test_a_slice_too_large_is_refused():
    epoch = pc.Simulation(Cdwb(), 2**16, seed=1).record_changes(10**6).epoch
    assert (epoch.shape, epoch[-1].shape) == ((10**6 + 1, 2**16), (2**16,))
    for key in (S[:], S[np.arange(10**6)], np.ix_(range(10**5), range(2**16))):
        with pytest.raises(ValueError, match="2 GiB"):
            epoch[key]


def test_the_table_of_changes(both):
    changes, dense = both
    table = changes.to_pandas()
    assert list(table) == ["step", "agent", "partner", "variable", "value"]
    assert table["step"].is_monotonic_increasing and set(table["variable"]) == {"timer", "nonce"}
    timer, (rows, agents) = table[table["variable"] == "timer"], np.diff(dense, axis=0).nonzero()
    assert timer[["step", "agent"]].to_numpy().tolist() == np.c_[rows + 1, agents].tolist()
    assert np.array_equal(timer["value"], dense[rows + 1, agents])
    assert np.array_equal(timer["partner"], pc._core.schedule(30, 1, 80_000)[0][rows])


def test_changes_end_where_a_run_does_and_are_small():
    simulation = pc.Simulation(Cdwb(), pc.Ranks.colliding(2048), seed=7)
    result, changes = copy.copy(simulation).run(), simulation.record_changes()
    assert changes.result == result
    assert changes.collision[-2:].sum(axis=1).tolist() == [2047, 2048]
    assert changes.nbytes < 24 * len(changes.to_pandas()) + 10 * 2048
    assert "value" in pc.Simulation(pc.Epidemic(), 9).record_changes()


@pytest.mark.parametrize("every", [1, 7, 500])
@pytest.mark.parametrize(("protocol", "population"), CASES[:7])
def test_counts_and_variables_match_the_state(protocol, population, every):
    recorded, replay = (pc.Simulation(protocol, population, seed=2) for _ in range(2))
    names = list(replay.state())
    trace = recorded.record(200 * every + 3, every, [5, 1], variables=names, counts=names)
    counts = {name: trace.counts(name) for name in names}
    for sample in range(0, len(trace), 20):
        replay.step(trace.step[sample] - replay.steps)
        for name, values in replay.state().items():
            assert trace[name][sample].tolist() == values[[5, 1]].tolist()
            row = counts[name].iloc[sample]
            assert row[row > 0].to_dict() == dict(
                zip(*np.unique(values, return_counts=True), strict=True)
            )


@pytest.mark.parametrize("samples", [2, 7, 100])
@pytest.mark.parametrize("steps", [None, 199, 12_345])
def test_samples_are_evenly_spaced_and_enough(samples, steps):
    def record(**options):
        return pc.Simulation(LIVELY, 40, seed=1).record(steps, counts=["timer"], **options)

    trace = record(samples=samples)
    assert samples <= len(trace) <= 2 * samples
    same = record(every=trace.step[1])
    assert_frame_equal(trace.to_pandas(per_agent=True), same.to_pandas(per_agent=True))
    assert_frame_equal(trace.to_pandas(), same.to_pandas())
    assert_frame_equal(trace.counts(), same.counts())


def test_counts_come_from_whatever_was_recorded():
    start = pc.Simulation(LIVELY, pc.Ranks.colliding(30), seed=1)
    counted = copy.copy(start).record(counts=["collision"], agents=None).counts()
    for agents in ("all", None):
        assert_frame_equal(copy.copy(start).record(agents=agents).counts("collision"), counted)
    assert_frame_equal(
        copy.copy(start).record_changes().counts("collision", samples=10**6), counted
    )
    with pytest.raises(ValueError, match="counts="):
        start.record(5, agents=[1]).counts("epoch")
    with pytest.raises(KeyError, match="variables="):
        start.record(5)["timer"]


def test_calls_take_parallel_time():
    simulation = pc.Simulation(Cdwb(), 1000, seed=1)
    simulation.step(time=0.5)
    assert simulation.run(max_time=1.1).steps == 1600
    assert simulation.record(time=2, samples=4).step.tolist() == [1600, 2100, 2600, 3100, 3600]
    assert len(simulation.record_changes(time=np.float32(1))) == 1001


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    "count",
    [
        pc.Count({"timer": 3}, at_least=17),
        pc.Count({"epoch": range(2, 9), "leader": False}, at_least=11, at_most=12),
        pc.Count({"epoch": 0}, at_most=0),
        pc.Count({"nonce": True, "gid": [1, 2, 4]}, at_least=5),
        pc.Count({"leader": True}, at_most=1),
    ],
    ids=repr,
)
def test_a_count_stops_on_its_exact_step(count, kernel):
    start = pc.Simulation(LIVELY, 40, seed=5, kernel=kernel)
    dense = copy.copy(start).record(40_000, variables=list(count.where))
    matching = np.all([np.isin(dense[k], v) for k, v in count.where.items()], axis=0).sum(axis=1)
    most = 40 if count.at_most is None else count.at_most
    step = np.flatnonzero((matching >= (count.at_least or 0)) & (matching <= most))[0]
    result = copy.copy(start).run(until=count)
    assert (result.steps, result.stop_reason) == (step, "count")
    assert copy.copy(start).record(until=count, samples=5).result == result
    assert copy.copy(start).record_changes(until=count).result == result


def test_until_ends_a_recording_and_a_goal_that_never_comes_ends_too():
    simulation, polls = pc.Simulation(LIVELY, 40, seed=5), []
    trace = simulation.record(until=lambda s: polls.append(s.steps) or s.steps >= 100)
    assert (polls, trace.step[-1], trace.result.stop_reason) == ([0, 40, 80, 120], 120, "until")
    never = pc.Count({"timer": 99}, at_least=1)
    assert simulation.record(50, until=never).result.steps == 170
    assert simulation.run(until=never).stop_reason == "step_limit"


@pytest.mark.parametrize(
    "call", ["record(10**15, 10**9, [0], counts=['level'])", "record_changes()"]
)
def test_an_interrupted_recording_is_kept(call, tmp_path):
    code = f"""
        import sys, threading, popcollide as pc
        simulation = pc.Simulation(pc.CollisionDetection(), 2**17, seed=1)
        def announce():
            while simulation.steps == 0:
                pass
            print("running", flush=True)
        threading.Thread(target=announce).start()
        try:
            simulation.{call}
        except KeyboardInterrupt:
            simulation.partial_recording.save(sys.argv[1])
            print(simulation.steps)
    """
    with start_python(code, tmp_path / "part") as process:
        assert process.stdout.readline() == "running\n"
        process.send_signal(signal.SIGINT)
        steps = int(process.stdout.read())
    part = (pc.Changes if "changes" in call else pc.Trace).load(tmp_path / "part")
    assert (part.result.steps, part.result.stop_reason) == (steps, "interrupted")
    assert len(part) == (steps + 1 if "changes" in call else 2)


def test_a_recording_that_reaches_its_limit_is_kept(monkeypatch):
    monkeypatch.setattr(recording, "MAX_BYTES", 10**5)
    monkeypatch.setattr(recording, "MAX_CHANGES_BYTES", 10**4)
    simulation = pc.Simulation(LIVELY, 40, seed=1)
    for record in (simulation.record, simulation.record_changes):
        with pytest.raises(ValueError, match="recording stopped"):
            record(until=lambda s: False)
        assert np.array_equal(simulation.partial_recording.epoch[-1], simulation.epoch)
    simulation.record(5)
    assert simulation.partial_recording is None


def test_changes_pickle(both):
    assert np.array_equal(pickle.loads(pickle.dumps(both[0]))["timer"], both[1])
