"""The counts engine, where states are too many for its tables or come and go too fast."""

import pickle

import numpy as np
import pytest
from user_rules import Load, averaging

import popcollide as pc
from popcollide._experiments import trials
from popcollide._experiments.design import Design
from popcollide._experiments.grid import make_grid

pytestmark = pytest.mark.filterwarnings("error")


@pc.rule(Load)
def count_up(a, b):
    """Few states are in use at once, and each soon gives way to a new one."""
    b.load += 1


@pc.rule(Load)
def average_and_swap(a, b):
    a.load, b.load = (a.load + b.load) // 2, (a.load + b.load + 1) // 2


def counted(protocol, population):
    return pc.Simulation(protocol, population, seed=1, engine="counts")


@pytest.mark.parametrize("protocol", [averaging(), average_and_swap()], ids=repr)
def test_a_run_of_many_states_ends_on_the_step_of_its_last_change(protocol):
    simulation = counted(protocol, np.arange(5000))
    result = simulation.run()
    assert (result.stop_reason, result.stable_step) == ("silent", result.steps)
    assert simulation.counts() == {2499: 2500, 2500: 2500}
    early = counted(protocol, np.arange(5000))
    assert early.run(result.steps - 1).stop_reason == "max_steps"
    assert len(early.counts()) > 2


def test_states_may_grow_past_the_limit_of_the_tables():
    mixing = pc.Transitions(lambda a, b: (a, (a + b + 1) % 10**6))
    simulation = counted(mixing, {0: 5000})
    simulation.step(time=40)
    assert len(simulation.counts()) > 2000 and simulation.steps == 200_000


def test_a_built_in_protocol_stops_on_its_goals():
    simulation = counted(pc.Epidemic(), np.arange(3000))
    simulation.run(until=pc.Count({"value": 2999}, at_least=5))
    assert simulation.counts()[2999] == 5
    result = simulation.run()
    assert (result.stop_reason, result.stable_step) == ("informed", result.steps)


@pytest.mark.parametrize("population", [{0: 500}, np.arange(3000)], ids=["churning", "many"])
def test_pauses_and_pickles_do_not_change_the_run(population):
    whole, paused, steps = (
        counted(count_up(), population),
        counted(count_up(), population),
        4 * 10**7,
    )
    whole.run(steps)
    assert sum(load * k for load, k in whole.counts().items()) - steps in (0, 2999 * 1500)
    assert whole._core.history.notes, "it has not been handed to agents"
    saved_at, pauses = 0, 0
    while paused._run_while(steps, None, lambda steps: False) is None:
        pauses += 1
        if paused.steps > saved_at:
            paused, saved_at = pickle.loads(pickle.dumps(paused)), paused.steps
    assert pauses > 0 and paused.counts() == whole.counts()


def test_an_error_in_the_rule_leaves_the_run_just_before_it():
    @pc.rule(Load)
    def fragile(a, b):
        b.load += 1 + 0 // (5000 - b.load)

    simulation = counted(fragile(), np.arange(3000))
    with pytest.raises(ZeroDivisionError) as caught:
        simulation.run()
    assert caught.match(f"In step {simulation.steps + 1:,}")
    assert (
        sum(k * load for load, k in simulation.counts().items()) == 2999 * 1500 + simulation.steps
    )


def test_an_interrupt_in_the_rule_does_not_change_the_run():
    calls = []

    def mix(a, b):
        calls.append(None)
        if len(calls) == 5000:
            raise KeyboardInterrupt
        return a, (a + b) % 5003

    cut = counted(pc.Transitions(mix), range(3000))
    with pytest.raises(KeyboardInterrupt):
        cut.step(20_000)
    cut.step(20_000 - cut.steps)
    whole = counted(pc.Transitions(mix), range(3000))
    whole.step(20_000)
    assert cut.counts() == whole.counts()


def test_short_calls_among_a_thousand_states_ask_about_few_pairs():
    calls = []
    average = pc.Transitions(lambda a, b: calls.append(0) or ((a + b) // 2, (a + b + 1) // 2))
    simulation = counted(average, dict.fromkeys(range(1000), 10**6))
    simulation.step(2000)
    assert len(calls) < 2100
    assert sum(load * k for load, k in simulation.counts().items()) == 499_500 * 10**6


def test_a_sweep_gets_through_a_leg_that_outlasts_its_slice():
    design = Design(population=np.arange(3000), steps=10**7)
    (cell,) = make_grid(count_up(), None, 1, None, 1, "counts", design, set())
    job = trials.Job(cell, [0], design)
    report = trials.work(job, trials.Slice(batch=0, trial=0, packed=True))
    assert [outcome["steps"] for outcome in report.results] == [10**7]
