"""Inputs on which the cache does badly: the default kernel's time over the literal one's."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import popcollide as pc
from findings.pages import Row, size

Cdwb = pc.CollisionDetectionWithBounds
_SIZES = (2**4, 2**8, 2**14, 2**20)


def _inputs(n: int) -> dict[str, tuple[pc.Protocol, Any]]:
    rng = np.random.default_rng(1)
    return {
        "`Epidemic`, n values": (pc.Epidemic(), rng.permutation(n)),
        "`Epidemic`, 300 values": (pc.Epidemic(), rng.integers(300, size=n)),
        "CDWB, n/2 colliding pairs": (Cdwb(), pc.Ranks.colliding(n, n // 2)),
        "CDWB, n/6 colliding pairs": (Cdwb(), pc.Ranks.colliding(n, n // 6)),
        "`Backup`, n/2 colliding pairs": (pc.Backup(), pc.Ranks.colliding(n, n // 2)),
        "CDWB, m = 2, half lead, derandomized": (
            Cdwb(m=2, leaders=range(n // 2), derandomize=True, rounds=10**5),
            n,
        ),
        "`PhaseClock`, m = 60,000, random timers": (
            pc.PhaseClock(9, m=60_000),
            {"timer": rng.integers(60_000, size=n)},
        ),
        "`PhaseClock`, m = 250, all lead": (
            pc.PhaseClock(10**6, m=250),
            {"timer": rng.integers(250, size=n), "leader": True},
        ),
    }


def _seconds(protocol: pc.Protocol, population: Any, kernel: str, seed: int) -> float:
    """A run to its end, or else for 2^22 steps or 30 units of time, with its set-up."""
    start = time.perf_counter()
    simulation = pc.Simulation(protocol, population, seed=seed, kernel=kernel)
    simulation.run(max(2**22, 30 * simulation.n), progress=False)
    return time.perf_counter() - start


def slow_inputs() -> Iterator[Row]:
    for name in _inputs(16):
        row: Row = {"input": name}
        for n in _SIZES:
            work, seeds = _inputs(n)[name], range(15 if n < 2**20 else 1)
            times = [[_seconds(*work, k, seed) for k in ("tuned", "literal")] for seed in seeds]
            row[size(n)] = f"{np.median(np.divide(*np.transpose(times))):.2f}"
        yield row
