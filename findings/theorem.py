"""Theorem 1: the time and the number of states."""

import functools
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import popcollide as pc

from . import lumped, probes
from .agreement import CDWB_TRIALS, FULL_TRIALS, LARGE_TRIALS, Case
from .estimates import Estimate, mean, quantile
from .lab import SEED, Cdwb, Lab
from .pages import Row, size

SIZES = [2**k for k in range(10, 37)]
PROTOCOLS: dict[str, pc.Protocol] = {"full": pc.CollisionDetection(), "CDWB": Cdwb()}
LARGE = pc.CollisionDetection(groups="large")


@functools.cache
def _curves(lab: Lab) -> pd.DataFrame:
    return lab.sweep("theorem", PROTOCOLS.values(), "leap", n=SIZES, trials=2000)


def _times(lab: Lab, name: str, n: int) -> "pd.Series[float]":
    table = _curves(lab)
    return table["parallel_time"][(table["label"] == repr(PROTOCOLS[name])) & (table["n"] == n)]


def backup_time(n: int) -> float:
    return (n - 1) / 2 + 2 * (math.log(n) + np.euler_gamma)


def times(lab: Lab) -> Iterator[Row]:
    for n in SIZES[2::4]:
        full, log = _times(lab, "full", n), math.log2(n)
        yield {
            "n": size(n),
            "full: mean": mean(full),
            "mean / √(n log n)": mean(full / math.sqrt(n * log)),
            "99% quantile / (√n log^1.5 n)": quantile(full / math.sqrt(n * log**3), 0.99),
            "CDWB: mean": mean(_times(lab, "CDWB", n)),
        }


def exponents(lab: Lab) -> Iterator[Row]:
    """The margins come from the scatter about the line, so they include the saw-tooth."""
    for low, high in ((10, 16), (16, 24), (24, 36)):
        ks = np.arange(low, high + 1)
        row: Row = {"n": f"2^{low} to 2^{high}"}
        for name in PROTOCOLS:
            fit = stats.linregress(
                ks, [math.log2(_times(lab, name, 2 ** int(k)).mean()) for k in ks]
            )
            row[name] = Estimate(fit.slope, fit.stderr * stats.t.ppf(0.975, len(ks) - 2))
        yield row | {"√(n log n)": f"{stats.linregress(ks, (ks + np.log2(ks)) / 2).slope:.3f}"}


def crossovers(lab: Lab) -> Iterator[Row]:
    """The first power of two from which the whole interval of the gain stays above each factor."""
    for factor in (2, 10, 100):
        row: Row = {"gain": f"{factor}×"}
        for name in PROTOCOLS:
            gains = {n: Estimate(backup_time(n), 0) / mean(_times(lab, name, n)) for n in SIZES}
            n = 2 * max(n for n, gain in gains.items() if gain.value - gain.margin < factor)
            row[name] = size(n) if n in gains else "not by 2^36"
        yield row


def register_bits(protocol: Cdwb | pc.CollisionDetection, n: int) -> int:
    """CDWB's bits if each variable is at its largest. Four of them are single bits."""
    derived = protocol.parameters(n)
    largest = (derived.final_epoch, derived.segment_length, derived.max_infectivity, protocol.m - 1)
    return sum(max(1, value.bit_length()) for value in largest) + 4


def states(lab: Lab) -> Iterator[Row]:
    for n in (2**6, 2**8, 2**10, 2**12, 2**20, 2**28, 2**36):
        row: Row = {"n": size(n)}
        for name, protocol in PROTOCOLS.items():
            row[f"{name}: measured bits"] = ""
            if trials := {2**6: 5, 2**8: 3, 2**10: 2, 2**12: name == "CDWB"}.get(n):
                bits = lab.repeat(probes.peak_bits, protocol, n, trials=int(trials))["bits"]
                row[f"{name}: measured bits"] = " to ".join(
                    map(str, sorted({bits.min(), bits.max()}))
                )
        most = register_bits(Cdwb(), n)
        yield row | {
            "CDWB: bound on bits": most,
            "2^bound / (n log² n)": f"{2**most / n / math.log2(n) ** 2:,.0f}",
        }


def large_runs(lab: Lab, n: int) -> pd.DataFrame:
    return lab.sweep("large", LARGE, "exact", n=n, trials=LARGE_TRIALS[n], seed=SEED + 2)


def headline(lab: Lab) -> Figure:
    exact = [
        Case("", protocol, n, trials).run(lab, "exact")
        for protocol, sizes in ((PROTOCOLS["full"], FULL_TRIALS), (Cdwb(), CDWB_TRIALS))
        for n, trials in sizes.items()
    ]
    exact += [large_runs(lab, n) for n in LARGE_TRIALS]
    for groups, sizes in lumped.TRIALS.items():
        # Both engines have the exact law, so their points share a line.
        exact += [lumped.runs(lab, groups, n).assign(engine="exact") for n in sizes]
    leapt = [_curves(lab), lab.sweep("theorem", LARGE, "leap", n=SIZES, trials=2000)]
    figure = Figure(figsize=(8, 5), layout="constrained")
    ax = pc.plot.scaling(pd.concat([*leapt, *exact], ignore_index=True), ax=figure.subplots())
    ax.set_title("Time to detect one colliding pair")
    return figure
