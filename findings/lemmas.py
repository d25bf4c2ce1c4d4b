"""The paper's lemmas and Remark 2, measured."""

import math
from collections.abc import Callable, Iterator

import numpy as np

import popcollide as pc
from popcollide import _core

from . import probes
from .agreement import COUNT_TRIALS, GROUP_TRIALS, Case, leap_epochs
from .estimates import mean, quantile, share, time
from .lab import Cdwb, Lab
from .pages import Row, size


def epidemic(lab: Lab) -> Iterator[Row]:
    for n, trials in {2**6: 20_000, 2**9: 20_000, 2**12: 2000, 2**16: 200, 2**20: 20}.items():
        times = lab.sweep("epidemic", pc.Epidemic(), "exact", n=n, trials=trials)["parallel_time"]
        scaled = times / math.log(n)
        yield {
            "n": size(n),
            "trials": trials,
            "mean time": mean(times),
            "2 (n − 1) H(n − 1) / n": f"{2 * (n - 1) / n * np.sum(1 / np.arange(1, n)):.2f}",
            "mean / ln n": mean(scaled),
            "(1 − 1/n) quantile / ln n": quantile(scaled, 1 - 1 / n) if trials > 20 * n else "",
        }


def clock(lab: Lab) -> Iterator[Row]:
    for n, epochs, ms in ((2**10, 250, (5, 6, 7, 8, 10, 12, 16)), (2**14, 20, (5, 6, 8, 16))):
        for m in ms:
            runs = lab.repeat(probes.clock, n, m, epochs, trials=30)
            shared = np.concatenate(runs["shared"].tolist())
            stalls = runs["stalled"].sum()
            yield {
                "n": size(n),
                "m": m,
                "shared time / ln n": mean(shared / math.log(n)),
                "epochs never shared": f"{np.sum(shared == 0)} of {len(shared):,}",
                "epochs that stall": share(stalls, runs["lengths"].map(len).sum() + stalls),
            }


def pairs(lab: Lab) -> Iterator[Row]:
    for n, engine, trials in ((2**12, "exact", 1000), (2**24, "leap", 5000), (2**36, "leap", 5000)):
        critical = math.ceil(math.sqrt(n * math.log2(n)))
        for count in (4, 32, critical):
            table = lab.sweep("pairs", Cdwb(), engine, n=n, pairs=count, trials=trials)
            backup = lab.sweep("pairs", pc.Backup(), engine, n=n, pairs=count, trials=trials)
            first = backup["first_flag_step"].to_numpy(float)
            yield {
                "n": size(n),
                "engine": engine,
                "pairs": f"{count:,}",
                "CDWB's first flag": mean(table["first_flag_step"].to_numpy(float) / n),
                "Backup's": mean(first / n),
                "(n − 1) / (2 pairs)": f"{(n - 1) / (2 * count):,.1f}",
                "Backup past n^1.5 / 2 steps": (
                    share(np.sum(first > n**1.5 / 2), trials) if count == critical else ""
                ),
            }


def proliferation(lab: Lab) -> Iterator[Row]:
    cases = [(n, 16, trials) for n, trials in GROUP_TRIALS.items()]
    for n, m, trials in [*cases, (2**14, 8, 60), (2**14, 6, 60)]:
        spent = lab.repeat(probes.groups, Cdwb(m=m), n, trials=trials)["spent"].dropna()
        yield {
            "n": size(n),
            "m": m,
            "epochs in which it completes": share(len(spent), trials),
            "time to complete / ln n": mean(spent / math.log(n)),
        }


def detection(lab: Lab) -> Iterator[Row]:
    settings: dict[str, Callable[[int], Cdwb]] = {
        "exact bounds": lambda n: Cdwb(),
        "the full protocol's bounds": lambda n: Cdwb(n_lower=n // 2, n_upper=2 * n),
        "exact bounds, m = 64": lambda n: Cdwb(m=64),
    }
    chances = {
        name: {k: leap_epochs(setting(2**k), 2**k, 3000)[1] for k in range(10, 37)}
        for name, setting in settings.items()
    }
    for k in (12, 13, 20, 21, 28, 29, 35, 36):
        yield {"n": size(2**k)} | {name: chance[k] for name, chance in chances.items()}
    yield {"n": "clearly below 1/3, of all 27 powers of two"} | {
        name: sum(c.value + c.margin < 1 / 3 for c in chance.values())
        for name, chance in chances.items()
    }


def counting(lab: Lab) -> Iterator[Row]:
    def row(n: int, engine: str, times: object, right: str) -> Row:
        scaled = np.asarray(times) / math.log2(n) ** 2
        return {
            "n": size(n),
            "engine": engine,
            "right": right,
            "time": mean(times),
            "time / log² n": mean(scaled),
        }

    for n, trials in {100: 1000, **COUNT_TRIALS}.items():
        runs = lab.repeat(probes.count, n, False, trials=trials)
        yield row(n, probes.engine_for(n), runs["time"], share(runs["right"].sum(), trials))
    leapt = [_core.leap_count(2**36, seed, None)[2] for seed in range(1000)]
    yield row(2**36, "leap", leapt, "assumed")


def derandomizing(lab: Lab) -> Iterator[Row]:
    def row(what: str, engine: str, coins: object, roles: object, ratio: object) -> Row:
        return {
            "measure": what,
            "engine": engine,
            "coins": coins,
            "roles": roles,
            "roles / coins": ratio,
        }

    both = (False, True)
    for n in (2**10, 2**12):
        a, b = (
            time(Case("", Cdwb(derandomize=d), n, 3000, rank=1).run(lab, "exact")) for d in both
        )
        yield row(f"CDWB's time, first rank, n = {size(n)}", "exact", a, b, b / a)
    a, b = (
        mean(lab.repeat(probes.groups, Cdwb(derandomize=d), 2**16, trials=30)["chance"])
        for d in both
    )
    yield row("chance in a live epoch, n = 2^16", "exact", a, b, b / a)
    a, b = (mean(lab.repeat(probes.count, 100, d, trials=1000)["time"]) for d in both)
    yield row("counting's time, n = 100", "exact", a, b, b / a)
    protocols = [pc.CollisionDetection(derandomize=d) for d in both]
    a, b = (time(lab.sweep("remark", p, "leap", n=2**30, trials=8000)) for p in protocols)
    yield row("the full protocol's time, n = 2^30", "leap", a, b, b / a)
