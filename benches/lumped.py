"""The counts engine against our own agents, where states are many: by ranks, or by the rule."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import popcollide as pc
from findings.pages import Row, size

from . import two_forms
from .rules import examples
from .timing import peak_and_seconds, seconds, spread


def _epochs(n: int, groups: str, pairs: int, seed: int) -> list[float]:
    """Seconds for a unit of time: on agents, and on counts in a plain epoch and in a live one."""
    protocol = pc.CollisionDetectionWithBounds(groups=groups)
    ranks = pc.Ranks.colliding(n, pairs, rank=1)
    agents = pc.Simulation(protocol, ranks, seed=seed)
    agents.step(time=5, progress=False)
    times = [seconds(agents.step, time=15, progress=False) / 15]
    counts = pc.Simulation(protocol, ranks, seed=seed, engine="counts")
    for epoch in (1, 2):
        start, goal = counts.parallel_time, pc.Count({"epoch": epoch}, at_least=1)
        taken = seconds(counts.run, until=goal, progress=False)
        times.append(taken / (counts.parallel_time - start))
    return times


def lumped_speed() -> Iterator[Row]:
    for n in (2**16, 2**20, 2**24):
        for groups, pairs in (("paper", 1), ("large", 1), ("large", 8)):
            agents, plain, live = np.transpose([_epochs(n, groups, pairs, s) for s in range(3)])
            segments = pc.CollisionDetectionWithBounds(groups=groups).parameters(n).segments
            whole = plain + (live - plain) * pairs / segments
            yield {
                "n": size(n),
                "groups": groups,
                "pairs": pairs,
                "plain epoch, ms": spread(1e3 * plain),
                "live epoch, ms": spread(1e3 * live),
                "agents, ms": spread(1e3 * agents),
                "speed over agents": spread(agents / whole),
            }


def lumped_memory() -> Iterator[Row]:
    """Through the first live epoch, which has the most states."""
    for n in (2**16, 2**24, 2**32):
        protocol = "pc.CollisionDetectionWithBounds(groups='large')"
        start = (
            f"pc.Simulation({protocol}, pc.Ranks.colliding({n}, rank=1), seed=1, engine='counts')"
        )
        peak, taken = peak_and_seconds(f"{start}.run(until=pc.Count({{'epoch': 2}}, at_least=1))")
        yield {"n": size(n), "seconds": f"{taken:.1f}", "added MiB": f"{peak / 2**20:.0f}"}


def _whole_call(protocol: Any, population: Any, time: float, engine: str, seed: int) -> None:
    pc.Simulation(protocol, population, seed=seed, engine=engine).step(time=time, progress=False)


def many_states() -> Iterator[Row]:
    """Set-up is included. Each rule's tree has been recorded and compiled before."""
    rules, churning = examples(), two_forms.with_parts()
    averaging, thousand = rules.averaging(), range(1000)
    work = {
        "Counters that keep changing, n = 512": (churning, {two_forms.Worker(): 512}, 10_000),
        "Cai, Izumi and Wada's ranking, n = 2,000": (rules.ranking(), {1: 2000}, 20_000),
        "Averaging from 1,000 states, n = 10^6": (averaging, dict.fromkeys(thousand, 1000), 30),
        "Averaging from 300 states, n = 300,000": (averaging, dict.fromkeys(range(300), 1000), 30),
        "Averaging from 10^5 states, n = 10^5": (averaging, np.arange(10**5), 30),
        "`Approximate`, n = 100": (pc.Approximate(), 100, 3000),
    }
    for name, (protocol, population, time) in work.items():
        times = [
            [seconds(_whole_call, protocol, population, time, e, seed) for e in ("counts", "exact")]
            for seed in range(6)
        ]
        yield {"work": name, "time over agents": spread(np.divide(*np.transpose(times[1:])))}
