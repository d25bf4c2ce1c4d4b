"""Which of two opinions did more agents hold at the start?"""

from dataclasses import dataclass
from typing import Literal

import popcollide as pc


@dataclass
class MajorityAgent:
    """An agent of `approximate_majority`.

    Attributes:
        opinion: "A", "B", or "U" for undecided.

    Examples:
        >>> a, b = pc.library.MajorityAgent("A"), pc.library.MajorityAgent("B")
        >>> pc.library.approximate_majority(a, b)
        >>> a.opinion, b.opinion
        ('U', 'U')
    """

    opinion: Literal["A", "B", "U"]


@pc.rule(MajorityAgent, symmetric=True)
def approximate_majority(a: MajorityAgent, b: MajorityAgent) -> None:
    """Opposite opinions cancel, and the undecided copy whoever they meet.

    Source: the two-way form of Angluin, Aspnes and Eisenstat's protocol (2008).
    Claim: all agree within O(log n) time, and the majority wins with high probability if it leads
    by Ω(√(n log n)). In this form, a small population can also end with all undecided.

    Examples:
        >>> sim = pc.Simulation(pc.library.approximate_majority(), {"A": 6000, "B": 4000}, seed=1)
        >>> sim.run().stop_reason, sim.counts()
        ('silent', Counter({'A': 10000}))
    """
    if a.opinion == "A" and b.opinion == "B":
        a.opinion = b.opinion = "U"
    elif b.opinion == "U":
        b.opinion = a.opinion


@dataclass
class ExactMajorityAgent:
    """An agent of `exact_majority`.

    Attributes:
        opinion: "A" or "B" is a vote, and "a" or "b" only follows one.

    Examples:
        >>> a, b = pc.library.ExactMajorityAgent("A"), pc.library.ExactMajorityAgent("B")
        >>> pc.library.exact_majority(a, b)
        >>> a.opinion, b.opinion
        ('a', 'b')
    """

    opinion: Literal["A", "B", "a", "b"]


@pc.rule(ExactMajorityAgent, symmetric=True)
def exact_majority(a: ExactMajorityAgent, b: ExactMajorityAgent) -> None:
    """Opposite votes cancel, and those that are left win over the agents without a vote.

    In either order, A and B become a and b, A turns b into a, and B turns a into b.

    Source: Draief and Vojnović (2012), and Mertzios, Nikoletseas, Raptopoulos and Spirakis (2014).
    Claim: where all agents can meet, the majority always wins, with four states. A lead of one
    takes Θ(n log n) time. A tie ends with both small letters. On a graph, it can get stuck.

    Examples:
        >>> sim = pc.Simulation(pc.library.exact_majority(), {"A": 51, "B": 49}, seed=1)
        >>> sim.run().stop_reason, sim.counts()
        ('silent', Counter({'a': 98, 'A': 2}))
    """
    if a.opinion == "A" and b.opinion == "B":
        a.opinion, b.opinion = "a", "b"
    elif a.opinion == "A" and b.opinion == "b":
        b.opinion = "a"
    elif a.opinion == "B" and b.opinion == "a":
        b.opinion = "b"
