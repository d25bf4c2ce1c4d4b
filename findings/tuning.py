"""Past the paper: the m, segment length and infectivity cap that are fastest in practice."""

import functools
import itertools
import math
from collections.abc import Iterator

import popcollide as pc

from .agreement import CDWB_TRIALS, LARGE_TRIALS, Case
from .estimates import Estimate, mean, time
from .lab import SEED, Cdwb, Lab
from .pages import Row, size
from .theorem import LARGE, backup_time, large_runs, register_bits

#: The exact engine's trials of the winner, where it can run.
CONFIRMATIONS = {2**14: 500, 2**16: 150, 2**24: 0, 2**36: 0}


def _candidates(n: int) -> Iterator[Cdwb]:
    """Each segment is as long as lets its groups fill a given share of the population."""
    paper = Cdwb().parameters(n).max_infectivity
    for m, cap, filled in itertools.product((10, 12, 16, 24), range(-1, 5), (0.25, 0.5, 1, 1.5, 2)):
        group = 2 ** (paper + cap)
        if group <= 2 * math.sqrt(n):
            yield Cdwb(m=m, segment_length=int(filled * n / group), max_infectivity=paper + cap)


@functools.cache
def _winner(lab: Lab, n: int) -> Cdwb:
    """A rough round for all, and then a close one for the best."""
    field = list(_candidates(n))
    for trials, kept in ((300, 12), (4000, 1)):
        table = lab.sweep(f"search-{n}", field, "leap", n=n, trials=trials)
        means = {label: time(rows).value for label, rows in table.groupby("label")}
        field = sorted(field, key=lambda protocol: means[repr(protocol)])[:kept]
    return field[0]


def settings(lab: Lab) -> Iterator[Row]:
    for n in CONFIRMATIONS:
        for name, protocol in (("paper", Cdwb()), ("fastest", _winner(lab, n))):
            derived = protocol.parameters(n)
            yield {
                "n": size(n),
                "setting": name,
                "m": protocol.m,
                "ℓ": f"{derived.segment_length:,}",
                "cap": derived.max_infectivity,
                "ℓ · 2^cap / n": f"{derived.segment_length * 2**derived.max_infectivity / n:.2f}",
                "bound on bits": register_bits(protocol, n),
            }


def gains(lab: Lab) -> Iterator[Row]:
    """Fresh seeds, so that a winner's luck in the search does not count."""
    for n, exact_trials in CONFIRMATIONS.items():
        for engine, trials in (("leap", 10_000), ("exact", exact_trials)):
            if not trials:
                continue
            fresh = {"n": n, "trials": trials, "seed": SEED + 1}
            tuned = time(lab.sweep("confirm", _winner(lab, n), engine, **fresh))
            if engine == "exact":
                paper = time(Case("", Cdwb(), n, CDWB_TRIALS[n]).run(lab, engine))
            else:
                paper = time(lab.sweep("confirm", Cdwb(), engine, **fresh))
            yield {
                "n": size(n),
                "engine": engine,
                "fastest: mean": tuned,
                "gain over the paper's": paper / tuned,
            }


def large_groups(lab: Lab) -> Iterator[Row]:
    """The full protocol's gain over Backup. The formula was chosen on other seeds than these."""
    protocols = {
        "paper": pc.CollisionDetection(),
        "large": LARGE,
        "large, m = 10": pc.CollisionDetection(groups="large", m=10),
    }
    for n in (2**14, 2**16, 2**18, 2**24, 2**30, 2**36):
        row: Row = {"n": size(n)}
        backup = Estimate(backup_time(n), 0)
        for name, protocol in protocols.items():
            table = lab.sweep("large", protocol, "leap", n=n, trials=5000, seed=SEED + 2)
            row[name] = backup / (time(table) if n < 2**24 else mean(table["parallel_time"]))
        exact = ""
        if n in LARGE_TRIALS:
            exact = f"{backup / time(large_runs(lab, n))} ({LARGE_TRIALS[n]})"
        more = register_bits(LARGE, n) - register_bits(protocols["paper"], n)
        yield row | {"large, exact (trials)": exact, "more bits": more}
