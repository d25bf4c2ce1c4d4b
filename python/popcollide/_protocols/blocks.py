"""The building blocks: protocols with no ranks and no flags."""

import dataclasses
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from .. import _checks, _core
from .built_in import BuiltIn, argument, steps_for_ticks
from .schema import Sized

MAX_EPOCH = 2**31 - 1


def m_argument() -> Any:
    check = partial(_checks.whole, low=2, high=2**16 - 1)
    return argument(16, check, "ticks in an epoch (default 16)")


def derandomize_argument() -> Any:
    return argument(False, _checks.flag, "use roles for coins")


def counting_ticks(n: int) -> float:
    """The election on level 6, which is high for any n here, and the search."""
    return 16 * (256 + 4 * (math.log2(n) + 2))


@dataclass(frozen=True, repr=False)
class Approximate(BuiltIn):
    """Leader election and counting: one leader, and a shared logNum of ⌊log n⌋ or ⌈log n⌉.

    The rules are a reconstruction from the contract that the paper states.

    Args:
        derandomize: Take each toss from the leader's role in its next interaction.

    Raises:
        TypeError: `derandomize` is not True or False.

    Examples:
        >>> sim = pc.Simulation(pc.Approximate(), 256, seed=1)
        >>> sim.run().stop_reason, sim.counts("log_num"), sim.counts("leader")[True]
        ('counted', Counter({8: 256}), 1)
    """

    derandomize: bool = derandomize_argument()

    _command = "approximate"

    def _sized(self, n: int) -> Sized:
        return Sized(_core.Limits(steps_for_ticks(n, counting_ticks(n))))


@dataclass(frozen=True, repr=False)
class PhaseClock(BuiltIn):
    """Algorithm 2, with agent 0 as the leader.

    Args:
        final_epoch: The paper's F, the epoch in which the clock comes to rest.
        m: The ticks in an epoch.

    Raises:
        ValueError: `final_epoch` is not in 1..2**31 - 1, or m is not in 2..65,535.

    Examples:
        >>> sim = pc.Simulation(pc.PhaseClock(final_epoch=3), 100, seed=1)
        >>> sim.run().stop_reason, sim.counts("epoch")
        ('final_epoch', Counter({3: 100}))
    """

    final_epoch: int = argument(
        dataclasses.MISSING,
        partial(_checks.whole, low=1, high=MAX_EPOCH),
        "the epoch to reach",
        kw_only=False,
    )
    m: int = m_argument()

    _command = "phase-clock"

    def _sized(self, n: int) -> Sized:
        limits = _core.Limits(steps_for_ticks(n, self.m * self.final_epoch))
        return Sized(limits, {"timer": range(self.m), "epoch": range(self.final_epoch + 1)})


@dataclass(frozen=True, repr=False)
class Epidemic(BuiltIn):
    """Algorithm 1: the responder keeps the larger of the two values.

    The population is each agent's value. An integer n gives agent 0 the value 1, and the rest 0.

    Examples:
        >>> sim = pc.Simulation(pc.Epidemic(), [3, 9, 4, 1], seed=1)
        >>> sim.run().stop_reason, sim.counts()
        ('informed', Counter({9: 4}))
    """

    _command = "epidemic"
    _input = "value"

    def _sized(self, n: int) -> Sized:
        return Sized(_core.Limits(steps_for_ticks(n)))
