"""The fast-forward engine, and the limits of its model."""

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _core
from .._engines import EXACT, LEAP
from .._protocols import Protocol, check_protocol
from .._protocols.base import sized
from .._protocols.ranks import Population
from .._starts import Start, read_population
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

    Returns:
        A `Result`.

    Raises:
        ValueError: The protocol, its arguments or the population lie outside the model.

    Examples:
        >>> result = pc.leap(pc.CollisionDetection(), pc.Ranks.colliding(2**30), seed=1)
        >>> result.collision, result.engine
        (True, 'leap')
    """
    protocol = check_protocol("protocol", protocol)
    _check_has_model(protocol)
    return leap_from(protocol, read_population(protocol._schema, population), _checks.seed(seed))


def leap_from(protocol: Protocol, start: Start, seed: int) -> Result:
    check_modelled(protocol, start)
    n = start.n
    duplicates: tuple[int, int | None] | tuple[NDArray[np.uint64], NDArray[np.uint64]]
    if start.inputs is None:
        duplicates = (start.ranks.pairs, start.ranks.rank) if start.ranks else (0, None)
    else:
        holders = np.bincount(start.inputs)
        shared = np.flatnonzero(holders > 1)
        duplicates = (shared.astype(np.uint64), holders[shared].astype(np.uint64))
    outcome = _core.leap(protocol._rules(n), sized(protocol, n).limits, n, duplicates, seed)
    return Result._of(outcome, n, seed, LEAP.name)


def check_modelled(protocol: Protocol, start: Start) -> None:
    _check_has_model(protocol)
    if start.edits.columns:
        raise _unmodelled("a population of variables")
    if LEAP.check_size(start.n) < MIN_AGENTS:
        raise _unmodelled(f"a population below n = {MIN_AGENTS:,}")
    find_gap = sized(protocol, start.n).leap_gap
    if find_gap is not None and (gap := find_gap()):
        raise _unmodelled(gap)


def _check_has_model(protocol: Protocol) -> None:
    schema = protocol._schema
    if schema.is_users:
        raise _unmodelled(f"users' own protocols, such as {schema.name}")
    if not schema.detects:
        raise _unmodelled(f"the protocol {schema.name}")


def _unmodelled(gap: str) -> ValueError:
    exact = _checks.spelled("engine", EXACT.name)
    return ValueError(f"leap does not model {gap}; use the exact engine ({exact})")
