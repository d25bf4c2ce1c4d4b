"""The time a step takes in popcollide, the literal engine, numba and the scalar floor."""

import functools
import json
import math
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import popcollide as pc
from findings.pages import ROOT, Row, size
from popcollide import _core

from . import numba_rules
from .timing import seconds, spread

WORK: dict[str, pc.Protocol] = {
    "CDWB": pc.CollisionDetectionWithBounds(),
    "full, counting": pc.CollisionDetection(),
    "full, afterwards": pc.CollisionDetection(),
}
#: By n: the repeats, and the stops in each at which the slower contenders are timed.
#: Seven stops fall on different parts of the sixteen ticks of an epoch.
PLAN = {2**10: (5, 7), 2**14: (5, 7), 2**20: (3, 7), 2**24: (3, 1)}
COMPARED = (2**14, 2**20)
WINDOW = 500_000
loops = functools.cache(numba_rules.loops)


@functools.cache
def _floor_program() -> str:
    build = ["cargo", "build", "--release", "--bench=floor", "--message-format=json"]
    messages = subprocess.check_output(build, cwd=ROOT, text=True).splitlines()
    return next(str(path) for line in messages if (path := json.loads(line).get("executable")))


def floor_seconds(n: int, steps: int, edges: Path | None = None) -> float:
    """The time of one step. `edges` is a file of a graph's directed edges."""
    arguments = [str(n), str(steps), *([] if edges is None else [str(edges)])]
    return float(subprocess.check_output([_floor_program(), *arguments])) / steps


def start(
    work: str, ranks: pc.Ranks, seed: int, kernel: str = "tuned"
) -> tuple[pc.Simulation, int]:
    """A simulation at the start of the work, and the steps to time.

    Stepping to that point would take hours at the large sizes, so the state is set directly.
    """
    simulation, n = pc.Simulation(WORK[work], ranks, seed=seed), ranks.n
    tick, log_n = round(n * (math.log(n) + 0.58)), n.bit_length() - 1
    if work == "full, counting" and n <= 2**14:
        whole = pc.Simulation(pc.Approximate(), n, seed=seed).run(progress=False).steps
        return simulation, whole
    state, index = simulation.state(), np.arange(n)
    if work.startswith("full"):
        state |= {"leader": index == 0, "junta": index < 32, "active": index < 0}
        state["level"][:] = 4
    if work == "full, counting":
        # The last round of the search, in which the most kinds of agent are about.
        state["phase"][:], state["log_num"][0] = 65 + 4 * log_n, log_n
        steps = round(48 * n * (math.log(n) - 5))
    else:
        steps = 16 * tick * max(1, 2**16 // n)
        if work == "full, afterwards":
            state["count_fin"][:], state["log_num"][:] = True, log_n
        if "timer" in state:
            state["timer"][:] = 15  # The leader's next tick opens epoch 1.
    return (
        pc.Simulation(WORK[work], state, seed=seed, kernel=kernel),
        steps if n < 2**24 else tick // 3,
    )


def _one_repeat(simulation: pc.Simulation, steps: int, stops: int) -> dict[str, float]:
    """Nanoseconds a step. popcollide takes every step, and the others a window from each stop."""
    n, protocol = simulation.n, simulation.protocol
    table, share = numba_rules.parameter_table(protocol, n), steps // stops
    window = min(share, max(WINDOW, n // 4))
    taken = defaultdict(list)
    for _ in range(stops):
        state = simulation.state()
        literal = pc.Simulation(protocol, state, seed=simulation.seed, kernel="literal")
        taken["literal"].append(seconds(literal.step, window, progress=False) / window)
        for name, loop in loops(protocol).items():
            taken[name].append(seconds(loop, numba_rules.records(state), table, window) / window)
        taken["floor"].append(floor_seconds(n, 8 * window))
        taken["popcollide"].append(seconds(simulation.step, share, progress=False) / share)
    return {name: 1e9 * float(np.mean(times)) for name, times in taken.items()}


@functools.cache
def _measure(n: int) -> dict[str, dict[str, Any]]:
    """By work and contender, the repeats' times. The kinds of work take turns."""
    repeats, stops = PLAN[n]
    ranks = pc.Ranks.colliding(n, rank=1)
    runs, started = defaultdict(list), {}
    for seed in range(repeats):
        for work in WORK if n in COMPARED else ["CDWB"]:
            # At the largest size, the repeats are thirds of one tick.
            if n < 2**24 or seed == 0:
                started[work] = start(work, ranks, seed)
            runs[work].append(_one_repeat(*started[work], stops))
    return {
        work: {name: np.array([r[name] for r in rs]) for name in rs[0]} for work, rs in runs.items()
    }


def step_times() -> Iterator[Row]:
    order = ("popcollide", "floor", "literal", "numba", "numba, xorshift")
    for n in PLAN:
        for work, times in _measure(n).items():
            yield {"n": size(n), "work": work} | {name: spread(times[name]) for name in order}


def ratios() -> Iterator[Row]:
    def row(name: str, top: str, bottom: str) -> Row:
        cdwb = {size(n): _measure(n)["CDWB"] for n in COMPARED}
        return {"CDWB": name} | {f"n = {n}": spread(t[top] / t[bottom]) for n, t in cdwb.items()}

    yield row("time over the scalar floor", "popcollide", "floor")
    yield row("speed over the literal kernel", "literal", "popcollide")
    yield row("speed over numba", "numba", "popcollide")
    yield row("speed over numba with xorshift", "numba, xorshift", "popcollide")


def paths() -> Iterator[Row]:
    for n in (2**14, 2**20):
        ratios = defaultdict(list)
        for seed in range(5):
            for path in _core.paths():
                simulation, steps = start("CDWB", pc.Ranks(n), seed, path)
                taken = seconds(simulation.step, steps, progress=False) / steps
                ratios[path].append(taken / floor_seconds(n, min(steps, 2**27)))
        yield {"n": size(n)} | {path: spread(values) for path, values in ratios.items()}
