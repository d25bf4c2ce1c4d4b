"""The collision detectors."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from .. import _checks, _core
from .._checks import spelled
from .._pickles import Public
from .blocks import MAX_EPOCH, counting_ticks, derandomize_argument, m_argument
from .built_in import BuiltIn, argument, steps_for_ticks
from .schema import Sized

MAX_BOUND = 2**40
MAX_ETA = 100
#: Below this m, the clock loses step often enough to matter, and leap has no such failures.
MIN_LEAP_M = 10


class _Parameters(NamedTuple):
    """A `NamedTuple` itself can have no metaclass."""

    segment_length: int
    segments: int
    rounds: int
    max_infectivity: int
    final_epoch: int


class Parameters(_Parameters, metaclass=Public):
    """What Algorithm 3 derives from its bounds on n. A detector's `parameters(n)` gives them.

    Attributes:
        segment_length: The paper's ℓ, the ranks in a segment.
        segments: The paper's z, the number of segments.
        rounds: The paper's r, the epochs that each segment gets.
        max_infectivity: The infectivity cap. A group grows to 2**max_infectivity agents.
        final_epoch: The paper's F, the epoch in which the clock comes to rest.

    Examples:
        >>> pc.CollisionDetectionWithBounds().parameters(4096)
        Parameters(segment_length=222, segments=19, rounds=36, max_infectivity=2, final_epoch=685)
    """

    __slots__ = ()


def _eta(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"eta must be a number, not {_checks.show(value)}")
    if value <= 0 or not value <= MAX_ETA or float(value) == 0:
        raise ValueError(
            f"{spelled(name)} must be above 0 and at most {MAX_ETA}, not {_checks.show(value)}"
        )
    eta = float(value)
    return int(eta) if eta.is_integer() else eta


def _leaders(name: str, value: object) -> tuple[int, ...]:
    values = sorted(value) if isinstance(value, set | frozenset) else value
    if _checks.length(name, values) > 2**28:
        raise ValueError("leaders lists more agents than a simulation can hold; list fewer")
    leaders = tuple(sorted(_checks.integers(name, values).tolist()))
    if len(set(leaders)) < len(leaders) or (leaders and leaders[0] < 0):
        raise ValueError(
            f"{spelled(name)} must be distinct indices from 0 up, not {_checks.show(value)}"
        )
    return leaders


def _optional_bound(name: str, value: object) -> int | None:
    return None if value is None else _checks.size(name, value, 1, MAX_BOUND)


def _eta_argument() -> Any:
    return argument(1, _eta, "the paper's eta (default 1)")


def _groups_argument() -> Any:
    check = partial(_checks.choice, choices=("paper", "large"))
    return argument("paper", check, "paper (the default), or large, which is faster", added=True)


def _override(low: int, high: int, help: str) -> Any:
    return argument(None, partial(_checks.optional_whole, low=low, high=high), help)


def _limits(n: int, m: int, derived: Parameters, counting: float = 0) -> _core.Limits:
    """`counting` is the ticks before the clock starts."""
    one_sweep = steps_for_ticks(n, counting, m * (derived.segments + 1))
    all_epochs = steps_for_ticks(n, counting, m * derived.final_epoch)
    by_goal = {"counted": steps_for_ticks(n, counting), "final_epoch": all_epochs}
    return _core.Limits(one_sweep, open_ended=all_epochs, by_goal=by_goal)


def _clock_gap(m: int) -> str | None:
    return f"a clock with {spelled('m')} below {MIN_LEAP_M}" if m < MIN_LEAP_M else None


@dataclass(frozen=True, repr=False)
class CollisionDetection(BuiltIn):
    """Algorithm 4, the whole protocol. The agents elect a leader and estimate n themselves.

    Args:
        m: The ticks of the phase clock in an epoch. A small m can stall the clock.
        eta: The paper's η. Each segment gets ⌈3 η log n_upper⌉ epochs.
        derandomize: Take every coin from an agent's role in its next interaction (Remark 2).
        groups: "large" doubles the paper's groups, and lengthens segments until the groups fill
            n_lower. That is several times faster, but the paper's proofs do not cover it.

    Raises:
        ValueError: m is not in 2..65,535, or eta is not above 0 and at most 100.

    Examples:
        >>> protocol = pc.CollisionDetection(groups="large")
        >>> pc.Simulation(protocol, pc.Ranks.colliding(200), seed=1).run().collision
        True
        >>> pc.Simulation(protocol, pc.Ranks.distinct(200), seed=1).run().collision
        False
    """

    m: int = m_argument()
    eta: float = _eta_argument()
    derandomize: bool = derandomize_argument()
    groups: str = _groups_argument()

    _command = "full"
    _theorem_1 = True

    def parameters(self, n: int) -> Parameters:
        """What n agents derive if they find logNum = ⌈log n⌉. The agents are never told this.

        Args:
            n: The number of agents.

        Returns:
            The `Parameters`.

        Raises:
            ValueError: n is below 2 or above 2**39.

        Examples:
            >>> pc.CollisionDetection().parameters(4096).segments
            55
        """
        estimate = 1 << (_checks.size("n", n, 2, MAX_BOUND // 2) - 1).bit_length()
        given = (estimate // 2, estimate * 2, self.eta, self.groups == "large")
        return Parameters(**_core.derive(*given, None, None, None))

    def _rule_arguments(self, n: int) -> dict[str, object]:
        return self._description.arguments | {
            "groups": None,
            "large_groups": self.groups == "large",
        }

    def _sized(self, n: int) -> Sized:
        limits = _limits(n, self.m, self.parameters(n), counting_ticks(n))
        return Sized(limits, leap_gap=partial(_clock_gap, self.m))


@dataclass(frozen=True, repr=False)
class CollisionDetectionWithBounds(BuiltIn):
    """Algorithm 3 (CDWB), which is given a leader and bounds on n.

    No leader, several leaders and bounds that miss n are allowed. They never give a false positive.

    Args:
        m, eta, derandomize, groups: As in `CollisionDetection`.
        n_lower, n_upper: The bounds. Each is n unless given.
        leaders: The indices of the agents that lead the clock.
        segment_length, rounds, max_infectivity: Values to use in place of the paper's formulas
            for ℓ, r and the infectivity cap.

    Raises:
        ValueError: A value is out of range, `n_lower` is above `n_upper`, or two arguments set
            the same thing.

    Examples:
        >>> protocol = pc.CollisionDetectionWithBounds(n_lower=500, n_upper=2000)
        >>> pc.Simulation(protocol, pc.Ranks.colliding(1000), seed=1).run().collision
        True
    """

    m: int = m_argument()
    eta: float = _eta_argument()
    derandomize: bool = derandomize_argument()
    n_lower: int | None = argument(None, _optional_bound, "lower bound on n (default n)")
    n_upper: int | None = argument(None, _optional_bound, "upper bound on n (default n)")
    leaders: Iterable[int] = argument((0,), _leaders, "indices of the leaders (default 0)")
    segment_length: int | None = _override(1, MAX_BOUND, "ranks in a segment")
    rounds: int | None = _override(1, MAX_EPOCH - 1, "epochs for each segment")
    max_infectivity: int | None = _override(0, 40, "log of the largest group")
    groups: str = _groups_argument()

    _command = "cdwb"
    _theorem_1 = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n_lower and self.n_upper:
            self._bounds(self.n_lower)
        if self.groups == "large" and (self.segment_length or self.max_infectivity is not None):
            raise ValueError(
                f"{spelled('groups', 'large')} sets {spelled('segment_length')} and "
                f"{spelled('max_infectivity')}; leave it out, or leave them out"
            )
        if self.rounds is not None and self.eta != 1:
            eta, rounds = spelled("eta"), spelled("rounds")
            raise ValueError(
                f"{eta} only sets the number of rounds; pass {eta} or {rounds}, not both"
            )

    def parameters(self, n: int) -> Parameters:
        """The values that the agents derive from their bounds.

        Args:
            n: The number of agents, which stands in for a bound that was not given.

        Returns:
            The `Parameters`.

        Raises:
            ValueError: The bounds are out of order, or the epochs would pass 2**31 - 1.

        Examples:
            >>> pc.CollisionDetectionWithBounds(segment_length=100).parameters(1000).segments
            10
        """
        lower, upper = self._bounds(_checks.size("n", n, 2, MAX_BOUND))
        overrides = (self.groups == "large", self.segment_length, self.rounds, self.max_infectivity)
        derived = Parameters(**_core.derive(lower, upper, self.eta, *overrides))
        if derived.rounds * derived.segments >= MAX_EPOCH:
            raise ValueError(
                f"{derived.rounds} rounds of {derived.segments} segments pass the limit of "
                f"2**31 - 1 epochs; lower {spelled('rounds')}, {spelled('eta')} or "
                f"{spelled('n_upper')}, or raise {spelled('segment_length')}"
            )
        return derived

    def _bounds(self, n: int) -> tuple[int, int]:
        lower, upper = self.n_lower or n, self.n_upper or n
        if lower > upper:
            raise ValueError(
                f"{spelled('n_lower')} ({lower}) is above {spelled('n_upper')} ({upper}); "
                "pass both, in order (each defaults to n)"
            )
        return lower, upper

    def _rule_arguments(self, n: int) -> dict[str, object]:
        if (last := max(self.leaders, default=0)) >= n:
            raise ValueError(
                f"{spelled('leaders')} holds {last}, but the {n} agents are numbered 0 to {n - 1}"
            )
        return self._description.arguments | {"groups": None} | self.parameters(n)._asdict()

    def _sized(self, n: int) -> Sized:
        derived = self.parameters(n)
        domains = {
            "timer": range(self.m),
            "epoch": range(derived.final_epoch + 1),
            "gid": range(derived.segment_length + 1),
            "infectivity": range(derived.max_infectivity + 1),
        }
        return Sized(_limits(n, self.m, derived), domains, partial(self._leap_gap, n))

    def _leap_gap(self, n: int) -> str | None:
        if len(list(self.leaders)) != 1:
            return f"{spelled('leaders')} other than exactly one"
        if not (self.n_lower or n) <= n <= (self.n_upper or n):
            return f"an {spelled('n_lower')} or {spelled('n_upper')} that misses n = {n}"
        derived = self.parameters(n)
        group = 2**derived.max_infectivity
        if derived.segment_length > 64 * math.sqrt(n * math.log2(n)):
            return f"a {spelled('segment_length')} above 64 sqrt(n log n)"
        if group > 2 * math.sqrt(n) or group * derived.segment_length > 2 * n:
            return (
                f"a {spelled('max_infectivity')} that lets a group pass 2 sqrt(n) agents, "
                "or all groups 2 n"
            )
        return _clock_gap(self.m)


@dataclass(frozen=True, repr=False)
class Backup(BuiltIn):
    """The baseline: equal ranks meet directly, and the flag spreads by epidemic.

    Examples:
        >>> pc.Simulation(pc.Backup(), [3, 1, 3, 2], seed=1).run().collision
        True
    """

    _command = "backup"

    def _sized(self, n: int) -> Sized:
        return Sized(_core.Limits(n * n))
