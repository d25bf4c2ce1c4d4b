"""Whole runs: the full protocol's answers, Approximate's contract, and CDWB's times and causes."""

import math

import numpy as np
import pytest
from laws import ALPHA, SIGMAS
from scipy import stats

import popcollide as pc

both_modes = pytest.mark.parametrize("derandomize", [False, True], ids=["coins", "roles"])


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


SIZES = [range(2, 34), [63, 64, 65, 100, 257], [1100], slow([2048, 3000, 4097])]


@both_modes
@pytest.mark.parametrize("sizes", SIZES, ids=str)
def test_the_full_protocol_finds_a_collision(sizes, derandomize):
    protocol = pc.CollisionDetection(derandomize=derandomize)
    for n in sizes:
        for ranks in (pc.Ranks.colliding(n), pc.Ranks.colliding(n, pairs=n // 2), [n] * n):
            sim = pc.Simulation(protocol, ranks, seed=n)
            result = sim.run()
            assert result.collision is True and result.stable and sim.collision.all(), n


@both_modes
@pytest.mark.parametrize("sizes", SIZES, ids=str)
def test_the_full_protocol_sweeps_distinct_ranks_without_a_flag(sizes, derandomize):
    protocol = pc.CollisionDetection(derandomize=derandomize)
    for n in sizes:
        sim = pc.Simulation(protocol, np.random.default_rng(n).permutation(n) + 1, seed=n)
        result = sim.run()
        assert result.collision is False and result.stable and result.first_flag_step is None, n
        assert result.stop_reason == "all_segments" and sim.epoch.min() >= 2, n


@pytest.mark.slow
@both_modes
def test_the_full_protocol_finds_a_pair_that_never_meets(derandomize):
    n = 1100
    sim = pc.Simulation(pc.CollisionDetection(derandomize=derandomize), [*range(1, n), 1], seed=1)
    rng = np.random.default_rng(1)
    # This is enough for all of CDWB's epochs.
    while not sim.collision.all() and sim.steps < 250_000_000:
        a, b = rng.integers(n, size=(2, 1_000_000))
        allowed = (a != b) & (abs(a - b) != n - 1)
        sim.interact(a[allowed], b[allowed])
    assert sim.collision.all()
    assert sim.run().detected_by == "gid"


def counts_rightly(n, seed, derandomize):
    sim = pc.Simulation(pc.Approximate(derandomize=derandomize), n, seed=seed)
    sim.run()
    state = sim.state()
    right = ({math.floor(math.log2(n))}, {math.ceil(math.log2(n))})
    agreed = state["count_fin"].all() and len(set(state["level"])) == 1
    return agreed and state["leader"].sum() == 1 and set(state["log_num"]) in right


@both_modes
@pytest.mark.parametrize(
    ("sizes", "runs"),
    [
        ([2, 3, 4, 5, 6, 8, 9, 12, 16, 17], 100),
        slow([2, 3, 4, 5, 6, 8, 9, 12, 16, 17, 24, 32, 33], 300),
        slow([128, 129, 192], 300),
        slow([1024, 1025, 1536], 100),
    ],
    ids=str,
)
def test_approximate_elects_one_leader_and_counts_in_99_percent_of_runs(sizes, runs, derandomize):
    wrong = {n: sum(not counts_rightly(n, s, derandomize) for s in range(runs)) for n in sizes}
    print(f"wrong among {runs} runs: {wrong}")
    # No size refutes 99%, and together they establish it with 95% confidence.
    assert max(wrong.values()) <= stats.binom.isf(ALPHA, runs, 0.01)
    assert stats.binom.cdf(sum(wrong.values()), runs * len(sizes), 0.01) < 0.05


#: From a separate, literal implementation of CDWB with exact bounds and m = 16. By n and colliding
#: rank: the mean parallel time, its standard error, and the share of first flags by group ids.
EXPECTED = {
    (1000, 1): (434, 14, 0.20),
    (1000, 990): (499, 15, 0.02),
    (16_384, 1): (3700, 550, 0.47),
    (16_384, 16_000): (5300, 570, 0.25),
}


def disagreements(protocol, n, rank, runs):
    ranks = pc.Ranks.colliding(n, rank=rank)
    results = [pc.Simulation(protocol, ranks, seed=seed).run() for seed in range(runs)]
    times = np.array([result.parallel_time for result in results])
    share = np.mean([result.detected_by == "gid" for result in results])
    print(f"n {n}, rank {rank}: {times.mean():.0f} ± {stats.sem(times):.0f}, {share:.1%} by ids")

    mean, error, expected_share = EXPECTED[n, rank]
    # The spread of the times tells how many runs lie behind the expected figures.
    their_runs = times.var(ddof=1) / error**2
    pooled = np.average([share, expected_share], weights=[runs, their_runs])
    share_error = math.sqrt(pooled * (1 - pooled) * (1 / runs + 1 / their_runs))
    agrees = {
        "time": abs(times.mean() - mean) < SIGMAS * math.hypot(error, stats.sem(times)),
        "cause": abs(share - expected_share) < SIGMAS * share_error and share > 0,
    }
    return [name for name, agreed in agrees.items() if not agreed]


@pytest.mark.parametrize(
    ("n", "rank", "runs"),
    [(1000, 1, 600), (1000, 990, 600), slow(16_384, 1, 50), slow(16_384, 16_000, 50)],
)
def test_cdwbs_times_and_causes(n, rank, runs):
    assert disagreements(pc.CollisionDetectionWithBounds(), n, rank, runs) == []


def test_ids_that_do_not_spread_are_noticed():
    assert "cause" in disagreements(
        pc.CollisionDetectionWithBounds(max_infectivity=0), 1000, 1, 100
    )
