"""The counting protocol, by which the agents elect a leader and estimate n.

The steps have the numbers that they have in `docs/background/protocol.md`.
"""

from dataclasses import dataclass
from typing import Any

import popcollide as pc
from popcollide.library.epidemics import epidemic

TICKS_PER_PHASE = 16
PHASES_PER_ROUND = 4
NO_TOKENS = -1


@dataclass
class CountingAgent:
    """An agent of `counting`.

    Attributes:
        leader: Whether it may still win the election.
        level: The highest level that it has heard of. Counting starts over on each.
        log_num: The estimate of log n.
        count_fin: Whether it has finished, so that `log_num` stands.
        active: Whether it may still climb to a higher level.
        junta: Whether it has climbed to its level by itself. Such agents drive the clock.
        phase, clock: The time, at sixteen ticks a phase.
        tossing: Whether it waits for its role in the next meeting to decide its toss.
        heads, heard: Whether it has tossed heads in this phase, and whether it has heard of any.
        acted: Whether the leader has handed out this phase's tokens, or looked at them.
        log_tokens: It holds 2**log_tokens tokens, or none if this is -1.

    Examples:
        >>> agent = pc.library.CountingAgent()
        >>> agent.finish(log_num=10)
        >>> agent.count_fin, agent.log_num
        (True, 10)
    """

    leader: bool = True
    level: int = 0
    log_num: int = 0
    count_fin: bool = False
    active: bool = True
    junta: bool = True
    phase: int = 0
    clock: int = 0
    tossing: bool = False
    heads: bool = False
    heard: bool = False
    acted: bool = False
    log_tokens: int = NO_TOKENS

    def arrive(self, level: int, *, by_itself: bool) -> None:
        self.level, self.log_num, self.count_fin = level, 0, False
        self.active = self.junta = self.leader = by_itself
        self.clear_work()

    def finish(self, log_num: int) -> None:
        self.count_fin, self.log_num = True, log_num
        self.clear_work()

    def clear_work(self) -> None:
        self.phase, self.clock, self.log_tokens = 0, 0, NO_TOKENS
        self.tossing = self.heads = self.heard = self.acted = False

    def search_phase(self) -> int:
        """The phases since the search began. It is negative during the election."""
        election_phases = 4 << min(max(self.level, 2), 29)
        return self.phase - election_phases - 1


@pc.rule(CountingAgent)
def counting(a: CountingAgent, b: CountingAgent, rng: Any, *, derandomize: bool = False) -> None:
    """A junta drives a clock, elects one leader, and that leader searches for log n.

    Source: our reconstruction of Approximate, by Berenbrink, Kaaser and Radzik (2019). Araya and
    Sudo give only its contract, as Proposition 1 and Lemma 6.
    Claim: with high probability there is one leader, and all have `log_num` ⌊log n⌋ or ⌈log n⌉,
    within O(log² n) time.

    Args:
        derandomize: Take every coin from an agent's role in its next meeting (Remark 2).

    Examples:
        >>> sim = pc.Simulation(pc.library.counting(), 100, seed=1)
        >>> sim.run().stop_reason, sim.counts("log_num"), sim.counts("leader")[True]
        ('silent', Counter({7: 100}), 1)
    """
    for agent, coin in ((a, False), (b, True)):
        if agent.tossing:
            agent.tossing, agent.heads = False, coin
    form_junta(a, b)

    # Step 2.
    if a.level != b.level or b.count_fin:
        return
    if a.count_fin:
        b.finish(a.log_num)
        b.leader = False
        return

    search_phase_before = b.search_phase()
    keep_time(a, b)
    if b.search_phase() > search_phase_before:
        enter_phase(b, search_phase_before, rng, derandomize)

    # Step 5.
    if a.phase == b.phase:
        if b.search_phase() < 0:
            b.heard = b.heard or a.heard or a.heads
        else:
            search(a, b, place=b.search_phase() % PHASES_PER_ROUND)


def form_junta(a: CountingAgent, b: CountingAgent) -> None:
    """Step 1."""
    if a.active and b.active and a.level == b.level:
        b.arrive(b.level + 1, by_itself=True)
    elif a.level > b.level:
        b.arrive(a.level, by_itself=False)
    else:
        b.active = False


def keep_time(a: CountingAgent, b: CountingAgent) -> None:
    """Step 3."""
    if b.junta and (a.phase, a.clock) == (b.phase, b.clock):
        b.clock = (b.clock + 1) % TICKS_PER_PHASE
        if b.clock == 0:
            b.phase += 1
    else:
        b.phase, b.clock = max((a.phase, a.clock), (b.phase, b.clock))


def enter_phase(b: CountingAgent, search_phase_before: int, rng: Any, derandomize: bool) -> None:
    """Step 4."""
    if b.heard and not b.heads:
        b.leader = False
    b.heads = b.heard = b.acted = False
    if b.search_phase() >= 0:
        if b.search_phase() // PHASES_PER_ROUND != search_phase_before // PHASES_PER_ROUND:
            b.log_tokens = NO_TOKENS
    elif b.leader and derandomize:
        b.tossing = True
    elif b.leader:
        b.heads = rng.coin()


def search(a: CountingAgent, b: CountingAgent, place: int) -> None:
    """Step 6. If 2 ** log_num tokens cannot be spread to one each, they outnumber the agents."""
    are_followers = not a.leader and not b.leader
    leader_acts = a.leader and not a.acted
    if a.leader and b.leader:
        b.leader = False
    elif place == 0 and leader_acts:
        a.acted, b.log_tokens = True, a.log_num
    elif place == 1 and are_followers:
        fewer, more = sorted((a.log_tokens, b.log_tokens))
        if fewer == NO_TOKENS and more > 0:
            a.log_tokens = b.log_tokens = more - 1
    elif place == 2 and are_followers:
        epidemic(a, b, variable="log_tokens")
    elif place == 3 and leader_acts:
        a.acted = True
        if b.log_tokens > 0:
            a.finish(a.log_num)
            b.finish(a.log_num)
        else:
            a.log_num += 1
