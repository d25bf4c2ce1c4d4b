"""The counts engine against exact laws, in each of its ways."""

import itertools
import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import laws
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import popcollide as pc
from popcollide import _core

#: Each rule, as outcomes with their probabilities, and a start.
RULES = {
    "one-way": ({(0, 1): {(0, 0): 1}, (1, 2): {(1, 1): 1}, (2, 0): {(2, 2): 1}}, [9, 4, 1]),
    "two-way": ({(0, 1): {(2, 2): 1}, (2, 0): {(1, 0): 1}, (2, 2): {(0, 1): 1}}, [7, 7, 0]),
    "lone": ({(1, 1): {(2, 2): 1}, (1, 0): {(1, 1): 0.1}, (0, 2): {(0, 0): 1}}, [13, 1, 0]),
    "random": (
        {(0, 0): {(1, 0): 0.2, (2, 2): 0.5}, (2, 1): {(0, 0): 0.9}, (0, 2): {(1, 1): 0.3}},
        [14, 0, 0],
    ),
}
WAYS = [("array", 0), ("skip", 0), ("batch", 1), ("batch", 3), ("batch", 10)]
WAYS += [("overshoot", 6), ("single", 0), ("crowd", 0), None]


def simulation(protocol, population, seed, way):
    sim = pc.Simulation(protocol, population, seed=seed, engine="counts")
    if way:
        sim._core.force(*way)
    return sim


def chain(rule, start, steps, absorbed=lambda counts: False):
    """The law of the steps taken and the counts, by the scheduler's definition."""
    n, law = sum(start), {(0, tuple(start)): 1.0}
    for step in range(steps):
        after = defaultdict(float)
        for (taken, counts), p in law.items():
            if absorbed(counts):
                after[taken, counts] += p
                continue
            for a, b in itertools.product(range(len(start)), repeat=2):
                meeting = p * counts[a] * (counts[b] - (a == b)) / (n * (n - 1))
                outcomes = rule.get((a, b), {})
                for (c, d), q in [*outcomes.items(), ((a, b), 1 - sum(outcomes.values()))]:
                    moved = [k + [c, d].count(s) - [a, b].count(s) for s, k in enumerate(counts)]
                    if meeting * q > 0:
                        after[step + 1, tuple(moved)] += meeting * q
        law = after
    return law


def assert_drawn_from(sample, law):
    """Chi-squared, with the rare outcomes pooled."""
    seen, size = Counter(sample), len(sample)
    assert seen.keys() <= law.keys()
    common = [outcome for outcome, p in law.items() if p * size >= 10]
    observed, expected = [seen[o] for o in common], [law[o] * size for o in common]
    rest = size - sum(observed), size - sum(expected)
    if rest[1] >= 10:
        observed, expected = [*observed, rest[0]], [*expected, rest[1]]
    else:
        observed[0], expected[0] = observed[0] + rest[0], expected[0] + rest[1]
    assert len(observed) > 1 and stats.chisquare(observed, expected).pvalue > laws.ALPHA


def ends(start, trials, finish):
    for seed in range(trials):
        finish(sim := start.fork(seed))
        counts = sim.counts()
        yield sim.steps, tuple(counts[state] for state in range(3))


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("name", RULES)
def test_configurations_follow_the_markov_chain(name, way):
    rule, counts = RULES[name]
    start = simulation(pc.Transitions(rule), dict(enumerate(counts)), 0, way)
    assert_drawn_from(list(ends(start, 8000, lambda sim: sim.step(18))), chain(rule, counts, 18))


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_a_count_stops_on_the_step_and_in_the_configuration_that_the_chain_gives(way):
    rule, counts = RULES["random"][0], [40, 0, 0]
    start = simulation(pc.Transitions(rule), dict(enumerate(counts)), 0, way)
    until = pc.Count(2, at_least=7, at_most=7)  # A step may jump over it.
    sample = list(ends(start, 8000, lambda sim: sim.run(14, until)))
    assert_drawn_from(sample, chain(rule, counts, 14, lambda counts: counts[2] == 7))


@pytest.mark.parametrize(
    ("n", "length", "trials", "until"),
    [(1000, 100, 400, None), (1000, 700, 400, None), (7, 3, 6000, pc.Count("none", at_least=1))],
)
def test_batches_keep_the_order_and_the_roles_of_each_agents_meetings(n, length, trials, until):
    """An agent holds its last two roles, and the longest chain of meetings that has led to it.

    A goal that is always one agent away keeps every batch careful.
    """

    def remember(a, b):
        depth = min(max(a[1], b[1]) + 1, 4)
        return (a[0][-1:] + "i", depth), (b[0][-1:] + "r", depth)

    def sample(engine, first):
        start = pc.Simulation(pc.Transitions(remember), {("", 0): n}, engine=engine)
        start._core.force("batch", length)
        for seed in range(first, first + trials):
            (sim := start.fork(seed)).run(n * 4 // 5, until)
            yield sim.counts()

    exact, counts = (pd.DataFrame(list(sample(*how))) for how in (("exact", 0), ("counts", trials)))
    assert set(exact) == set(counts) and len(exact.columns) > 15
    test = stats.ttest_ind(exact.fillna(0), counts[exact.columns].fillna(0), equal_var=False)
    assert test.pvalue.min() > laws.ALPHA / len(exact.columns)


@pytest.mark.parametrize("twice", [1, 12])
def test_a_batch_that_overshoots_keeps_the_two_steps_of_an_agent_apart(twice):
    """The goal is that so many agents have been drawn twice, which comes early in the batch."""
    drawn = pc.Transitions(lambda a, b: (min(a + 1, 2), min(b + 1, 2)))
    until, starts = pc.Count(2, at_least=twice), {0: 5000}
    ours = simulation(drawn, starts, 0, ("overshoot", 600))
    theirs = pc.Simulation(drawn, starts, engine="exact")
    steps = [
        [run.fork(seed).run(until=until).steps for seed in range(2000)] for run in (ours, theirs)
    ]
    assert stats.ks_2samp(*steps, method="asymp").pvalue > laws.ALPHA


@pytest.mark.parametrize(
    "way", [("array", 0), ("skip", 0), ("batch", 20), ("crowd", 0), None], ids=str
)
def test_the_epidemic_takes_the_time_of_its_law(way):
    steps = [simulation(pc.Epidemic(), 100, seed, way).run().stable_step for seed in range(2000)]
    laws.assert_follows(steps, laws.epidemic(100, 5000))


@pytest.mark.parametrize(("n", "trials"), [(10**4, 4000), (10**6, 600), (2**32, 10)])
def test_a_large_epidemic_does_too(n, trials):
    """The limit is two Gumbel variables, off by O(log n / n). Their sum has a Bessel function."""
    table = pc.sweep(pc.Epidemic(), n=n, trials=trials, seed=1, engine="counts", workers=1)
    times = table["stable_step"].to_numpy(float) / n - 2 * math.log(n)
    assert abs(times.mean() - 2 * np.euler_gamma) < laws.SIGMAS * math.pi / math.sqrt(3 * trials)
    law = lambda t: 2 * np.exp(-t / 2) * special.k1(2 * np.exp(-t / 2))  # noqa: E731
    assert stats.kstest(times, law).pvalue > laws.ALPHA


@pytest.mark.parametrize("log_n", [32, 40, 50])
@pytest.mark.parametrize("mean", [1, 400])
def test_agents_are_drawn_twice_as_often_as_their_law_says(log_n, mean):
    """Among 2t draws, repeats are Poisson to within t / n, which is below 10^-3."""
    n, drawn = 2**log_n, pc.Transitions(lambda a, b: (min(a + 1, 2), min(b + 1, 2)))
    steps, start = round(math.sqrt(mean * n / 2)), pc.Simulation(drawn, {0: n})
    twice = [counts[2] for _, counts in ends(start, 3000, lambda sim: sim.step(steps))]
    exact = n * stats.binom.sf(1, steps, 2 / n)
    assert_drawn_from(twice, dict(enumerate(stats.poisson.pmf(np.arange(3 * mean + 20), exact))))


@pytest.mark.parametrize("n", [3, 2**33, 2**50])
def test_two_leaders_wait_a_geometric_time_however_long(n):
    duel = pc.Transitions({("L", "L"): ("L", "F")})
    results = [pc.Simulation(duel, {"L": 2, "F": n - 2}, seed=seed).run() for seed in range(400)]
    assert {(r.stop_reason, r.steps == r.stable_step) for r in results} == {("silent", True)}
    assert {r.steps % 2 for r in results} == {0, 1}
    waits, p = np.array([float(r.steps) for r in results]), 2 / (n * (n - 1))
    assert abs(waits.mean() * p - 1) < laws.SIGMAS * math.sqrt((1 - p) / len(waits))


def test_a_rule_may_draw_until_it_succeeds():
    @dataclass
    class Agent:
        value: int = 0

    @pc.rule(Agent)
    def geometric(a, b, rng):
        if not a.value:
            a.value = 1
            while rng.below(3) == 0:
                a.value += 1

    sim = pc.Simulation(geometric(), [(Agent(), 10**6)], seed=1)
    assert sim.run().stop_reason == "silent"
    assert_drawn_from([*sim.counts().elements()], {k: 2 / 3**k for k in range(1, 60)})


@pytest.mark.parametrize(
    ("protocol", "n", "stop", "trials"),
    [
        (pc.PhaseClock(2, m=8), 60, {}, 1000),
        (pc.PhaseClock(1, m=4), 2**14, {}, 300),
        (pc.Approximate(), 24, {}, 300),
        (
            pc.Approximate(derandomize=True),
            3000,
            {"until": pc.Count({"phase": 1}, at_least=9)},
            300,
        ),
        (
            pc.Approximate(),
            2**15,
            {"until": pc.Count({"clock": 1, "level": 3}, at_least=5000)},
            300,
        ),
    ],
    ids=str,
)
def test_the_engines_agree_on_the_building_blocks(protocol, n, stop, trials):
    grid = {"n": n, "trials": trials, "max_time": 50_000 if n < 2**15 else 40, **stop}
    exact = pc.sweep(protocol, seed=1, **grid)["steps"]
    counts = pc.sweep(protocol, seed=2, engine="counts", **grid)["steps"]
    assert stats.ks_2samp(exact, counts).pvalue > laws.ALPHA
    assert stats.ttest_ind(exact, counts, equal_var=False).pvalue > laws.ALPHA


@pytest.mark.parametrize(
    ("n", "trials", "way"),
    [(30, 2000, None), (3000, 2000, None), (10**5, 1500, None), (6, 4000, ("crowd", 0))],
)
def test_swaps_leave_the_step_of_the_last_change_its_law(n, trials, way):
    """An epidemic, in which all other meetings swap a mark that each agent carries."""

    def spread(a, b):
        return (a, (1, b[1])) if a[0] > b[0] else (b, a)

    population = {(1, 0): 1, (0, 0): n // 2 - 1, (0, 1): n // 2}
    start = simulation(pc.Transitions(spread), population, 0, way)
    steps = [start.fork(seed).run().steps for seed in range(trials)]
    informed = np.arange(1, n)
    chances = informed * (n - informed) / (n * (n - 1))
    error = math.sqrt(((1 - chances) / chances**2).sum() / trials)
    assert abs(np.mean(steps) - (1 / chances).sum()) < laws.SIGMAS * error


def hypergeometric_law(total, good, draws):
    """From the ratios of neighbours, which do not cancel. Scipy's would at these sizes."""
    mean = draws * good / total
    reach = 9 * math.sqrt(min(mean, good - mean, draws - mean)) + 40
    low, high = max(0, draws + good - total, int(mean - reach)), min(good, draws, int(mean + reach))
    x = np.arange(low, high)
    ratios = (good - x) / (x + 1) * ((draws - x) / (total - good - draws + x + 1))
    logs = np.append(0, np.log(ratios).cumsum())
    return low, np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()


@pytest.mark.parametrize(
    "case",
    [
        *((20, 10, 10), (30, 25, 18), (34, 17, 17), (101, 17, 17), (200, 180, 170), (500, 40, 40)),
        *((1000, 400, 300), (1000, 700, 900), (10**4, 3000, 150), (10**6, 10**4, 2000)),
        *((2**28, 50, 2**22), (2**46, 2**45 + 1, 2**24), (2**50, 2**22, 2**27), (2**50, 2**49, 70)),
        *((2**50, 2**26, 2**27), (2**50, 2**50 - 2**30, 2**28), (2**50, 2**48, 2**33)),
    ],
    ids=str,
)
def test_the_hypergeometric_sampler_has_the_exact_probabilities(case):
    low, law = hypergeometric_law(*case)
    sample = _core.hypergeometrics(*case, 1, 10**6).astype(np.int64) - low
    laws.assert_follows(sample, law)
    bins = np.arange(len(law)) * min(len(law), 400) // len(law)
    assert_drawn_from(bins[sample].tolist(), dict(enumerate(np.bincount(bins, law))))
