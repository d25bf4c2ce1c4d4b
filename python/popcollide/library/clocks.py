"""The phase clock with a leader."""

from dataclasses import dataclass

import numpy as np

import popcollide as pc
from popcollide.library.epidemics import epidemic


@dataclass
class ClockAgent:
    """An agent of `phase_clock`.

    Attributes:
        leader: Whether it drives the clock.
        timer: Its place on the dial, from 0 to m - 1.
        epoch: How often the leader has gone round the dial, as far as it has heard.

    Examples:
        >>> pc.library.ClockAgent(leader=True)
        ClockAgent(leader=True, timer=0, epoch=0)
    """

    leader: bool = False
    timer: int = 0
    epoch: int = 0

    def start_clock(self, m: int = 16) -> None:
        """A leader starts one tick ahead of everyone else."""
        self.timer = 0 if self.leader else m - 1
        self.epoch = 0


def one_leader(n: int, m: int) -> dict[str, object]:
    if m < 2:
        raise ValueError(f"m must be at least 2, not {m}")
    leader = np.arange(n) == 0
    return {"leader": leader, "timer": np.where(leader, 0, m - 1)}


@pc.rule(ClockAgent, start=one_leader)
def phase_clock(a: ClockAgent, b: ClockAgent, *, final_epoch: int, m: int = 16) -> None:
    """The leader ticks when its own timer value comes back to it. Agent 0 is the leader.

    Source: Araya and Sudo (2024), Algorithm 2, after Angluin, Aspnes and Eisenstat (2008).
    Claim: an epoch takes about m ln n, and for a large enough m all agents share most of it.

    The timers never stop, so give a run a goal.

    Args:
        final_epoch: The epoch at which the agents stay.
        m: The ticks in an epoch. A small m can stall the clock.

    Examples:
        >>> sim = pc.Simulation(pc.library.phase_clock(final_epoch=3), 100, seed=1)
        >>> sim.run(until=pc.Count({"epoch": 3}, at_least=100)).stop_reason
        'count'
    """
    if b.leader:
        if a.timer == b.timer:
            b.timer = (b.timer + 1) % m
            if b.timer == 0:
                b.epoch = min(b.epoch + 1, final_epoch)
    elif (a.timer - b.timer) % m <= m // 2:  # a is ahead, by at most half of the dial.
        b.timer = a.timer
    epidemic(a, b, variable="epoch")
