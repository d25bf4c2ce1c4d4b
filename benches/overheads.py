"""What surrounds the steps: recording, set-up, memory, sweeps and the fast-forward engine."""

import functools
import subprocess
import sys
import timeit
from collections.abc import Iterator

import numpy as np

import popcollide as pc
from findings.pages import Row, size

from .timing import one_core, seconds, spread

CDWB, FULL = pc.CollisionDetectionWithBounds(), pc.CollisionDetection()


def _row(what: str, measured: str, target: str = "") -> Row:
    return {"measure": what, "result": measured, "target": target}


def _peak_bytes(code: str) -> int:
    """How far `code` raises a fresh process's peak memory. It reads Linux's /proc."""
    script = (
        "import re, popcollide as pc\n"
        "peak = lambda: int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])\n"
        f"before = peak()\n{code}\nprint(1024 * (peak() - before))"
    )
    return int(subprocess.check_output([sys.executable, "-c", script]))


def _recording() -> Iterator[Row]:
    for n, steps in ((2**14, 2**23), (2**20, 2**25)):
        plain, recorded = (pc.Simulation(CDWB, n, seed=1) for _ in range(2))
        turns = [
            (
                seconds(recorded.record, steps, n, None, progress=False),
                seconds(plain.step, steps, progress=False),
            )
            for _ in range(21)
        ]
        ratios = np.array([a / b for a, b in turns])
        yield _row(
            f"Recording summaries each n steps, over not recording, n = {size(n)}",
            spread(ratios),
            "≤ 1.1",
        )


def _set_up() -> Iterator[Row]:
    for protocol in (CDWB, FULL):
        build = functools.partial(pc.Simulation, protocol, pc.Ranks.colliding(100), seed=1)
        times = 1e3 * np.array(timeit.repeat(build, number=1000, repeat=9))
        yield _row(f"Setting up `{protocol}` at n = 100, µs", spread(times), "< 50")


def _memory() -> Iterator[Row]:
    for n, time in ((2**22, 1), (2**22, 200), (2**24, 30)):
        code = f"pc.Simulation(pc.CollisionDetection(), pc.Ranks.colliding({n})).step({time * n})"
        what = f"Peak bytes an agent, full protocol, n = {size(n)}, {time} n steps"
        yield _row(what, f"{_peak_bytes(code) / n:.1f}", "≤ 32")


def _sweeps() -> Iterator[Row]:
    """Trials that are cut off after about a millisecond."""
    n, trials = 2**12, 1000
    steps = round(1e-3 * 2**22 / seconds(pc.Simulation(CDWB, n).step, 2**22))
    sweep = functools.partial(
        pc.sweep, CDWB, n=n, pairs=0, trials=trials, max_steps=steps, progress=False
    )

    def loop() -> None:
        for seed in range(trials):
            pc.Simulation(CDWB, n, seed=seed).run(steps)

    sweep(trials=1)
    plain, one, two = np.array(
        [[seconds(loop), seconds(sweep, workers=1), seconds(sweep, workers=2)] for _ in range(7)]
    ).T
    yield _row("A short trial in a plain loop, ms", spread(1e3 * plain / trials))
    yield _row("A sweep of those on one worker, time over that loop", spread(one / plain), "≤ 1.1")
    yield _row("The same sweep on two workers, speed over one", spread(one / two), "≥ 1.8")
    longer = functools.partial(sweep, trials=50, max_steps=None)
    gains = [seconds(longer, workers=1) / seconds(longer, workers=2) for _ in range(5)]
    yield _row("Whole runs at n = 2^12 on two workers, speed over one", spread(gains), "≥ 1.8")


def _leaping() -> Iterator[Row]:
    for n, pairs in ((2**30, 1), (2**36, 1), (2**36, 2**22), (2**36, 2**35)):
        times = [1e3 * seconds(pc.leap, FULL, pc.Ranks(n, pairs), seed=seed) for seed in range(101)]
        what = (
            f"`leap`, full protocol, n = {size(n)}, pairs = {size(pairs) if pairs > 1 else 1}, ms"
        )
        yield _row(what, spread(times), "< 100")
    peak = _peak_bytes("pc.leap(pc.CollisionDetection(), pc.Ranks.colliding(2**30))")
    yield _row("`leap` at n = 2^30, added peak memory, MB", f"{peak / 1e6:.1f}", "< 100")


def overheads() -> Iterator[Row]:
    with one_core():
        rows = [*_recording(), *_set_up(), *(_memory() if sys.platform == "linux" else ())]
    yield from [*rows, *_sweeps(), *(_leaping() if sys.platform == "linux" else ())]
