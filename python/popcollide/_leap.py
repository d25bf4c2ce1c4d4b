"""The fast-forward engine, and the limits of its model."""

import math

import numpy as np
from numpy.typing import NDArray

from . import _checks, _core, _stopping
from ._checks import spelled
from ._protocols import (
    CollisionDetection,
    CollisionDetectionWithBounds,
    Protocol,
    check_protocol,
    compiled,
)
from ._ranks import MAX_DESCRIBED, Population, Ranks, check_ranks, describe
from ._result import Result

MIN_AGENTS = 1000
#: Below this m, the clock loses step often enough to matter, and the model has no such failures.
MIN_M = 10


def leap(protocol: Protocol, population: Population, *, seed: _checks.Seed = None) -> Result:
    """Sample a whole run from a model, in a time that hardly depends on n.

    This is an approximation, and its results say `engine="leap"`. A seed gives another run here
    than in `Simulation`. Settings outside the model are refused.

    Args:
        protocol: `Backup`, `CollisionDetectionWithBounds` or `CollisionDetection`.
        population: A `Ranks` or an integer, for n from 1,000 to 2**36, or an array of ranks.
        seed: As in `Simulation`.
    """
    protocol = check_protocol("protocol", protocol)
    described = describe(population, MAX_DESCRIBED)
    n = described.n if isinstance(described, Ranks) else len(described)
    check_modelled(protocol, n)
    duplicates: tuple[int, int | None] | tuple[NDArray[np.uint64], NDArray[np.uint64]]
    if isinstance(described, Ranks):
        duplicates = (described.pairs, described.rank)
    else:
        holders = np.bincount(check_ranks(described))
        shared = np.flatnonzero(holders > 1)
        duplicates = (shared.astype(np.uint64), holders[shared].astype(np.uint64))
    seed = _checks.seed(seed)

    end, first_flag, counted = _core.leap(compiled(protocol, n), n, duplicates, seed)
    reason = "all_flagged" if first_flag else "all_segments"
    if end is None:
        end, reason = _stopping.step_limit(protocol, n, reason), "step_limit"
    return Result(
        collision=first_flag is not None,
        stable=True,
        steps=end,
        parallel_time=end / n,
        first_flag_step=first_flag[0] if first_flag else None,
        stable_step=end if first_flag else 0,
        counted_step=counted,
        detected_by=first_flag[1] if first_flag else None,
        stop_reason=reason,
        n=n,
        seed=seed,
        engine="leap",
    )


def check_modelled(protocol: Protocol, n: int) -> None:
    if gap := _outside_model(protocol, n):
        raise ValueError(
            f"leap does not model {gap}; use the exact engine ({spelled('engine', 'exact')})"
        )


def _outside_model(protocol: Protocol, n: int) -> str | None:
    if not protocol._detects:
        return f"the protocol {type(protocol).__name__}"
    if n < MIN_AGENTS:
        return f"a population below n = {MIN_AGENTS:,}"
    if (
        isinstance(protocol, CollisionDetection | CollisionDetectionWithBounds)
        and protocol.m < MIN_M
    ):
        return f"a clock with {spelled('m')} below {MIN_M}"
    if not isinstance(protocol, CollisionDetectionWithBounds):
        return None
    if len(list(protocol.leaders)) != 1:
        return f"{spelled('leaders')} other than exactly one"
    if not (protocol.n_lower or n) <= n <= (protocol.n_upper or n):
        return f"an {spelled('n_lower')} or {spelled('n_upper')} that misses n = {n}"
    derived = protocol.parameters(n)
    group = 2**derived.max_infectivity
    if derived.segment_length > 64 * math.sqrt(n * math.log2(n)):
        return f"a {spelled('segment_length')} above 64 sqrt(n log n)"
    if group > 2 * math.sqrt(n) or group * derived.segment_length > 2 * n:
        return (
            f"a {spelled('max_infectivity')} that lets a group pass 2 sqrt(n) agents, "
            "or all groups 2 n"
        )
    return None
