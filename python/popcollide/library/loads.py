"""Averaging, which is also called load balancing."""

from dataclasses import dataclass

import popcollide as pc


@dataclass
class AveragingAgent:
    """An agent of `averaging`.

    Attributes:
        load: The whole number that it holds.

    Examples:
        >>> a, b = pc.library.AveragingAgent(0), pc.library.AveragingAgent(9)
        >>> pc.library.averaging(a, b)
        >>> a.load, b.load
        (4, 5)
    """

    load: int


@pc.rule(AveragingAgent)
def averaging(a: AveragingAgent, b: AveragingAgent) -> None:
    """Two agents share their loads as evenly as whole numbers allow.

    Source: Berenbrink, Friedetzky, Kaaser and Kling (2019). Here loads that differ by one stay as
    they are, so that a run falls silent.
    Claim: loads that start within Δ of each other come within two in O(log n + log Δ) time. The
    last step, to within one, takes linear time if the mean is nearly whole.

    Examples:
        >>> sim = pc.Simulation(pc.library.averaging(), {0: 500, 51: 500}, seed=1)
        >>> sim.run().stop_reason, sim.counts()
        ('silent', Counter({25: 500, 26: 500}))
    """
    if abs(a.load - b.load) > 1:
        total = a.load + b.load
        a.load, b.load = total // 2, total - total // 2
