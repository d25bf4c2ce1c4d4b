"""Exact runs of the detectors on counts, at sizes where the paper's protocol gains."""

from collections.abc import Iterator

import pandas as pd
from scipy import stats

import popcollide as pc

from . import probes
from .agreement import LEAP_TRIALS, leap_epochs
from .estimates import by_gid, mean
from .lab import SEED, Cdwb, Lab
from .pages import Row, size

#: The full protocol's trials of one colliding pair, by its groups and by n.
TRIALS = {
    "paper": {2**16: 60, 2**18: 30, 2**20: 32},
    "large": {2**18: 30, 2**20: 12, 2**22: 12, 2**24: 6},
}
#: The trials of one live epoch of CDWB, by n.
EPOCH_TRIALS = {2**20: 200, 2**22: 60, 2**24: 40, 2**26: 20, 2**28: 16}


def runs(lab: Lab, groups: str, n: int, engine: str = "counts") -> pd.DataFrame:
    trials = TRIALS[groups][n] if engine == "counts" else LEAP_TRIALS
    protocol = pc.CollisionDetection(groups=groups)
    return lab.sweep(f"lumped-{n}", protocol, engine, n=n, trials=trials, seed=SEED + 2)


def lumped_runs(lab: Lab) -> Iterator[Row]:
    for groups, sizes in TRIALS.items():
        for n, trials in sizes.items():
            exact, leap = (runs(lab, groups, n, engine) for engine in ("counts", "leap"))
            test = stats.ks_2samp(exact["parallel_time"], leap["parallel_time"])
            yield {
                "groups": groups,
                "n": size(n),
                "exact mean time": mean(exact["parallel_time"]),
                "leap / exact": mean(leap["parallel_time"]) / mean(exact["parallel_time"]),
                "exact, first flags by ids": f"{by_gid(exact).sum()} of {trials}",
                "leap, by ids": f"{by_gid(leap).mean():.0%}",
                "KS p": f"{test.pvalue:.2f}",
            }


def lumped_epochs(lab: Lab) -> Iterator[Row]:
    for groups in TRIALS:
        for n, trials in EPOCH_TRIALS.items():
            protocol = Cdwb(groups=groups)
            exact = lab.repeat(probes.lumped_epoch, protocol, n, trials=trials)
            leap_length, leap_chance = leap_epochs(protocol, n, trials=200_000)
            yield {
                "groups": groups,
                "n": size(n),
                "length, leap / exact": leap_length / mean(exact["length"]),
                "exact, found by ids": f"{exact['found'].sum()} of {trials}",
                "exact chance, from group sizes": mean(exact["chance"].dropna()),
                "leap chance": leap_chance,
            }
