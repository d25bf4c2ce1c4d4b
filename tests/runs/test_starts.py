"""Populations of variables, faults in mid-run, and forks."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from support import CASES, LIVELY, Cdwb, assert_same_state

import popcollide as pc
from popcollide._runs.simulation import KERNELS


@pytest.mark.parametrize(("protocol", "population"), CASES)
def test_a_state_is_a_population(protocol, population):
    simulation = pc.Simulation(protocol, population, seed=1)
    simulation.step(20_000)
    for state in (simulation.state(), pd.DataFrame(simulation.state()).convert_dtypes()):
        np.testing.assert_equal(pc.Simulation(protocol, state).state(), simulation.state())


def test_the_rest_start_as_usual():
    state = pc.Simulation(Cdwb(), {"timer": [3, 4, 5], "epoch": 2}).state()
    usual = pc.Simulation(Cdwb(), 3).state()
    np.testing.assert_equal(state, usual | {"timer": [3, 4, 5], "epoch": [2, 2, 2]})
    assert pc.Simulation(pc.Backup(), {"rank": [2, 2, 1]}, seed=1).run().collision is True


def test_set_state_changes_only_what_it_names():
    simulation = pc.Simulation(LIVELY, 12, seed=1)
    simulation.run(until=pc.Count({"epoch": 0}, at_most=0))
    expected, steps = simulation.state(), simulation.steps
    simulation.set_state(agents=[9, 3], gid=4, nonce=[False, True])
    simulation.set_state({"timer": 2}, agents=np.arange(12) > 9)
    expected["gid"][[9, 3]], expected["nonce"][[9, 3]], expected["timer"][10:] = 4, [0, 1], 2
    np.testing.assert_equal(simulation.state(), expected)
    assert simulation.steps == steps


def test_planted_rival_ids_give_a_false_flag_on_every_kernel():
    results = set()
    for kernel in KERNELS:
        simulation = pc.Simulation(Cdwb(leaders=()), {"epoch": [1] * 300}, seed=1, kernel=kernel)
        simulation.set_state(agents=range(40), gid=7, nonce=[False, True] * 20)
        results |= {pickle.loads(pickle.dumps(simulation)).run(), simulation.run()}
    (result,) = results
    assert (result.collision, result.stable, result.detected_by) == (True, True, "gid")
    assert (result.stop_reason, result.stable_step) == ("all_flagged", result.steps)


def test_goals_and_first_flags_are_judged_afresh(tmp_path):
    simulation = pc.Simulation(pc.Backup(), [1, 1, *range(3, 21)], seed=1)
    first = simulation.run()
    simulation.set_state(collision=False)
    second = simulation.run()
    assert first.steps < second.first_flag_step < second.stable_step == second.steps

    simulation.set_state(collision=False, rank=range(1, 21))
    simulation.save(tmp_path / "run")
    third = simulation.run()
    assert (third.collision, third.stable, third.first_flag_step) == (False, True, None)
    assert (third.steps, third.stable_step) == (second.steps + 400, second.steps)
    assert pc.Simulation.load(tmp_path / "run").run() == third


@pytest.mark.parametrize("protocol", [pc.Backup(), Cdwb()])
def test_a_planted_flag_spreads_to_its_wrong_answer(protocol):
    for seed in range(30):
        start = {"collision": [True, False, False]} | (
            {} if protocol == pc.Backup() else {"epoch": 6}
        )
        result = pc.Simulation(protocol, start, seed=seed).run()
        assert (result.collision, result.first_flag_step, result.detected_by) == (True, 0, "start")


def test_an_epidemic_spreads_the_value_that_is_now_largest():
    simulation = pc.Simulation(pc.Epidemic(), 50, seed=1)
    before = simulation.run().steps
    simulation.set_state(agents=7, value=5)
    assert simulation.run().stable_step > before
    assert set(simulation.state()["value"]) == {5}


@pytest.mark.parametrize("kernel", ["tuned", "literal"])
def test_a_fork_has_the_same_past_and_the_future_of_its_seed(kernel):
    simulation = pc.Simulation(LIVELY, pc.Ranks.colliding(40), seed=1, kernel=kernel)
    simulation.step(300)
    before, branch = copy.copy(simulation), simulation.fork(seed=2)
    assert (branch.steps, branch.seed) == (300, 2)
    np.testing.assert_equal(branch.state(), simulation.state())
    reloaded = pickle.loads(pickle.dumps(branch))
    assert branch.run() == reloaded.run() == simulation.fork(2).run()
    assert_same_state(simulation, before)
    assert branch.steps != simulation.run().steps
    assert before.fork().seed != before.fork().seed
