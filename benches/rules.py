"""Users' own protocols, against a hand-written numba loop, the scalar floor and ppsim."""

import importlib
import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import popcollide as pc
from findings.pages import ROOT, Row, size

from . import numba_rules, peer, steps, two_forms
from .timing import peak_and_seconds, seconds, spread

_PRELUDE = f"import sys, numpy; sys.path.insert(0, {str(ROOT / 'tests')!r}); import user_rules"


def examples() -> Any:
    """The rules that the tests hold to the built-in ones."""
    sys.path.insert(0, str(ROOT / "tests"))
    return importlib.import_module("user_rules")


def _row(work: str, n: int, against: str, times: Any, unit: str) -> Row:
    ours, theirs = np.transpose(times)
    names = {"work": work, "n": size(n), "against": against}
    both = {"ours": f"{spread(ours)} {unit}", "theirs": f"{spread(theirs)} {unit}"}
    return (
        names | both | {"our time over theirs": spread(ours / theirs, 3 if unit == "s" else None)}
    )


def _cdwb(n: int) -> Row:
    """One epoch, in seven parts. The hand-written loop runs a window from the start of each."""
    built_in, length = steps.start("CDWB", pc.Ranks.colliding(n, rank=1), seed=1)
    protocol, share = examples().cdwb_like(built_in.protocol, n), length // 7
    table = numba_rules.parameter_table(built_in.protocol, n)
    loop = steps.loops(built_in.protocol)["numba, xorshift"]
    start = {name: values for name, values in built_in.state().items() if name != "waiting"}
    loop(numba_rules.records(start), table, 1)  # It compiles now.
    times = np.zeros((9 if n < 2**20 else 3, 2))
    for seed, repeat in enumerate(times):
        simulation = pc.Simulation(protocol, start, seed=seed, kernel="compiled")
        simulation.step()
        for _ in range(7):
            records, window = numba_rules.records(simulation.state()), min(share, 3 * 10**6)
            repeat[1] += seconds(loop, records, table, window) / window
            repeat[0] += seconds(simulation.step, share, progress=False) / share
    return _row("CDWB as a rule", n, "numba, xorshift", 1e9 / 7 * times, "ns")


def _majority(n: int) -> Row:
    """Ten units of time, in which all three states are in use."""
    times, runs = [], max(1, 2**19 // n)
    for repeat in range(7):
        counts = {"A": n // 2 + n // 100, "B": n // 2 - n // 100}
        fresh = [
            pc.Simulation(examples().majority, counts, seed=repeat * runs + k, engine="exact")
            for k in range(runs)
        ]
        taken = sum(seconds(simulation.step, 10 * n, progress=False) for simulation in fresh)
        times.append([taken / (10 * n * runs), steps.floor_seconds(n, 10 * n * runs)])
    return _row("Approximate majority", n, "floor", 1e9 * np.array(times), "ns")


def _averaging(n: int) -> Row:
    """In fresh processes. ppsim has been warmed up."""
    start = f"pc.Simulation(user_rules.averaging(), numpy.arange({n}) % 1000, seed=1)"
    theirs = [
        run["set-up"] + run["run"] for run in peer.ppsim("Averaging, 1,000 states", n, 0, 1, 2)
    ]
    ours = [peak_and_seconds(f"{start}.step(time=10)", _PRELUDE)[1] for _ in theirs]
    times = [*zip(ours, theirs, strict=True)]
    return _row("Averaging, 1,000 states, with set-up", n, "ppsim", times, "s")


def _first_steps(n: int) -> Row:
    """What a user waits for: making the protocol, recording and compiling it, and the steps."""
    built_in = "pc.CollisionDetectionWithBounds()"
    calls = [
        f"pc.Simulation({protocol}, {n}, seed=1).step(10**7)"
        for protocol in (f"user_rules.cdwb_like({built_in}, {n})", built_in)
    ]
    times = [[peak_and_seconds(call, _PRELUDE)[1] for call in calls] for _ in range(5)]
    return _row("CDWB as a rule, the first 10^7 steps", n, "the built-in CDWB", times, "s")


def _parts(n: int) -> Row:
    """Both rules take the same steps."""
    rules = [two_forms.with_parts(), two_forms.on_integers()]
    both = [pc.Simulation(rule, n, seed=1) for rule in rules]
    count = 10**7
    times = [[seconds(run.step, count, progress=False) for run in both] for _ in range(10)]
    assert both[0].counts("load.size") == both[1].counts("size")
    work, against = "Enums, None and parts", "flat integers"
    return _row(work, n, against, 1e9 / count * np.array(times[1:]), "ns")


def own_protocols() -> Iterator[Row]:
    yield from map(_cdwb, steps.COMPARED)
    yield _first_steps(2**14)
    yield _parts(2**14)
    yield from map(_majority, steps.COMPARED)
    yield _averaging(10**6)


def verifying() -> Iterator[Row]:
    for n in (10, 11, 12):
        start = f"pc.AnyStart({n}, rank=range(1, {n + 1}))"
        both = f"always=lambda s: s['rank'].max() <= {n}, "
        both += f"eventually=lambda s: len(set(s['rank'])) == {n}"
        check = f"assert pc.verify(user_rules.ranking(), {start}, {both})"
        peak, taken = peak_and_seconds(check, _PRELUDE)
        row: Row = {"n": n, "configurations": f"{math.comb(2 * n - 1, n):,}"}
        yield row | {"seconds": f"{taken:.1f}", "added MiB": f"{peak / 2**20:.0f}"}
