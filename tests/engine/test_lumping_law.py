"""The detectors on counts have the law that they have on agents."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from laws import ALPHA
from scipy import stats
from support import Cdwb

import popcollide as pc
from popcollide import _core, _engines
from popcollide._starts import read_population


def outcomes(
    protocol, population, engine, trials, begin=pc.Simulation, look=None, way=None, **stop
):
    """Numbers about each run. The engines get different seeds, so the samples are independent."""
    rows = []
    for seed in range(trials):
        sim = begin(protocol, population, seed=2 * seed + (engine == "counts"), engine=engine)
        if way:
            sim._core.force(*way)
        result = sim.run(**stop)
        first = result.first_flag_step or result.steps
        row = {
            "first": first,
            "spread": result.steps - first,
            "by ids": result.detected_by == "gid",
        }
        rows.append(row | {"counted": result.counted_step or 0} | (look(sim) if look else {}))
    return pd.DataFrame(rows).fillna(0).astype(float)


def assert_alike(protocol, population, trials, **how):
    """Returns the share of first flags that ids raise."""
    exact, counts = (outcomes(protocol, population, e, trials, **how) for e in ("exact", "counts"))
    exact, counts = exact.align(counts, axis=1, fill_value=0)
    varying = [name for name in exact if pd.concat([exact[name], counts[name]]).nunique() > 1]
    for name in varying:
        for test in (partial(stats.ks_2samp, method="asymp"), stats.ttest_ind):
            assert test(exact[name], counts[name]).pvalue > ALPHA / len(varying) / 2, name
    return counts["by ids"].mean()


def quick(**arguments):
    """Groups so large that their ids find most collisions among a few hundred agents."""
    return Cdwb(**{"m": 7, "segment_length": 40, "max_infectivity": 4, "rounds": 999} | arguments)


N = 512
#: Each with its population, and the least share of first flags that ids must raise.
CASES = {
    "one pair": (quick(segment_length=256, max_infectivity=3), pc.Ranks.colliding(N), 0.02),
    "crowded groups": (quick(), pc.Ranks.colliding(N, rank=7), 0.2),
    "several pairs": (quick(m=4), pc.Ranks.colliding(N, pairs=3, rank=1), 0.1),
    "three on a rank": (quick(), np.r_[2, 2, 2, 4 : N + 1], 0.1),
    "a leader among the twins": (quick(), np.r_[9, 2 : N + 1], 0.2),
    "derandomized": (quick(derandomize=True), pc.Ranks.colliding(N, rank=7), 0.2),
    "a stalling clock": (quick(m=3), pc.Ranks.colliding(N, rank=50), 0.05),
    "several leaders": (quick(leaders=(0, 3, 400)), pc.Ranks.colliding(N, rank=4), 0.2),
    "no leader": (quick(leaders=()), pc.Ranks.colliding(N), 0),
    "bounds that miss n": (quick(n_lower=50, n_upper=80), pc.Ranks.colliding(N, 2, rank=70), 0.1),
    "the paper's groups": (Cdwb(m=8), pc.Ranks.colliding(2048, rank=1), 0.1),
    "large groups": (Cdwb(groups="large"), pc.Ranks.colliding(2048, rank=1), 0.2),
    "backup": (pc.Backup(), pc.Ranks.colliding(N, pairs=8), 0),
}


@pytest.mark.parametrize("name", CASES)
def test_whole_runs(name):
    protocol, population, least = CASES[name]
    assert assert_alike(protocol, population, 600) >= least


def kinds(sim):
    return {str(key): count for key, count in sim.counts(["epoch", "timer", "collision"]).items()}


@pytest.mark.parametrize(
    "way", [("batch", 40), ("batch", 400), ("skip", 0), ("single", 0)], ids=str
)
def test_each_way_stops_on_the_first_flag_with_its_cause(way):
    protocol, population, least = CASES["crowded groups"]
    assert assert_alike(protocol, population, 400, way=way, until="first_flag") >= least


@pytest.mark.parametrize("length", [30, 300])
def test_a_batch_that_overshoots_is_cut_in_the_right_configuration(length):
    """With all agents leading a fast clock, the order of an agent's steps shows in its timer."""
    protocol = Cdwb(m=9, leaders=range(200), segment_length=1, n_lower=1, n_upper=1)
    stop = {"until": pc.Count({"timer": 2}, at_least=12), "way": ("batch", length)}
    assert_alike(protocol, 200, 3000, look=kinds, **stop)


def test_distinct_ranks_end_when_every_segment_has_had_an_epoch():
    assert assert_alike(quick(segment_length=100), 300, 600, look=kinds) == 0


@pytest.mark.parametrize("derandomize", [False, True])
def test_the_full_protocol(derandomize):
    """Counting outlasts the backup rule here, so this compares it and the resets of flags."""
    protocol = pc.CollisionDetection(m=8, derandomize=derandomize)
    assert_alike(protocol, pc.Ranks.colliding(24, pairs=2), 300, until="counted", look=kinds)


def on_two_levels(protocol, n, seed, engine):
    """Counting has ended twice. One agent on the higher level, with another count, overtakes all.

    Rank 100 is held twice, and nobody holds rank 1. No rule has read the other ranks.
    """
    counted = {"count_fin": True, "active": False, "junta": False, "leader": False, "timer": 5}
    low = counted | {"level": 2, "log_num": 11, "rank": 2}
    high = low | {"level": 3, "log_num": 9, "leader": True, "timer": 0}
    kinds = [(high, 1), (low, n - 3), (low | {"rank": 100}, 2)]
    if engine == "exact":
        sim = pc.Simulation(protocol, kinds, seed=seed)
        others = np.random.default_rng(seed).permutation(np.r_[2:100, 101 : n + 1])
        sim.set_state(rank=np.r_[others, 100, 100])
        return sim
    notes = {"copied_ranks": [100], "missing_ranks": [1], "eras": []}
    start, sim = read_population(protocol._schema, kinds), pc.Simulation.__new__(pc.Simulation)
    sim._begin(protocol, start, _engines.COUNTS, seed, history=_core.History(notes=notes))
    return sim


def test_a_count_that_comes_out_differently_on_two_levels():
    protocol = pc.CollisionDetection(m=6, groups="large")
    assert assert_alike(protocol, 700, 2000, begin=on_two_levels, max_time=150) > 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "population"),
    [
        (Cdwb(groups="large"), pc.Ranks.colliding(2**14)),
        (Cdwb(groups="large", derandomize=True), pc.Ranks.colliding(2**14, pairs=4)),
        (Cdwb(), pc.Ranks.colliding(2**16, pairs=8, rank=1)),
    ],
    ids=repr,
)
def test_sizes_at_which_ids_decide_most_runs(protocol, population):
    """leap puts each share above 0.61, which is over four standard errors from a half."""
    assert assert_alike(protocol, population, 400) > 0.5
