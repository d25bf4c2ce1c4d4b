"""The one-way epidemic, from which the paper builds all else."""

from dataclasses import dataclass

import numpy as np

import popcollide as pc


@dataclass
class EpidemicAgent:
    """An agent of `epidemic`.

    Attributes:
        value: The largest value that it has heard of.

    Examples:
        >>> a, b = pc.library.EpidemicAgent(7), pc.library.EpidemicAgent(2)
        >>> pc.library.epidemic(a, b)
        >>> b
        EpidemicAgent(value=7)
    """

    value: int = 0


def one_source(n: int) -> dict[str, object]:
    return {"value": np.where(np.arange(n) == 0, 1, 0)}


@pc.rule(EpidemicAgent, start=one_source)
def epidemic(a: object, b: object, *, variable: str = "value") -> None:
    """The responder takes the larger of the two values. Agent 0 starts with 1, and the rest with 0.

    Source: Araya and Sudo (2024), Algorithm 1.
    Claim: the largest value reaches everyone in a mean time of about 2 ln n.

    Args:
        variable: As a part, it spreads this variable of any agents.

    Examples:
        >>> sim = pc.Simulation(pc.library.epidemic(), [3, 9, 4, 1], seed=1)
        >>> sim.run().stop_reason, sim.counts()
        ('silent', Counter({9: 4}))
    """
    setattr(b, variable, max(getattr(a, variable), getattr(b, variable)))
