"""Small populations fall silent when their exact Markov chain says, and never early."""

import functools
import itertools
from collections import Counter

import numpy as np
import pytest
from laws import SIGMAS, assert_uniform
from user_rules import MAJORITY, Load, majority, ranking

import popcollide as pc


def exact_moments(outcomes, start):
    """The mean and the variance of the step of the last change."""

    @functools.cache
    def moves(configuration):
        found, n = Counter(), len(configuration)
        for i, j in itertools.permutations(range(n), 2):
            for pair, p in outcomes(configuration[i], configuration[j]).items():
                agents = list(configuration)
                agents[i], agents[j] = pair
                if tuple(agents) != configuration:
                    found[tuple(sorted(agents))] += p / (n * (n - 1))
        return found

    order = [tuple(sorted(start))]
    for configuration in order:
        order += [other for other in moves(configuration) if other not in order]
    live = [configuration for configuration in order if moves(configuration)]
    chain = np.array([[moves(x)[y] for y in live] for x in live])
    leaving = np.diag([sum(moves(x).values()) for x in live]) - chain
    mean = np.linalg.solve(leaving, np.ones(len(live)))
    return mean[0], np.linalg.solve(leaving, 2 * mean - 1)[0] - mean[0] ** 2


@pc.rule(Load)
def duel(a, b, rng):
    if a.load and b.load and rng.chance(0.3):
        a.load, b.load = rng.below(2), 0


BOTH_WAYS = MAJORITY | {(y, x): (b, a) for (x, y), (a, b) in MAJORITY.items()}
CHANCY = {(1, 1): {(0, 0): 0.15, (1, 0): 0.5}, (1, 0): {(1, 1): 0.05}}
CASES = {
    "one-way": (ranking(), [1] * 4, lambda x, y: {(x, y % 4 + 1): 1} if x == y else {}),
    "two-way": (majority, [*"AAABB"], lambda x, y: {BOTH_WAYS.get((x, y), (x, y)): 1}),
    "random": (duel(), [1] * 5, lambda x, y: {(0, 0): 0.15, (1, 0): 0.15} if x and y else {}),
    "probabilities": (pc.Transitions(CHANCY), [1] * 4, lambda x, y: CHANCY.get((x, y), {})),
}


@pytest.mark.parametrize("case", CASES)
def test_the_mean_time_to_silence(case):
    protocol, start, outcomes = CASES[case]
    results = [pc.Simulation(protocol, start, seed=seed).run() for seed in range(3000)]
    assert {(r.stop_reason, r.stable, r.steps - r.stable_step) for r in results} == {
        ("silent", True, 0)
    }
    mean, variance = exact_moments(outcomes, start)
    assert abs(np.mean([r.steps for r in results]) - mean) < SIGMAS * (variance / 3000) ** 0.5


@pytest.mark.parametrize("kernel", ["tuned", "python", "compiled"])
@pytest.mark.parametrize(("protocol", "start"), [(ranking(), [1] * 12), (duel(), [1] * 40)])
def test_a_run_ends_on_the_step_of_the_last_change(protocol, start, kernel):
    def fresh():
        return pc.Simulation(protocol, start, seed=3, kernel=kernel)

    result = fresh().run()
    assert result.steps == fresh().record_changes(20_000).to_pandas()["step"].max()
    trace = fresh().record(samples=10)
    assert (trace.result, trace.step[-1]) == (result, result.steps)
    assert not fresh().run(result.steps - 1).stable
    late = fresh().record(result.steps + 50).result
    assert (late.stable, late.stable_step, late.steps) == (True, result.steps, result.steps + 50)


def test_silence_waits_for_a_rule_that_only_new_states_enable():
    chain = pc.Transitions({("A", "B"): ("C", "D"), ("C", "D"): ("E", "E")})
    simulation = pc.Simulation(chain, {"A": 1, "B": 1, "X": 500}, seed=1)
    assert simulation.run().stable
    assert simulation.counts() == {"E": 2, "X": 500}


def test_a_lone_agent_never_meets_itself():
    lone = pc.Transitions({("L", "L"): ("F", "F")})
    result = pc.Simulation(lone, {"L": 1, "F": 5}, seed=1).run()
    assert (result.stop_reason, result.steps) == ("silent", 0)


@pytest.mark.parametrize("kernel", ["tuned", "compiled"])
def test_a_rare_change_is_no_silence(kernel):
    @pc.rule(Load)
    def rare(a, b, rng, *, p, k):
        if rng.chance(p) and rng.below(k) == k - 1:
            b.load = 1

    for p, k, silent in [(1e-300, 1, False), (1.0, 10**15, False), (0.0, 1, True)]:
        result = pc.Simulation(rare(p=p, k=k), 3, seed=1, kernel=kernel).run()
        assert (result.stable, result.steps) == (silent, 0 if silent else 30_000)


def test_draws_are_uniform_and_independent():
    @pc.rule(Load)
    def draw(a, b, rng):
        b.load = 12 * (1 - b.load // 12) + rng.below(3) + 3 * rng.coin() + 6 * rng.chance(0.5)

    drawn = pc.Simulation(draw(), 2, seed=1).record_changes(40_000).to_pandas()["value"] % 12
    assert_uniform((drawn[::2], 12), (drawn[1::2], 12))
