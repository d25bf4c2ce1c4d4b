"""Fit a population to a protocol, for the exact engine."""

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._protocols import Epidemic, Protocol, compiled
from ._ranks import Ranks, check_ranks, describe


def prepare(
    protocol: Protocol, population: object
) -> tuple[_core.Protocol, int, tuple[int, int | None] | NDArray[np.int64]]:
    """The rules, the size and the inputs, as the core takes them."""
    described = describe(population)
    if isinstance(protocol, Epidemic):
        if isinstance(population, Ranks):
            raise ValueError("Epidemic has no ranks; pass n or starting values as the population")
        if isinstance(described, Ranks):
            described = np.zeros(described.n, dtype=np.int64)
            described[0] = 1
        return protocol._compile(len(described), int(described.max())), len(described), described

    inputs: tuple[int, int | None] | NDArray[np.int64]
    if isinstance(described, Ranks):
        n, inputs, colliding = described.n, (described.pairs, described.rank), described.pairs > 0
    else:
        n, inputs = len(described), check_ranks(described)
        colliding = not protocol._detects and len(np.unique(described)) < n
    if colliding and not protocol._detects:
        raise ValueError(
            f"{type(protocol).__name__} reads no ranks, so it cannot use a colliding population; "
            "pass the number of agents"
        )
    return compiled(protocol, n), n, inputs
