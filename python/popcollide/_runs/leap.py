"""The fast-forward engine, and the limits of its model."""

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _core
from .._protocols import Protocol, check_protocol
from .._protocols.ranks import MAX_DESCRIBED, Population, Ranks, check_ranks, describe
from .populations import has_variables
from .result import Result

MIN_AGENTS = 1000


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
    if protocol._code:
        check_modelled(protocol, MIN_AGENTS)
    if has_variables(population):
        raise _unmodelled("a population of variables")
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

    end, first_flag, counted = _core.leap(protocol._rules(n), n, duplicates, seed)
    reason = "all_flagged" if first_flag else "all_segments"
    if end is None:
        end, reason = protocol._step_limit(n, reason), "step_limit"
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
    if protocol._detects and n < MIN_AGENTS:
        raise _unmodelled(f"a population below n = {MIN_AGENTS:,}")
    if gap := protocol._leap_gap(n):
        raise _unmodelled(gap)


def _unmodelled(gap: str) -> ValueError:
    exact = _checks.spelled("engine", "exact")
    return ValueError(f"leap does not model {gap}; use the exact engine ({exact})")
