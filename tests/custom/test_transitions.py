"""Every outcome of `Transitions` counts, with its probability."""

import itertools
import signal
import time
from dataclasses import dataclass

import laws
import numpy as np
import pytest
from user_rules import Load

import popcollide as pc


@pytest.mark.parametrize("p", [1e-9, 1e-12, 1e-30])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))), ids=str)
def test_every_positive_probability_counts(p, order):
    outcomes = [(("A", "B"), 1 - p), (("X", "X"), p / 4), (("Y", "Y"), 3 * p / 4)]
    protocol = pc.Transitions({("A", "B"): dict(outcomes[at] for at in order)})
    for state, share in [("X", 1 / 4), ("Y", 3 / 4)]:
        verdict = pc.verify(protocol, {"A": 1, "B": 1}, always=lambda c, s=state: not c[s])
        (drawn,) = verdict.counterexample.to_pandas()["draws"]
        assert float(drawn.removeprefix("probability ")) == pytest.approx(p * share, 1e-4, 0)
    assert not pc.Simulation(protocol, ["A", "B"], seed=1).run(9).stable
    assert pc.Simulation(protocol, {"A": 1, "B": 1}, seed=1).run(10**35).steps > 0


def test_a_tiny_probability_takes_its_time():
    protocol = pc.Transitions({("A", "B"): {("A", "B"): 1 - 1e-18, ("X", "X"): 1e-18}})
    runs = [pc.Simulation(protocol, {"A": 1, "B": 1}, seed=s).run(10**30) for s in range(1000)]
    assert abs(np.mean([run.steps / 2e18 for run in runs]) - 1) < laws.SIGMAS / 1000**0.5


@pytest.mark.parametrize(
    "unchanged", [lambda *pair: pair, lambda *pair: list(pair), lambda *pair: {pair: 1}]
)
def test_from_a_function_an_unchanged_pair_is_no_outcome(unchanged):
    def infect(a, b):
        return ("I", "I") if a == "I" else unchanged(a, b)

    def steps(rule):
        return pc.Simulation(pc.Transitions(rule, True), ["I"] + ["S"] * 999, seed=1).run().steps

    assert steps(infect) == steps({("I", "S"): ("I", "I")}) < 12_000


def test_a_dict_can_exempt_a_mirror():
    rule = pc.Transitions({("I", "S"): ("I", "I"), ("S", "I"): ("S", "I")}, symmetric=True)
    (simulation := pc.Simulation(rule, ["I", "S"])).interact(1, 0)
    assert simulation.counts() == {"I": 1, "S": 1}


def test_a_bad_sum_names_its_key():
    with pytest.raises(ValueError, match=r"outcome of \('B', 'A'\).*at most 1"):
        pc.Transitions({("A", "B"): None, ("B", "A"): {("A", "A"): 0.6, ("B", "B"): 0.6}})


@dataclass(frozen=True)
class Role:
    name: str


LEADER, FOLLOWER = Role("leader"), Role("follower")


def test_a_frozen_state_can_be_compared_by_identity():
    duel = pc.Transitions(lambda a, b: (a, FOLLOWER) if a is b is LEADER else None)
    (simulation := pc.Simulation(duel, {LEADER: 9})).run()
    assert simulation.counts() == {LEADER: 1, FOLLOWER: 8}


def slow_halves(x, y):
    time.sleep(0.0005)
    return (x + y) // 2, (x + y + 1) // 2


@pc.rule(Load)
def slow_rule(a, b):
    a.load, b.load = slow_halves(a.load, b.load)


@pytest.mark.parametrize("protocol", [pc.Transitions(slow_halves), slow_rule()], ids=repr)
def test_a_signal_handlers_error_surfaces_and_leaves_nothing_cached(protocol):
    def expire(*_):
        raise TimeoutError

    simulation, twin = (pc.Simulation(protocol, {0: 10**5, 20: 10**5}, seed=1) for _ in range(2))
    previous = signal.signal(signal.SIGALRM, expire)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.02)
        with pytest.raises(TimeoutError):
            simulation.step(10**6)
    finally:
        signal.signal(signal.SIGALRM, previous)
    simulation.step(10**6 - simulation.steps)
    twin.step(10**6)
    assert simulation.counts() == twin.counts()
