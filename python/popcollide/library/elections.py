"""Leader election."""

from dataclasses import dataclass

import popcollide as pc


@dataclass
class ElectionAgent:
    """An agent of `leader_election`.

    Attributes:
        leader: Whether it is still a leader.

    Examples:
        >>> a, b = pc.library.ElectionAgent(), pc.library.ElectionAgent()
        >>> pc.library.leader_election(a, b)
        >>> a.leader, b.leader
        (True, False)
    """

    leader: bool = True


@pc.rule(ElectionAgent)
def leader_election(a: ElectionAgent, b: ElectionAgent) -> None:
    """All start as leaders. When two leaders meet, the responder gives up.

    Source: Angluin, Aspnes, Diamadi, Fischer and Peralta (2006).
    Claim: one leader remains, after (n − 1)² steps on average.

    Examples:
        >>> sim = pc.Simulation(pc.library.leader_election(), {True: 10**6}, seed=1)
        >>> sim.run().stop_reason, sim.counts()[True]
        ('silent', 1)
    """
    if a.leader and b.leader:
        b.leader = False
