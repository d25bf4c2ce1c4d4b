"""Self-stabilizing ranking: from any start, n agents that know n come to hold the ranks 1 to n."""

import enum
import itertools
import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import popcollide as pc


def ranks(n: int) -> range:
    return range(1, n + 1)


@dataclass
class CaiAgent:
    """An agent of `cai_ranking`.

    Attributes:
        rank: From 1 to n.

    Examples:
        >>> a, b = pc.library.CaiAgent(rank=3), pc.library.CaiAgent(rank=3)
        >>> pc.library.cai_ranking(a, b, n=10)
        >>> a.rank, b.rank
        (3, 4)
    """

    rank: Annotated[int, ranks] = 1


@pc.rule(CaiAgent)
def cai_ranking(a: CaiAgent, b: CaiAgent, *, n: int) -> None:
    """When two agents of one rank meet, the responder takes the next rank. All start with rank 1.

    Source: Cai, Izumi and Wada (2012).
    Claim: it stabilizes from any start with n states, which is the fewest possible, in Θ(n²) time.

    Args:
        n: The number of agents, which a simulation fills in.

    Examples:
        >>> are_distinct = lambda state: len(set(state["rank"])) == 6
        >>> pc.verify(pc.library.cai_ranking(), pc.AnyStart(6), eventually=are_distinct).holds
        True
    """
    if a.rank == b.rank:
        b.rank = b.rank % n + 1


class Role(enum.Enum):
    """What an agent of `burman_ranking` is doing.

    Attributes:
        SETTLED: It has a rank.
        UNSETTLED: It waits to be given one.
        RESETTING: It takes part in a reset.

    Examples:
        >>> pc.Simulation(pc.library.burman_ranking(), 10).counts("role")[pc.library.Role.SETTLED]
        10
    """

    SETTLED = "settled"
    UNSETTLED = "unsettled"
    RESETTING = "resetting"


class Limits(NamedTuple):
    """The largest values of an agent's counters, which the source calls R, D and E."""

    resets: int
    delay: int
    errors: int


def limits_for(n: int, given: tuple[int, int, int] | None) -> Limits:
    if given is None:
        return Limits(resets=math.ceil(60 * math.log(n)), delay=8 * n, errors=20 * n)
    if len(given) != 3 or min(given) < 1:
        raise ValueError(f"limits must be three positive numbers, R, D and E, not {given}")
    return Limits(*given)


@dataclass
class BurmanAgent:
    """An agent of `burman_ranking`. The variables of the other two roles are None.

    In a start of your own, the role decides. A counter that it needs is 0 if it is None.

    Attributes:
        role: A `Role`.
        rank, children: While settled: its rank, and how many ranks it has handed out.
        errors: While unsettled: the meetings left until it gives up.
        leader, resets, delay: While resetting. `resets` counts down while the reset spreads, and
            then `delay` until it wakes. A leader wakes with rank 1.

    Examples:
        >>> agent = pc.library.BurmanAgent()
        >>> agent.unsettle(errors=20)
        >>> agent.role.name, agent.rank, agent.errors
        ('UNSETTLED', None, 20)
    """

    role: Role = Role.SETTLED
    rank: Annotated[int, ranks] | None = 1
    children: Annotated[int, range(3)] | None = 0
    errors: int | None = None
    leader: bool | None = None
    resets: int | None = None
    delay: int | None = None

    def take_role(self, role: Role) -> None:
        self.role = role
        self.rank = self.children = self.errors = self.leader = self.resets = self.delay = None

    def settle(self, rank: int) -> None:
        self.take_role(Role.SETTLED)
        self.rank, self.children = rank, 0

    def unsettle(self, errors: int) -> None:
        self.take_role(Role.UNSETTLED)
        self.errors = errors

    def reset(self, resets: int, delay: int) -> None:
        self.take_role(Role.RESETTING)
        self.leader, self.resets, self.delay = True, resets, delay


@pc.rule(BurmanAgent)
def burman_ranking(
    a: BurmanAgent, b: BurmanAgent, *, n: int, limits: tuple[int, int, int] | None = None
) -> None:
    """An error resets everyone. They elect a leader, from which ranks spread as a binary tree.

    Unless you give a start, all agents are settled on rank 1.

    Source: Optimal-Silent-SSR, by Burman, Chen, Chen, Doty, Nowak, Severson and Xu (2021). The
    rules follow a public formalisation, vasnesterov/formal_podc. The paper itself was not at hand.
    Claim: it stabilizes from any start in O(n) expected time, and is then silent.

    Args:
        n: The number of agents, which a simulation fills in.
        limits: The largest `resets`, `delay` and `errors`. By default ⌈60 ln n⌉, 8 n and 20 n.

    Examples:
        >>> sim = pc.Simulation(pc.library.burman_ranking(), 100, seed=1)
        >>> sim.run().stop_reason, len(sim.counts("rank"))
        ('silent', 100)
    """
    most = limits_for(n, limits)
    if a.role is Role.RESETTING:
        spread_reset(a, b, most)
    elif b.role is Role.RESETTING:
        spread_reset(b, a, most)

    if a.role is b.role is Role.RESETTING and a.leader and b.leader:
        b.leader = False
    if a.role is b.role is Role.SETTLED and (a.rank == b.rank or a.rank is None):
        burman_alarm(a, b, n=n, limits=limits)

    recruit(a, b, n)
    recruit(b, a, n)

    unsettled = [agent for agent in (a, b) if agent.role is Role.UNSETTLED]
    for agent in unsettled:
        agent.errors = max((agent.errors or 0) - 1, 0)
    if any(agent.errors == 0 for agent in unsettled):
        burman_alarm(a, b, n=n, limits=limits)


def burman_alarm(
    a: BurmanAgent, b: BurmanAgent, *, n: int, limits: tuple[int, int, int] | None = None
) -> None:
    """Make both agents begin a reset, as `burman_ranking` does when it sees an error.

    Args:
        a, b: The two agents.
        n, limits: As in `burman_ranking`.

    Raises:
        ValueError: `limits` is not three positive numbers.

    Examples:
        >>> a, b = pc.library.BurmanAgent(), pc.library.BurmanAgent()
        >>> pc.library.burman_alarm(a, b, n=10)
        >>> a.role, a.delay
        (<Role.RESETTING: 'resetting'>, 80)
    """
    most = limits_for(n, limits)
    a.reset(most.resets, most.delay)
    b.reset(most.resets, most.delay)


def spread_reset(x: BurmanAgent, y: BurmanAgent, most: Limits) -> None:
    """x is resetting."""
    x_resets = x.resets or 0
    y_resets = (y.resets or 0) if y.role is Role.RESETTING else 0
    if x_resets > 0 and y.role is not Role.RESETTING:
        y.reset(0, most.delay)
    if y.role is Role.RESETTING:
        x.resets = y.resets = max(x_resets - 1, y_resets - 1, 0)

    for agent, other, resets_before in ((x, y, x_resets), (y, x, y_resets)):
        if agent.role is not Role.RESETTING or agent.resets:
            continue
        agent.delay = most.delay if resets_before > 0 else max((agent.delay or 0) - 1, 0)
        if agent.delay == 0 or other.role is not Role.RESETTING:
            if agent.leader:
                agent.settle(rank=1)
            else:
                agent.unsettle(most.errors)


def recruit(parent: BurmanAgent, child: BurmanAgent, n: int) -> None:
    """The children of rank r are 2 r and 2 r + 1."""
    if parent.role is not Role.SETTLED or child.role is not Role.UNSETTLED or parent.rank is None:
        return
    children = parent.children or 0
    rank = 2 * parent.rank + children
    if children < 2 and rank <= n:
        child.settle(rank)
        parent.children = children + 1


def burman_states(n: int, limits: tuple[int, int, int] | None = None) -> list[BurmanAgent]:
    """Every state of `burman_ranking`, for `AnyStart`.

    Args:
        n, limits: As in `burman_ranking`.

    Returns:
        A `BurmanAgent` for each state.

    Raises:
        ValueError: `limits` is not three positive numbers.

    Examples:
        >>> len(pc.library.burman_states(3, limits=(2, 3, 2)))
        36
    """
    resets, delays, errors = (range(most + 1) for most in limits_for(n, limits))
    settled = [BurmanAgent(rank=rank, children=k) for rank in ranks(n) for k in range(3)]
    unsettled = [BurmanAgent(Role.UNSETTLED, None, None, errors=left) for left in errors]
    resetting = [
        BurmanAgent(Role.RESETTING, None, None, None, *counters)
        for counters in itertools.product((False, True), resets, delays)
    ]
    return settled + unsettled + resetting
