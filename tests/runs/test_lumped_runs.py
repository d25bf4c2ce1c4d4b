"""What users can do with a detector on counts, and what is refused."""

import json
import pickle
import signal
from pathlib import Path

import numpy as np
import pytest
from support import Cdwb, run_python, start_python

import popcollide as pc

DATA = Path(__file__).parents[1] / "data"
LARGE = Cdwb(groups="large")
KEPT = ["collision", "timer", "epoch", "waiting", "leader"]
pytestmark = pytest.mark.filterwarnings("error")


def lumped(protocol=LARGE, population=None, seed=1):
    population = pc.Ranks.colliding(2**16, rank=1) if population is None else population
    return pc.Simulation(protocol, population, seed=seed, engine="counts")


def test_a_run_gives_its_first_flag_and_its_cause():
    result = lumped().run()
    assert (result.collision, result.stable, result.engine) == (True, True, "counts")
    assert result.detected_by in ("gid", "backup") and result.stop_reason == "all_flagged"
    first = (stopped := lumped()).run(until="first_flag")
    assert (first.steps, first.detected_by) == (result.first_flag_step, result.detected_by)
    assert stopped.counts("collision")[True] == 1


def test_ranks_go_to_the_exact_engine_by_default():
    assert pc.Simulation(LARGE, pc.Ranks.colliding(100)).engine == "exact"
    assert pc.Simulation(pc.Backup(), [({"rank": 1}, 2), ({"rank": 2}, 1)]).engine == "exact"


@pytest.mark.parametrize("protocol", [pc.Backup(), Cdwb(m=8), pc.CollisionDetection(m=8)], ids=repr)
@pytest.mark.parametrize("ranks", [2, 30, [1, 1], [3, 1, 2], [2] * 40, pc.Ranks.colliding(40, 16)])
def test_the_answer_is_right(protocol, ranks):
    result = lumped(protocol, ranks).run()
    assert (result.collision, result.stable) == (ranks not in (2, 30, [3, 1, 2]), True)


def test_ranks_beyond_32_bits_start_their_groups():
    """The last ranks lie in the second of two segments, and groups of one need no time to grow."""
    n, length = 2**32 + 2**20, 2**32 - 2
    protocol = Cdwb(m=4, segment_length=length, max_infectivity=0)
    simulation = lumped(protocol, pc.Ranks.colliding(n, rank=n))
    simulation.run(until=pc.Count({"epoch": 2}, at_least=10**6))
    (gid,), counts = simulation._core.read_counted(protocol._schema.typed({"gid": "int64"}))
    assert 0 < counts[gid != 0].sum() < 1000


def test_the_largest_population():
    result = lumped(pc.Backup(), pc.Ranks.colliding(2**36, pairs=8)).run()
    assert (result.collision, result.detected_by) == (True, "backup")
    simulation = lumped(pc.CollisionDetection(), pc.Ranks.colliding(2**36, pairs=8, rank=2**36))
    simulation.step(time=1)
    assert sum(simulation.counts("level").values()) == 2**36


def test_a_recording_has_flags_epochs_and_the_counts_that_are_kept(tmp_path):
    trace = lumped().record(samples=200)
    assert (trace.flagged[0], trace.flagged[-1]) == (0, 2**16)
    assert 0 == trace.epoch_min[0] < trace.epoch_max[-1]
    assert all((trace.counts(name).sum(axis=1) == 2**16).all() for name in KEPT)
    trace.save(tmp_path / "trace")
    again = pc.Trace.load(tmp_path / "trace")
    assert pc.plot.flags(again).lines[0].get_ydata()[-1] == 100
    assert pc.plot.epochs(again).lines[0].get_ydata()[-1] == trace.epoch_max[-1]


@pytest.mark.parametrize("name", ["rank", "gid", "nonce", "infectivity"])
@pytest.mark.parametrize(
    "call",
    [
        lambda name: lumped().counts(name),
        lambda name: lumped().counts(["epoch", name]),
        lambda name: lumped().record(5, counts=[name]),
        lambda name: lumped().record(5, counts=[("epoch", name)]),
        lambda name: lumped().run(until=pc.Count({name: 1}, at_least=1)),
        lambda name: pc.sweep(LARGE, n=99, engine="counts", until=pc.Count({name: 1}, at_most=0)),
    ],
)
def test_what_lumping_forgets_is_refused_by_name(call, name):
    with pytest.raises(ValueError, match=f'values of {name} .* use engine="exact"'):
        call(name)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lumped(LARGE, pc.Ranks.colliding(2**36, pairs=2**35)), "16 duplicated ranks"),
        (lambda: lumped(LARGE, np.arange(100) // 2 + 1), "16 duplicated ranks"),
        (lambda: lumped(LARGE, [1] * 2000), "1024 copies"),
        (lambda: pc.sweep(LARGE, n=2**20, pairs=[1, 99], engine="counts"), "16 duplicated ranks"),
        (lambda: lumped(LARGE, {"epoch": [0, 1, 1]}), "from ranks alone"),
        (lambda: lumped().set_state(timer=0), "set_state"),
        (lambda: lumped().state(), "identities"),
    ],
)
def test_other_inputs_are_told_which_engine_to_use(call, words):
    with pytest.raises(ValueError, match=f'{words}.*engine="exact"'):
        call()


@pytest.mark.parametrize(
    ("protocol", "n"), [(LARGE, 2**16), (pc.CollisionDetection(groups="large"), 2**15)], ids=repr
)
def test_a_run_is_the_same_through_checkpoints_and_pickles(protocol, n, tmp_path):
    whole, paused = (lumped(protocol, pc.Ranks.colliding(n, pairs=2)) for _ in range(2))
    goals = [pc.Count({"epoch": 1}, at_least=n // 2), pc.Count({"timer": 3}, at_least=9), None]
    if protocol != LARGE:
        goals.insert(0, pc.Count({"count_fin": True}, at_least=1))
    for goal in goals:
        assert paused.run(until=goal) == whole.run(until=goal)
        paused.save(tmp_path / "run")
        paused = pickle.loads(pickle.dumps(pc.Simulation.load(tmp_path / "run")))
    assert paused.counts(KEPT) == whole.counts(KEPT)


def test_the_stored_checkpoint_opens():
    stored = pc.Simulation.load(DATA / "checkpoint-v3-lumped.npz")
    assert (stored.engine, stored.n, stored.protocol) == ("counts", 2**16, LARGE)
    assert stored.counts("epoch") == {0: 2**15, 1: 2**15}
    assert stored.run().collision is True


def test_ctrl_c_leaves_the_run_as_it_would_have_been():
    code = """
        import popcollide as pc
        protocol, ranks = pc.CollisionDetectionWithBounds(), pc.Ranks.colliding(2**22)
        sim, twin = (pc.Simulation(protocol, ranks, seed=1, engine="counts") for _ in range(2))
        try:
            print("running", flush=True)
            sim.step(3000 * sim.n)
        except KeyboardInterrupt:
            print(sim.steps < 3000 * sim.n)
        sim.step(3000 * sim.n - sim.steps)
        twin.step(3000 * sim.n)
        print(sim.counts(["epoch", "timer"]) == twin.counts(["epoch", "timer"]))
    """
    with start_python(code) as process:
        assert process.stdout.readline() == "running\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate()[0].split() == ["True", "True"]


def test_sweeps_resume_from_a_store(tmp_path):
    grid = {"n": [500, 2**14], "pairs": [0, 8], "engine": "counts", "store": tmp_path / "store"}
    first = pc.sweep([LARGE, pc.Backup()], trials=2, seed=1, **grid)
    assert (first["collision"] == (first["pairs"] > 0)).all() and set(first["engine"]) == {"counts"}
    assert pc.sweep([LARGE, pc.Backup()], trials=2, **grid).equals(first)


def test_the_command_line():
    call = "from popcollide._cli import main; import sys; main(sys.argv[1:])"
    options = "run --protocol backup --n 2^34 --pairs 8 --engine counts --json"
    result = json.loads(run_python(call, *options.split()))
    assert (result["collision"], result["engine"], result["n"]) == (True, "counts", 2**34)
