"""The building blocks: protocols with no ranks and no flags."""

import dataclasses
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .base import Protocol, argument, steps_for_ticks
from .ranks import Inputs, Ranks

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
class Approximate(Protocol):
    """Leader election and counting: one leader, and a shared logNum of ⌊log n⌋ or ⌈log n⌉.

    The rules are a reconstruction from the contract that the paper states.

    Args:
        derandomize: Take each toss from the leader's role in its next interaction.
    """

    derandomize: bool = derandomize_argument()

    _command = "approximate"

    def _step_limit(self, n: int, goal: str) -> int:
        return steps_for_ticks(n, counting_ticks(n))


@dataclass(frozen=True, repr=False)
class PhaseClock(Protocol):
    """Algorithm 2, with agent 0 as the leader.

    Args:
        final_epoch: The paper's F, the epoch in which the clock comes to rest.
        m: The ticks in an epoch.
    """

    final_epoch: int = argument(
        dataclasses.MISSING,
        partial(_checks.whole, low=1, high=MAX_EPOCH),
        "the epoch to reach",
        kw_only=False,
    )
    m: int = m_argument()

    _command = "phase-clock"

    def _step_limit(self, n: int, goal: str) -> int:
        return steps_for_ticks(n, self.m * self.final_epoch)

    def _domains(self, n: int) -> dict[str, Any]:
        return super()._domains(n) | {"timer": range(self.m), "epoch": range(self.final_epoch + 1)}


@dataclass(frozen=True, repr=False)
class Epidemic(Protocol):
    """Algorithm 1: the responder keeps the larger of the two values."""

    _command = "epidemic"
    _ranked = False

    def _step_limit(self, n: int, goal: str) -> int:
        return steps_for_ticks(n)

    def _inputs(self, population: Ranks | int | NDArray[np.int64]) -> Inputs:
        if isinstance(population, Ranks):
            raise ValueError("Epidemic has no ranks; pass n or starting values as the population")
        if isinstance(population, int):
            population = np.zeros(population, dtype=np.int64)
            population[0] = 1
        return population
