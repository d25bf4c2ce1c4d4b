"""What surrounds the steps: recording, set-up, memory, sweeps and the fast-forward engine."""

import functools
import sys
import timeit
from collections.abc import Iterator

import numpy as np

import popcollide as pc
from findings.pages import Row, size

from .timing import one_core, peak_and_seconds, seconds, spread

CDWB, FULL = pc.CollisionDetectionWithBounds(), pc.CollisionDetection()


def _row(what: str, measured: str) -> Row:
    return {"measure": what, "result": measured}


def _recording() -> Iterator[Row]:
    n, steps = 2**14, 2**23
    plain, recorded, counted = (pc.Simulation(CDWB, n, seed=1) for _ in range(3))
    never = pc.Count({"epoch": 0}, at_least=n)
    counted.step(time=200)
    times = np.array(
        [
            (
                seconds(plain.step, steps, progress=False),
                seconds(recorded.record, steps, n, None, progress=False),
                seconds(counted.run, steps, never, progress=False),
            )
            for _ in range(21)
        ]
    ).T
    yield _row(
        "Recording summaries each n steps, time over `step`, n = 2^14", spread(times[1] / times[0])
    )
    yield _row("Running until a `Count` of an epoch, the same", spread(times[2] / times[0]))


def _set_up() -> Iterator[Row]:
    build = functools.partial(pc.Simulation, FULL, pc.Ranks.colliding(100), seed=1)
    times = 1e3 * np.array(timeit.repeat(build, number=1000, repeat=9))
    yield _row("Setting up the full protocol at n = 100, µs", spread(times))


def _memory() -> Iterator[Row]:
    code = "pc.Simulation(pc.CollisionDetection(), pc.Ranks.colliding(2**22)).step(time=200)"
    yield _row(
        "Peak bytes an agent, full protocol, n = 2^22", f"{peak_and_seconds(code)[0] / 2**22:.1f}"
    )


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
    yield _row("A sweep of those on one worker, time over that loop", spread(one / plain))
    yield _row("The same sweep on two workers, speed over one", spread(one / two))
    longer = functools.partial(sweep, trials=50, max_steps=None)
    gains = [seconds(longer, workers=1) / seconds(longer, workers=2) for _ in range(5)]
    yield _row("Whole runs at n = 2^12 on two workers, speed over one", spread(gains))


def _leaping() -> Iterator[Row]:
    for n, pairs in ((2**36, 1), (2**36, 2**35)):
        times = [1e3 * seconds(pc.leap, FULL, pc.Ranks(n, pairs), seed=seed) for seed in range(101)]
        what = (
            f"`leap`, full protocol, n = {size(n)}, pairs = {size(pairs) if pairs > 1 else 1}, ms"
        )
        yield _row(what, spread(times))


def overheads() -> Iterator[Row]:
    with one_core():
        rows = [*_recording(), *_set_up(), *(_memory() if sys.platform == "linux" else ())]
    yield from [*rows, *_sweeps(), *(_leaping() if sys.platform == "linux" else ())]
