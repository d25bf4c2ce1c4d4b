"""Exact laws of waiting times, and tests of a sample against them. A law is an array: P(T = t)."""

import numpy as np
from scipy import signal, stats

#: The chance that one check fails on correct code, had the seeds been drawn afresh.
ALPHA = 1e-4
#: The same chance, in standard errors of a normal estimate.
SIGMAS = stats.norm.isf(ALPHA / 2)


def _after_waiting(law, leave, take):
    """Time spent in a state that a step leaves with chance `leave`, by an exit of chance `take`."""
    return signal.lfilter([0, take], [1, leave - 1], law)


def _at_once(length):
    return signal.unit_impulse(length)


def geometric(p, length):
    return _after_waiting(_at_once(length), p, p)


def epidemic(n, length):
    """The steps until one agent's news has reached all n."""
    law = _at_once(length)
    for k in range(1, n):
        grow = k * (n - k) / (n * (n - 1))
        law = _after_waiting(law, grow, grow)
    return law


def tick(n, length):
    """The steps until the leader hears its own timer value back, while k agents come to hold it."""
    arrival, law = _at_once(length), np.zeros(length)
    for k in range(1, n + 1):
        grow, back = k * (n - k) / (n * (n - 1)), (k - 1) / (n * (n - 1))
        law += _after_waiting(arrival, grow + back, back)
        arrival = _after_waiting(arrival, grow + back, grow)
    return law


def total(*laws):
    """The law of a sum of independent times."""
    law = laws[0]
    for other in laws[1:]:
        law = signal.fftconvolve(law, other)[: len(law)]
    return law.clip(min=0)


def mean(law):
    return law @ np.arange(len(law))


def assert_follows(sample, law):
    """Compare the mean, and the counts in up to 20 bins of about equal probability."""
    assert abs(law.sum() - 1) < 1e-7, "the law is cut off too early"
    variance = law @ (np.arange(len(law)) - mean(law)) ** 2
    assert abs(np.mean(sample) - mean(law)) < SIGMAS * np.sqrt(variance / len(sample))

    cdf = law.cumsum()
    edges = np.unique(np.searchsorted(cdf, np.arange(1, 20) / 20))
    expected = np.diff([0, *cdf[edges], 1]) * len(sample)
    observed = np.bincount(np.searchsorted(edges, sample), minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > ALPHA


def assert_uniform(*columns):
    """Each column is (values, size). All combinations of their values must be equally likely."""
    values, sizes = zip(*columns, strict=True)
    cells = np.ravel_multi_index([np.asarray(part, dtype=np.int64) for part in values], sizes)
    assert stats.chisquare(np.bincount(cells, minlength=np.prod(sizes))).pvalue > ALPHA
