"""The fast-forward engine: its interface, and a quick comparison with the exact engine."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import Cdwb

import popcollide as pc
from popcollide import _core

PROTOCOLS = [pc.Backup(), Cdwb(), pc.CollisionDetection()]


def assert_same_mean(one, other, model_error=0):
    """Within four standard errors, plus any share by which the model is known to be off."""
    one, other = np.asarray(one, float), np.asarray(other, float)
    noise = 4 * math.hypot(stats.sem(one), stats.sem(other))
    assert abs(one.mean() - other.mean()) <= noise + model_error * one.mean()


def both_engines(protocol, trials, **grid):
    exact = pc.sweep(protocol, trials=trials, seed=1, **grid)
    return exact, pc.sweep(protocol, trials=4 * trials, seed=1, engine="leap", **grid)


@pytest.mark.parametrize(
    ("protocol", "grid"),
    [
        (Cdwb(), {"rank": 1}),
        # Groups fill the population here, and group ids win half of the runs.
        (Cdwb(m=10, segment_length=128, max_infectivity=3, derandomize=True), {"pairs": 2}),
        (pc.Backup(), {"pairs": 300}),
        (pc.CollisionDetection(), {"pairs": 2}),
    ],
)
def test_whole_runs_agree_with_the_exact_engine(protocol, grid):
    exact, leap = both_engines(protocol, 1000, n=1000, **grid)
    assert_same_mean(exact["parallel_time"], leap["parallel_time"])
    assert_same_mean(exact["detected_by"] == "gid", leap["detected_by"] == "gid")
    assert_same_mean(*(table["steps"] - table["first_flag_step"] for table in (exact, leap)))
    assert stats.ks_2samp(exact["parallel_time"], leap["parallel_time"]).pvalue > 1e-4


def test_level_resets_hold_up_early_flags():
    exact, leap = both_engines(pc.CollisionDetection(), 1000, n=1000, pairs=500)
    assert_same_mean(exact["steps"], leap["steps"], model_error=0.03)


def test_the_clock_and_counting_agree_with_the_exact_engine():
    exact, leap = both_engines(Cdwb(), 100, n=1000, pairs=0)
    assert_same_mean(exact["steps"], leap["steps"])
    exact, leap = both_engines(pc.CollisionDetection(), 50, n=1500, pairs=0)
    assert_same_mean(exact["counted_step"], leap["counted_step"])
    assert_same_mean(*(table["steps"] - table["counted_step"] for table in (exact, leap)))


def test_counting_finds_the_floor_just_above_a_power_of_two():
    for n, log_num in ((2**20, 20), (2**20 + 1, 20), (3 * 2**19, 21)):
        assert {_core.leap_count(n, seed, None)[3] for seed in range(20)} == {log_num}


def test_an_array_gives_the_law_of_its_description():
    n = 2**14
    ranks = np.r_[1 : n - 1, 5000, 5000 + n // 2]
    by_array = pd.DataFrame([vars(pc.leap(Cdwb(), np.r_[1:n, 5000], seed=s)) for s in range(1500)])
    described = pc.sweep(Cdwb(), n=n, rank=5000, trials=1500, seed=1, engine="leap")
    assert_same_mean(by_array["steps"], described["steps"])
    ranks[:3] = 1  # With the other two, that makes five pairs.
    first = [pc.leap(pc.Backup(), ranks, seed=seed).first_flag_step for seed in range(1500)]
    assert abs(np.mean(first) - n * (n - 1) / 10) < 4 * stats.sem(first)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("n", [1000, 2**30, 2**36])
def test_results_are_whole_at_any_size(protocol, n):
    for pairs in (0, 1, 400, n // 1000, n // 2):
        result = pc.leap(protocol, pc.Ranks(n, pairs), seed=1)
        assert result == pc.leap(protocol, pc.Ranks(n, pairs), seed=result.seed)
        assert (result.engine, result.collision, result.stable) == ("leap", pairs > 0, True)
        assert 0 < result.first_flag_step < result.stable_step if pairs else result.stable_step == 0
    assert pc.leap(protocol, [7] * 1000, seed=1).first_flag_step == 1


def test_steps_past_64_bits_stay_exact(tmp_path):
    table = pc.sweep(pc.Backup(), n=2**36, trials=5, seed=1, engine="leap", store=tmp_path / "s")
    steps = [
        pc.leap(pc.Backup(), pc.Ranks.colliding(2**36), seed=seed).steps for seed in table["seed"]
    ]
    assert table["steps"].dtype == table["stable_step"].dtype == np.float64
    assert np.isfinite(np.log(table["steps"])).all() and table["steps"].quantile(0.5) > 0
    table.to_parquet(tmp_path / "table.parquet")
    assert pd.read_parquet(tmp_path / "table.parquet")["steps"].equals(table["steps"])
    assert table["steps"].tolist() == pc.load_sweep(tmp_path / "s")["steps"].tolist() == steps
    assert max(steps) > 2**64
    smaller = pc.sweep(pc.Backup(), n=2**30, trials=100, seed=1, engine="leap")["steps"]
    assert smaller.max() < 2**63 < smaller.sum()


@pytest.mark.parametrize(
    ("protocol", "n"),
    [
        (Cdwb(), 999),
        (pc.Epidemic(), 5000),
        (pc.CollisionDetection(m=9), 5000),
        (Cdwb(leaders=()), 5000),
        (Cdwb(leaders=(0, 1)), 5000),
        (Cdwb(n_lower=10, n_upper=4999), 5000),
        (Cdwb(n_lower=5001, n_upper=9000), 5000),
        (Cdwb(max_infectivity=20), 5000),
        (Cdwb(segment_length=2**30), 2**30),
    ],
)
def test_what_is_not_modelled_is_refused(protocol, n):
    with pytest.raises(ValueError, match="exact engine"):
        pc.leap(protocol, n)
    with pytest.raises(ValueError, match="exact engine"):
        pc.sweep(protocol, n=n, engine="leap")
