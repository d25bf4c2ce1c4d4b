"""The counts engine, as users meet it."""

import pickle
import signal
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal
from support import run_python, start_python
from user_rules import Load, Ranked, averaging, cdwb_like, majority, ranking, rock_paper_scissors

import popcollide as pc
from popcollide._cli import main

DUEL = pc.Transitions({("L", "L"): ("L", "F")})
CASES = [
    (majority, {"A": 60, "B": 50}),
    (rock_paper_scissors, {"R": 10**7, "P": 10**6, "S": 5}),
    (averaging(), [(Load(0), 10**6), (Load(60), 10**5)]),
    (pc.Epidemic(), {0: 10**8, 5: 3}),
    (pc.PhaseClock(2), 10**5),
    (pc.Approximate(), 3000),
]


def counted(protocol, population, seed=1):
    return pc.Simulation(protocol, population, seed=seed, engine="counts")


def standing(simulation):
    return simulation.steps, simulation.counts(list(simulation.protocol._schema.variables))


def test_counts_choose_the_engine_unless_an_option_needs_agents():
    counts = {"A": 3, "B": 2}
    assert pc.Simulation(majority, counts).run().engine == "counts"
    assert pc.Simulation(majority, pd.Series([*"AAABB"]).value_counts()).counts() == counts
    assert pc.Simulation(ranking(), [(Ranked(), 9)]).engine == "counts"
    for options in ({"engine": "exact"}, {"kernel": "python"}, {"track_bits": True}):
        assert pc.Simulation(majority, counts, **options).engine == "exact"
    assert pc.Simulation(majority, [*"AAB"]).engine == pc.Simulation(pc.Epidemic(), 9).engine


@pytest.mark.parametrize(
    ("protocol", "population"),
    [
        *((pc.PhaseClock(3), given) for given in (2, 9, [({"epoch": 1}, 1), ({"epoch": 2}, 4)])),
        *((pc.Epidemic(), given) for given in (7, [3, 1, 3], {4: 0, 9: 2, 1: 5})),
        (pc.Approximate(), {"level": [1, 1, 2]}),
        (ranking(), 6),
        (majority, {"U": 0, "A": 2}),
    ],
    ids=repr,
)
def test_both_engines_start_alike(protocol, population):
    exact = pc.Simulation(protocol, population, engine="exact")
    assert standing(counted(protocol, population)) == standing(exact)


@pytest.mark.parametrize(("protocol", "population"), CASES, ids=repr)
def test_a_run_is_the_same_through_pauses_checkpoints_and_pickles(protocol, population, tmp_path):
    whole, paused = counted(protocol, population), counted(protocol, population)
    limit, pauses = 12 * whole.n, 0
    result = whole.run(limit)
    while (resumed := paused._run_while(limit, None, lambda steps: False)) is None:
        paused.save(tmp_path / "run")
        paused = pickle.loads(pickle.dumps(pc.Simulation.load(tmp_path / "run", protocol)))
        pauses += 1
    assert (resumed, standing(paused)) == (result, standing(whole))
    assert sum(standing(whole)[1].values()) == whole.n
    assert whole.n < 10**8 or whole.fork(2).run() != whole.fork(3).run()


def test_an_interrupt_inside_the_rule_loses_nothing():
    calls = []

    def average(x, y):
        calls.append(0)
        if len(calls) in (3, 50, 400):
            raise KeyboardInterrupt
        return (x + y) // 2, (x + y + 1) // 2

    def run():
        simulation, interrupts = counted(pc.Transitions(average), {0: 10**6, 40: 10**6}), 0
        while simulation.steps < 10**7:
            try:
                simulation.step(10**7 - simulation.steps)
            except KeyboardInterrupt:
                interrupts += 1
        return interrupts, simulation.counts()

    (interrupts, counts), undisturbed = run(), run()
    assert (interrupts, undisturbed) == (3, (0, counts))


def test_ctrl_c():
    code = """
    import popcollide as pc
    simulation = pc.Simulation(pc.PhaseClock(10**6), 2**50, seed=1, engine="counts")
    try:
        print("running", flush=True)
        simulation.run()
    except KeyboardInterrupt:
        print(sum(simulation.counts("timer").values()) == 2**50)
    """
    with start_python(code) as process:
        assert process.stdout.readline() == "running\n"
        process.send_signal(signal.SIGINT)
        assert process.stdout.read() == "True\n"


def test_seeds_keep_their_runs():
    """In any release, through each of the three ways."""
    found = [counted(pc.Epidemic(), n).run().steps for n in (20, 10**4, 10**9)]
    chancy = pc.Transitions({(0, 0): {(0, 1): 0.3, (1, 1): 0.2}})
    assert [*found, counted(chancy, {0: 10**6}).run().steps] == [
        155,
        202098,
        43685952302,
        1213307514182,
    ]
    loaded = pc.Simulation.load(Path(__file__).parents[1] / "data/checkpoint-v2-counts.npz")
    assert (loaded.engine, loaded.n, loaded.steps) == ("counts", 2**50, 2**54)
    assert loaded.counts() == {0: 1125899905203657, 1: 1638967}


def test_silence_comes_on_its_step_whether_or_not_it_is_looked_for():
    result = counted(majority, {"A": 6 * 10**8, "B": 4 * 10**8}).run()
    assert (result.stop_reason, result.stable_step) == ("silent", result.steps)
    simulation = counted(DUEL, {"L": 40})
    simulation.step(10**30)
    assert (simulation.steps, simulation.counts()) == (10**30, {"L": 1, "F": 39})
    assert 39 <= simulation.run().stable_step < 10**5

    chain = pc.Transitions({("A", "B"): ("C", "D"), ("C", "D"): ("E", "E")})
    (simulation := counted(chain, {"A": 1, "B": 1, "idle": 10**6})).run()
    assert simulation.counts() == {"E": 2, "idle": 10**6}


def test_the_default_limit_gives_way_only_to_rare_changes():
    assert counted(DUEL, {"L": 10**6}).run().stop_reason == "silent"
    assert not counted(pc.Transitions({(0, 0): {(1, 1): 1e-60}}), {0: 4}).run().stable
    with pytest.raises(ValueError, match="pass samples"):
        counted(DUEL, {"L": 2, "F": 10**6}).record()
    result = counted(pc.Transitions({(0, 0): (1, 1), (1, 1): (0, 0)}), {0: 10}).run()
    assert (result.stop_reason, result.steps) == ("step_limit", 10**5)


@pytest.mark.parametrize("n", [10**3, 10**6, 2**40])
def test_a_count_stops_on_its_very_step(n):
    simulation = counted(pc.Epidemic(), n)
    result = simulation.run(until=pc.Count({"value": 1}, at_least=min(n // 3, 10**9)))
    assert (result.stop_reason, simulation.counts()[1]) == ("count", min(n // 3, 10**9))


def test_traces_hold_counts_and_steps_past_64_bits(tmp_path):
    trace = counted(majority, {"A": 6 * 10**8, "B": 4 * 10**8}).record(time=10, samples=100)
    assert trace.step.tolist() == list(range(0, 10**10 + 1, 10**8))
    assert (trace.counts().sum(axis=1) == 10**9).all()
    assert len(pc.plot.counts(trace, ax=Figure().subplots()).lines) == 3

    trace = counted(DUEL, {"L": 4, "F": 2**50 - 4}).record(samples=10)
    assert trace.step[-1] == float(trace.result.steps) > 2**90
    assert (np.diff(trace.step) > 0).all() and trace.counts()["L"].iloc[[0, -1]].tolist() == [4, 1]
    trace.save(tmp_path / "trace")
    assert_frame_equal(pc.Trace.load(tmp_path / "trace").counts(), trace.counts())

    trace = counted(pc.PhaseClock(2), 10**4).record(samples=20)
    assert (trace.epoch_min[-1], trace.counts("leader")[True].max()) == (2, 1)


@pytest.mark.parametrize("engine", ["counts", "exact"])
def test_set_state_by_counts(engine):
    simulation = pc.Simulation(majority, {"A": 900, "B": 100}, seed=1, engine=engine)
    steps = simulation.run().steps
    for wrong in ({"A": 999}, {"A": 1001, "B": -1}):
        with pytest.raises(ValueError, match="count"):
            simulation.set_state(wrong)
    simulation.set_state({"B": 1, "U": 999})
    assert (simulation.steps, simulation.counts()) == (steps, {"B": 1, "U": 999})
    assert simulation.run().stable_step > steps and simulation.counts() == {"B": 1000}

    simulation = pc.Simulation(pc.PhaseClock(3), 50, engine=engine)
    simulation.set_state(epoch=2)
    assert simulation.counts(["leader", "epoch"]) == {(True, 2): 1, (False, 2): 49}
    with pytest.raises(ValueError, match="epoch must be at most"):
        simulation.set_state(epoch=4)


def test_sweeps_stores_and_the_command_line(tmp_path, capsys):
    grid = {"n": [100, 2**50], "trials": 3, "seed": 1, "store": tmp_path / "store"}
    table = pc.sweep(DUEL, population=lambda n, rng: {"L": 3, "F": n - 3}, **grid)
    assert set(table["engine"]) == {"counts"} and table["steps"].iloc[-1] > 2**80
    assert_frame_equal(pc.load_sweep(tmp_path / "store"), table)
    assert pc.plot.scaling(table, ax=Figure().subplots()).lines
    fixed = {"population": {"A": 7, "B": 3}, "trials": 2}
    assert set(pc.sweep(majority, **fixed)["engine"]) == {"counts"}
    assert set(pc.sweep(majority, **fixed, engine="exact")["engine"]) == {"exact"}
    assert main(["run", "--protocol", "epidemic", "--n", "2^30", "--engine", "counts"]) == 0
    assert "counts engine" in capsys.readouterr().out


@pc.rule(Load)
def scatter(a, b, rng):
    a.load = rng.below(10**6)


@pc.rule(Load)
def spread(a, b):
    a.load = (a.load + b.load + 1) % 10**6


@pytest.mark.parametrize(
    "call",
    [
        lambda sim: sim.state(),
        lambda sim: sim.collision,
        lambda sim: sim.epoch,
        lambda sim: sim.state_bits(),
        lambda sim: sim.interact(0, 1),
        lambda sim: sim.record_changes(5),
        lambda sim: sim.record(5, agents=[0]),
        lambda sim: sim.record(5, variables=["state"]),
        lambda sim: sim.set_state(agents=[0], state="B"),
        lambda sim: pc.Simulation(majority, {"A": 2}, engine="counts", kernel="python"),
        lambda sim: counted(cdwb_like(pc.CollisionDetectionWithBounds(), 100), 100),
        lambda sim: counted(scatter(), 10).step(),
    ],
)
def test_what_needs_agents_or_many_states_points_to_the_exact_engine(call):
    simulation = counted(majority, {"A": 2**40, "B": 2**40})
    with pytest.raises(ValueError, match='engine="exact"'):
        call(simulation)
    assert simulation.steps == 0


@pytest.mark.parametrize("n", [10, 10**9])
def test_an_error_in_the_rule_leaves_the_run_before_it(n):
    @pc.rule(Load)
    def climb(a, b):
        a.load += 6 // (3 - a.load) > 0

    simulation = counted(climb(), n)
    with pytest.raises(ZeroDivisionError) as caught:
        simulation.step(100 * n)
    assert caught.match(rf"In step {simulation.steps + 1:,},.*Load\(load=3\)")
    assert sum(simulation.counts().values()) == n


def test_a_run_that_has_met_the_limit_on_states_can_be_saved():
    simulation = counted(spread(), 2**29)
    with pytest.raises(ValueError, match="1024 states"):
        simulation.step(time=100)
    assert pickle.loads(pickle.dumps(simulation)).counts() == simulation.counts()


def test_a_state_that_is_not_met_raises_nothing():
    @dataclass
    class Agent:
        x: int = 0

    @pc.rule(Agent)
    def fragile(a, b):
        a.x = 1 // (2 - a.x - b.x) if a.x else a.x

    assert counted(fragile(), [(Agent(1), 1), (Agent(0), 10**6)]).run().stop_reason == "silent"


def test_memory_follows_the_states_in_use_and_not_n_or_the_past():
    code = """
    import resource, popcollide as pc
    peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    pc.Simulation(pc.Epidemic(), 10**4, engine="counts").run()
    before = peak()
    pc.Simulation(pc.Epidemic(), 2**50, engine="counts").step(time=20)
    clock = pc.Simulation(pc.PhaseClock(10**6), 4, seed=1, engine="counts")
    clock.step(6 * 10**6)
    print(min(clock.counts("epoch")) > 10**4, peak() - before < 20_000)
    """
    assert run_python(code) == "True True\n"


def test_a_leg_goes_on_after_a_rejected_batch():
    """With over 256 states a leg has time for one batch, and this seed's is too long."""
    population = dict.fromkeys("RPS", 10**9) | dict.fromkeys(range(254), 1)
    simulation = counted(rock_paper_scissors, population, seed=513)
    simulation.step(10**7)
    assert simulation.steps == 10**7


HALVING = pc.Transitions(lambda a, b: ((a + b) // 2, (a + b + 1) // 2))


@pytest.mark.parametrize("n", [1000, 10**6, 10**9])
def test_a_swap_is_no_change(n):
    simulation = counted(HALVING, {0: n // 2, 51: n // 2})
    result = simulation.run()
    assert (result.stop_reason, result.stable_step) == ("silent", result.steps)
    assert simulation.counts() == {25: n // 2, 26: n // 2}
    assert counted(pc.Transitions({(0, 1): (1, 0)}), {0: n, 1: n}).run().steps == 0


def test_a_rare_change_is_found_among_many_swaps():
    wandering = pc.Transitions({(0, 1): {(1, 0): 1 - 1e-8, (1, 1): 1e-8}})
    assert counted(wandering, {0: 50, 1: 50}).run().stop_reason == "silent"


def test_recording_a_protocol_that_never_falls_silent_ends_at_the_limit():
    restless = pc.Transitions({("A", "B"): ("A", "C"), ("A", "C"): ("A", "B")})
    result = pc.Simulation(restless, {"A": 2, "B": 3}, seed=1).record().result
    assert (result.stop_reason, result.steps) == ("step_limit", 50_000)
