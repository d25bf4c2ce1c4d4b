"""The fast-forward engine against the exact one: whole runs, and then the parts."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import popcollide as pc
from popcollide import _core

from . import probes
from .estimates import Estimate, by_gid, controlled, mean, time
from .lab import Cdwb, Lab
from .pages import Row, size

LEAP_TRIALS = 10_000
#: The exact engine's trials of one colliding pair at a random rank, by n.
CDWB_TRIALS = {2**10: 4000, 2**12: 2000, 2**14: 600, 2**16: 100}
FULL_TRIALS = {2**10: 1000, 2**12: 400, 2**14: 150}
#: The same, for the full protocol with large groups.
LARGE_TRIALS = {2**10: 1000, 2**12: 400, 2**14: 200, 2**16: 100}
GROUP_TRIALS = {2**10: 200, 2**12: 100, 2**14: 60, 2**16: 30, 2**18: 12, 2**20: 6}
DIRECT_TRIALS = {2**10: 5000, 2**12: 3000, 2**14: 1200, 2**16: 300}
COUNT_TRIALS = {
    1024: 300,
    1050: 200,
    1500: 100,
    2**12: 100,
    2**14: 30,
    2**16: 8,
    2**18: 30,
    2**20: 20,
    2**22: 10,
    2**24: 6,
    2**26: 3,
    2**28: 2,
}
#: The epochs that the counts engine runs, in each of two trials.
EPOCHS = {2**18: 200, 2**21: 60, 2**24: 30, 2**27: 15, 2**30: 10}


class Case(NamedTuple):
    name: str
    protocol: pc.Protocol
    n: int
    trials: int
    pairs: int = 1
    rank: int | None = None

    def run(self, lab: Lab, engine: str) -> pd.DataFrame:
        trials = self.trials if engine == "exact" else LEAP_TRIALS
        grid = {"n": self.n, "pairs": self.pairs, "rank": self.rank, "trials": trials}
        return lab.sweep(f"agreement-{self.n}", self.protocol, engine, **grid)


def _cases(n: int) -> Iterator[Case]:
    yield Case("random rank", Cdwb(), n, CDWB_TRIALS[n])
    if n <= 2**12:
        trials = 3000
        yield Case("first rank", Cdwb(), n, trials, rank=1)
        yield Case("last rank", Cdwb(), n, trials, rank=n)
        yield Case("4 pairs", Cdwb(), n, trials, pairs=4)
        yield Case(
            "first rank, bounds n/2 and 2n", Cdwb(n_lower=n // 2, n_upper=2 * n), n, trials, rank=1
        )
        yield Case("first rank, m = 10", Cdwb(m=10), n, trials, rank=1)
        yield Case("first rank, m = 32", Cdwb(m=32), n, trials, rank=1)
        yield Case("first rank, derandomized", Cdwb(derandomize=True), n, trials, rank=1)
    if n == 2**12:
        yield Case("n/4 pairs", Cdwb(), n, 2000, pairs=n // 4)
        yield Case("Backup", pc.Backup(), n, 300)
        yield Case("full protocol, n/4 pairs", pc.CollisionDetection(), n, 2000, pairs=n // 4)
    if n == 2**14:
        yield Case("first rank", Cdwb(), n, 400, rank=1)
        yield Case("8 pairs", Cdwb(), n, 1200, pairs=8)
    if n == 2**16:
        yield Case("32 pairs", Cdwb(), n, 1200, pairs=32)
    if n in FULL_TRIALS:
        yield Case("full protocol", pc.CollisionDetection(), n, FULL_TRIALS[n])


def _compare(name: str, n: int, exact: pd.DataFrame, leap: pd.DataFrame) -> Row:
    shares = [controlled(table, by_gid(table)) for table in (exact, leap)]
    test = stats.ks_2samp(exact["parallel_time"], leap["parallel_time"], method="asymp")
    return {
        "n": size(n),
        "case": name,
        "exact trials": len(exact),
        "mean, leap / exact": time(leap) / time(exact),
        "share, leap − exact": shares[1] - shares[0],
        "KS distance (p)": f"{test.statistic:.3f} ({test.pvalue:.2f})",
    }


def whole_runs(lab: Lab) -> Iterator[Row]:
    for n in CDWB_TRIALS:
        for case in _cases(n):
            yield _compare(case.name, n, case.run(lab, "exact"), case.run(lab, "leap"))
        if n <= 2**12:
            ranks = probes.three_on_one_rank(n)
            exact = lab.repeat(probes.triple, n, trials=2000)
            leap = pd.DataFrame([vars(pc.leap(Cdwb(), ranks, seed=s)) for s in range(LEAP_TRIALS)])
            yield _compare(
                "three on the first rank", n, exact.assign(pairs=3), leap.assign(pairs=3)
            )


def leap_epochs(protocol: Cdwb, n: int, trials: int = 20_000) -> tuple[Estimate, Estimate]:
    """The model's epoch length, and its chance of detection in a live epoch."""
    rules = protocol._rules(n)
    lengths, found = zip(*(_core.leap_epoch(rules, n, seed) for seed in range(trials)), strict=True)
    return mean(lengths), mean(found)


def epoch_parts(lab: Lab) -> Iterator[Row]:
    for n, trials in GROUP_TRIALS.items():
        clocks = lab.repeat(probes.clock, n, 16, max(10, 2**22 // n), trials=2)
        length = mean(np.concatenate(clocks["lengths"].tolist()))
        chance = mean(lab.repeat(probes.groups, Cdwb(), n, trials=trials)["chance"])
        leap_length, leap_chance = leap_epochs(Cdwb(), n)
        counted: object = ""
        if n in DIRECT_TRIALS:
            counted = mean(
                lab.repeat(probes.live_epoch, Cdwb(), n, trials=DIRECT_TRIALS[n])["found"]
            )
        yield {
            "n": size(n),
            "exact epoch length": length,
            "leap / exact": leap_length / length,
            "exact chance, from flags": counted,
            "exact chance, from group sizes": chance,
            "leap chance": leap_chance,
        }


def epoch_lengths(lab: Lab) -> Iterator[Row]:
    for n, epochs in EPOCHS.items():
        runs = lab.repeat(probes.epochs, n, epochs, trials=2)
        length = mean(np.concatenate(runs["lengths"].tolist()))
        ratio = leap_epochs(Cdwb(), n)[0] / length
        yield {"n": size(n), "epochs": 2 * epochs, "exact length": length, "leap / exact": ratio}


def counting_parts(lab: Lab) -> Iterator[Row]:
    for n, trials in COUNT_TRIALS.items():
        exact = lab.repeat(probes.count, n, False, trials=trials)
        juntas = lab.repeat(probes.junta, n, trials=max(200, min(1000, 2**24 // n)))
        columns = ["level", "junta", "time", "log_num"]
        leap = pd.DataFrame(
            [_core.leap_count(n, seed, None) for seed in range(2000)], columns=columns
        )
        # The junta decides most of the duration, so holding it fixed sharpens the comparison.
        predicted = [
            np.mean([_core.leap_count(n, seed, (level, junta))[2] for seed in range(20)])
            for level, junta in zip(exact["level"], exact["junta"], strict=True)
        ]
        top = math.ceil(math.log2(n))
        yield {
            "n": size(n),
            "level: exact; leap": f"{mean(juntas['level'])}; {mean(leap['level'])}",
            "ln(junta): exact; leap": "; ".join(
                str(mean(np.log(t["junta"]))) for t in (juntas, leap)
            ),
            "exact trials": trials,
            "time for one junta, leap / exact": mean(predicted / exact["time"]),
            "logNum = ⌈log n⌉: exact; leap": (
                f"{mean(exact['log_num'] == top)}; {mean(leap['log_num'] == top)}"
            ),
        }
