"""The paper's collision detectors. Each follows its built-in protocol step for step."""

import functools
from dataclasses import dataclass
from typing import Any

import popcollide as pc
from popcollide.library.clocks import ClockAgent, one_leader, phase_clock
from popcollide.library.epidemics import epidemic
from popcollide.library.sizes import CountingAgent, counting

#: The id of an agent that is in no group.
NULL = 0


@dataclass
class BackupAgent:
    """An agent of `backup`.

    Attributes:
        rank: Its input, from 1 to n.
        collision: Its flag, which is the output.

    Examples:
        >>> pc.library.BackupAgent(rank=3)
        BackupAgent(rank=3, collision=False)
    """

    rank: int = 1
    collision: bool = False


@pc.rule(BackupAgent)
def backup(a: BackupAgent, b: BackupAgent) -> None:
    """Two agents of one rank raise a flag when they meet, and it spreads by epidemic.

    Source: Araya and Sudo (2024), the first and last lines of Algorithm 3.
    Claim: it is never wrong, and finds one colliding pair in a mean time of about n / 2.

    Examples:
        >>> pc.Simulation(pc.library.backup(), [3, 1, 3, 2], seed=1).run().collision
        True
    """
    if a.rank == b.rank:
        b.collision = True
    epidemic(a, b, variable="collision")


@dataclass
class CdwbAgent(ClockAgent, BackupAgent):
    """An agent of `cdwb`. Its group id has two halves, `gid` and `nonce`.

    Attributes:
        rank, collision: As in `BackupAgent`.
        leader, timer, epoch: As in `ClockAgent`.
        gid: The place of the group's first member among the ranks of its segment, from 1. It is 0
            for an agent in no group.
        nonce: The coin that the group's first member tossed.
        infectivity: How often it may still hand its id on.
        waiting: Whether it waits for its role in the next meeting to decide its nonce.

    Examples:
        >>> agent = pc.library.CdwbAgent(gid=5, infectivity=2)
        >>> agent.leave_group()
        >>> agent.gid, agent.infectivity
        (0, 0)
    """

    gid: int = NULL
    nonce: bool = False
    infectivity: int = 0
    waiting: bool = False

    def leave_group(self) -> None:
        self.gid, self.nonce, self.infectivity = NULL, False, 0

    def may_start_group(self, constants: pc.Parameters) -> bool:
        """Whether its rank lies in the segment that its epoch serves."""
        return 1 <= self.place_in_segment(constants) <= constants.segment_length

    def start_group(self, constants: pc.Parameters, nonce: bool) -> None:
        self.gid, self.nonce = self.place_in_segment(constants), nonce
        self.infectivity = constants.max_infectivity

    def place_in_segment(self, constants: pc.Parameters) -> int:
        segment = (self.epoch - 1) % constants.segments
        return self.rank - segment * constants.segment_length


@functools.cache
def constants_for(n: int, **arguments: Any) -> pc.Parameters:
    """The paper's ℓ, z, r, cap and F."""
    return pc.CollisionDetectionWithBounds(**arguments).parameters(n)


@pc.rule(CdwbAgent, start=one_leader)
def cdwb(
    a: CdwbAgent,
    b: CdwbAgent,
    rng: Any,
    *,
    n: int,
    m: int = 16,
    eta: float = 1,
    derandomize: bool = False,
    groups: str = "paper",
    n_lower: int | None = None,
    n_upper: int | None = None,
    segment_length: int | None = None,
    rounds: int | None = None,
    max_infectivity: int | None = None,
) -> None:
    """Each epoch serves one segment of the ranks, whose agents grow groups that carry their ids.

    Two groups of one rank with different nonces prove a collision. Agent 0 leads the clock.

    Source: Araya and Sudo (2024), Algorithm 3.
    Claim: given a leader and bounds on n, it finds a collision in O(√(n log n)) expected time.

    Args:
        n: The number of agents, which a simulation fills in.
        m, eta, derandomize, groups, n_lower, n_upper: As in `CollisionDetectionWithBounds`.
        segment_length, rounds, max_infectivity: The same.

    Examples:
        >>> ranks = pc.Ranks.colliding(500)
        >>> built_in = pc.Simulation(pc.CollisionDetectionWithBounds(), ranks, seed=1)
        >>> pc.Simulation(pc.library.cdwb(), ranks, seed=1).run() == built_in.run()
        True
    """
    constants = constants_for(
        n,
        m=m,
        eta=eta,
        groups=groups,
        n_lower=n_lower,
        n_upper=n_upper,
        segment_length=segment_length,
        rounds=rounds,
        max_infectivity=max_infectivity,
    )
    for agent, coin in ((a, False), (b, True)):
        if agent.waiting:
            agent.waiting = False
            if agent.may_start_group(constants):
                agent.start_group(constants, nonce=coin)

    epoch_before = b.epoch
    phase_clock(a, b, m=m, final_epoch=constants.final_epoch)
    if b.epoch > epoch_before:
        b.leave_group()
        if derandomize:
            b.waiting = True
        elif b.may_start_group(constants):
            b.start_group(constants, nonce=rng.coin())

    if a.epoch == b.epoch and a.gid != NULL and not b.waiting:
        if a.infectivity > 0 and b.gid == NULL:
            a.infectivity -= 1
            b.gid, b.nonce, b.infectivity = a.gid, a.nonce, a.infectivity
        if a.gid == b.gid and a.nonce != b.nonce:
            b.collision = True

    backup(a, b)


@dataclass
class DetectionAgent(CountingAgent, CdwbAgent):
    """An agent of `collision_detection`. The leader that counting elects leads the clock.

    Attributes:
        rank, collision, timer, epoch, gid, nonce, infectivity, waiting: As in `CdwbAgent`.
        leader, level, log_num, count_fin, active, junta: As in `CountingAgent`.
        phase, clock, tossing, heads, heard, acted, log_tokens: The same.

    Examples:
        >>> agent = pc.library.DetectionAgent(rank=3)
        >>> agent.leader, agent.count_fin
        (True, False)
    """


def all_followers(n: int, m: int, eta: float, groups: str) -> dict[str, object]:
    pc.CollisionDetection(m=m, eta=eta, groups=groups)  # It refuses bad values before the run.
    return {"timer": m - 1}


@pc.rule(DetectionAgent, start=all_followers)
def collision_detection(
    a: DetectionAgent,
    b: DetectionAgent,
    rng: Any,
    *,
    m: int = 16,
    eta: float = 1,
    derandomize: bool = False,
    groups: str = "paper",
) -> None:
    """The agents count themselves, and then run `cdwb` with the leader and the bounds that gives.

    Source: Araya and Sudo (2024), Algorithm 4.
    Claim: told nothing, the agents find a collision in O(√(n log n)) expected time (Theorem 1).

    Args:
        m, eta, derandomize, groups: As in `CollisionDetection`.

    Examples:
        >>> protocol = pc.library.collision_detection()
        >>> pc.Simulation(protocol, pc.Ranks.colliding(50), seed=1).run().collision
        True
    """
    a_had_counted, b_had_counted, level_before = a.count_fin, b.count_fin, b.level
    counting(a, b, rng, derandomize=derandomize)
    if b.level > level_before:  # Counting has begun anew, so all that rested on it is void.
        b.leave_group()
        b.timer, b.epoch, b.waiting, b.collision = m - 1, 0, False, False
        b_had_counted = False
    for agent, had_counted in ((a, a_had_counted), (b, b_had_counted)):
        if agent.count_fin and not had_counted:
            agent.start_clock(m)

    if a.count_fin and b.count_fin and (a.level, a.log_num) == (b.level, b.log_num):
        n = 2 ** min(a.log_num, 39)  # Bounds go up to 2^40.
        options = {"m": m, "eta": eta, "derandomize": derandomize, "groups": groups}
        cdwb(a, b, rng, n=max(n, 2), n_lower=max(n // 2, 1), n_upper=2 * n, **options)
    backup(a, b)
