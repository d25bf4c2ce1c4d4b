"""Populations: descriptions of ranks, and arrays of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import spelled
from .._engines import LEAP
from .._pickles import Public


@dataclass(frozen=True, repr=False)
class Ranks(metaclass=Public):
    """A detector's input, described but not stored. Make one with `distinct` or `colliding`.

    Attributes:
        n: The number of agents, from 2 to 2**36.
        pairs: How many ranks are each held by two agents.
        rank: One of those ranks, or None if the run's seed draws them all.

    Examples:
        >>> sim = pc.Simulation(pc.Backup(), pc.Ranks.colliding(100, rank=7), seed=1)
        >>> sim.counts("rank")[7]
        2
    """

    n: int
    pairs: int = 0
    rank: int | None = None

    def __post_init__(self) -> None:
        n = _checks.size("n", self.n, 2, LEAP.most_agents)
        pairs = _checks.whole("pairs", self.pairs, 0, n // 2, "each pair takes two of the n agents")
        rank = _checks.optional_whole("rank", self.rank, 1, n)
        if rank is not None and pairs == 0:
            raise ValueError(
                f"{spelled('rank')} is a duplicated rank, so {spelled('pairs')} must be at least 1"
            )
        for name, value in (("n", n), ("pairs", pairs), ("rank", rank)):
            object.__setattr__(self, name, value)

    @classmethod
    def distinct(cls, n: int) -> "Ranks":
        """The ranks 1 to n, in order.

        Args:
            n: The number of agents.

        Returns:
            A `Ranks` without a collision.

        Raises:
            ValueError: n is below 2 or above 2**36.

        Examples:
            >>> pc.Simulation(pc.Backup(), pc.Ranks.distinct(4)).state()["rank"].tolist()
            [1, 2, 3, 4]
        """
        return cls(n)

    @classmethod
    def colliding(cls, n: int, pairs: int = 1, rank: int | None = None) -> "Ranks":
        """n ranks, some of which are held by two agents.

        The duplicated ranks, and the ranks that nobody holds, are drawn from the run's seed.

        Args:
            n: The number of agents.
            pairs: How many ranks are duplicated.
            rank: One of the duplicated ranks, to fix it.

        Returns:
            A `Ranks`.

        Raises:
            ValueError: n is below 2 or above 2**36, `pairs` is above n / 2, or `rank` above n.

        Examples:
            >>> sim = pc.Simulation(pc.Backup(), pc.Ranks.colliding(100, pairs=3), seed=1)
            >>> len(sim.counts("rank"))
            97
        """
        return cls(n, pairs, rank)

    def __repr__(self) -> str:
        if self.pairs == 0:
            return f"Ranks.distinct({self.n})"
        rank = "" if self.rank is None else f", rank={self.rank}"
        return f"Ranks.colliding({self.n}, pairs={self.pairs}{rank})"


Population: TypeAlias = Ranks | int | ArrayLike | Mapping[str, ArrayLike]


def check_ranks(ranks: NDArray[np.int64]) -> NDArray[np.int64]:
    n, low, high = len(ranks), ranks.min(), ranks.max()
    if low < 1 or high > n:
        at = np.flatnonzero((ranks < 1) | (ranks > n))[0]
        raise ValueError(f"population[{at}] is {ranks[at]}, but {range_advice(n, low, high)}")
    return ranks


def range_advice(n: int, low: int, high: int) -> str:
    """What to tell someone whose n ranks, from `low` to `high`, do not fit."""
    rule = f"the ranks of {n} agents must lie in 1..{n}"
    if low == 0 and high < n:
        return f"{rule}; these look zero-based, so add 1 to each"
    return f"{rule}; renumber them, for example with numpy.unique(x, return_inverse=True)[1] + 1"
