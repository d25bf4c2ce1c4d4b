"""Pairs are uniform and coins are fair, independently over steps and over seeds."""

import numpy as np
import pytest
from laws import assert_uniform

from popcollide import _core


def steps(n, seed, count):
    """Each step's ordered pair as a number below n(n - 1), and its coin."""
    a, b, coins = _core.schedule(n, seed, count)
    a, b = a.astype(np.int64), b.astype(np.int64)
    assert (a != b).all() and max(a.max(), b.max()) < n
    return a * (n - 1) + b - (b > a), coins


@pytest.mark.parametrize("n", [2, 3, 7, 64, 65])
def test_every_ordered_pair_is_equally_likely(n):
    assert_uniform((steps(n, n, 400_000)[0], n * (n - 1)))


def test_there_is_no_bias_where_a_quarter_of_the_words_are_rejected():
    # Without rejection, every third index would be twice as likely as its neighbours.
    n = 3 * 2**30
    a, b, _ = _core.schedule(n, 1, 400_000)
    assert (a != b).all() and max(a.max(), b.max()) < n
    assert_uniform((a % 3, 3), (a // (n // 8), 8), (b % 3, 3), (b // (n // 8), 8))
    assert_uniform((a[::2] // (n // 32), 32), (a[1::2] // (n // 32), 32))


@pytest.mark.parametrize("lag", [1, 2, 16, 1024])
def test_steps_are_independent(lag):
    pairs, coins = (part.reshape(-1, 2, lag) for part in steps(4, lag, 2**19))
    assert_uniform(
        *((pairs[:, half].ravel(), 12) for half in (0, 1)),
        *((coins[:, half].ravel(), 2) for half in (0, 1)),
    )


def test_every_run_of_ten_coins_is_equally_likely():
    assert_uniform(*((column, 2) for column in steps(2, 1, 1_000_000)[1].reshape(-1, 10).T))


@pytest.mark.parametrize("shift", [-1, 0, 1])
def test_neighbouring_seeds_are_independent(shift):
    (pairs, coins), (next_pairs, next_coins) = steps(4, 7, 200_000), steps(4, 8, 200_000)
    shifted = (np.roll(next_pairs, shift), 12), (np.roll(next_coins, shift), 2)
    assert_uniform((pairs, 12), (coins, 2), *shifted)


def test_the_first_steps_of_consecutive_seeds_are_independent():
    pairs, coins = np.array([steps(3, seed, 1) for seed in range(10_000)])[:, :, 0].T
    assert_uniform((pairs[::2], 6), (coins[::2], 2), (pairs[1::2], 6), (coins[1::2], 2))
