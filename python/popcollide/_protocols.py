"""The protocols, as immutable values."""

import dataclasses
import functools
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from . import _checks, _core
from ._checks import spelled

MAX_BOUND = 2**40
MAX_EPOCH = 2**31 - 1
MAX_ETA = 100


class Parameters(NamedTuple):
    """What Algorithm 3 derives from its bounds: ℓ, z, r, the infectivity cap and F."""

    segment_length: int
    segments: int
    rounds: int
    max_infectivity: int
    final_epoch: int


@dataclass(frozen=True, repr=False)
class Protocol:
    """The base of all protocols. It is for annotations and `isinstance`, not for subclassing."""

    #: The values of `until` that make sense. A building block's own goal comes first.
    _goals: ClassVar[tuple[str, ...]] = ()
    #: Whether the agents hold ranks and raise collision flags.
    _detects: ClassVar[bool] = False
    #: Whether Theorem 1's √(n log n) time is claimed for it.
    _theorem_1: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name, value in self._arguments().items():
            object.__setattr__(self, name, _checked(name, value))

    def __repr__(self) -> str:
        shown = (
            f"{field.name}={getattr(self, field.name)!r}"
            for field in dataclasses.fields(self)
            if getattr(self, field.name) != field.default
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    def _arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _compile(self, n: int) -> _core.Protocol:
        raise NotImplementedError


_RANGES = {
    "m": (2, 2**16 - 1),
    "final_epoch": (1, MAX_EPOCH),
    "n_lower": (1, MAX_BOUND),
    "n_upper": (1, MAX_BOUND),
    "segment_length": (1, MAX_BOUND),
    "rounds": (1, MAX_EPOCH - 1),
    "max_infectivity": (0, 40),
}


def _checked(name: str, value: Any) -> object:
    """An argument in its one canonical form, so that equal protocols print and hash alike."""
    if name in ("m", "final_epoch"):
        return _checks.whole(name, value, *_RANGES[name])
    if name in ("n_lower", "n_upper") and value is not None:
        return _checks.size(name, value, *_RANGES[name])
    if name in _RANGES:
        return _checks.optional_whole(name, value, *_RANGES[name])
    if name == "derandomize":
        return _checks.flag(name, value)
    if name == "eta":
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"eta must be a number, not {_checks.show(value)}")
        if value <= 0 or not value <= MAX_ETA or float(value) == 0:
            raise ValueError(
                f"{spelled(name)} must be above 0 and at most {MAX_ETA}, not {_checks.show(value)}"
            )
        eta = float(value)
        return int(eta) if eta.is_integer() else eta
    values = sorted(value) if isinstance(value, set | frozenset) else value
    if _checks.length(name, values) > 2**28:
        raise ValueError("leaders lists more agents than a simulation can hold; list fewer")
    leaders = tuple(sorted(_checks.integers(name, values).tolist()))
    if len(set(leaders)) < len(leaders) or (leaders and leaders[0] < 0):
        raise ValueError(
            f"{spelled(name)} must be distinct indices from 0 up, not {_checks.show(value)}"
        )
    return leaders


@dataclass(frozen=True, repr=False, kw_only=True)
class CollisionDetection(Protocol):
    """Algorithm 4, the whole protocol. The agents elect a leader and estimate n themselves.

    Args:
        m: The ticks of the phase clock in an epoch. A small m can stall the clock.
        eta: The paper's η. Each segment gets ⌈3 η log n_upper⌉ epochs.
        derandomize: Take every coin from an agent's role in its next interaction (Remark 2).
    """

    m: int = 16
    eta: float = 1
    derandomize: bool = False

    _goals = ("first_flag", "counted", "final_epoch")
    _detects = _theorem_1 = True

    def parameters(self, n: int) -> Parameters:
        """What n agents derive if they find logNum = ⌈log n⌉. The agents are never told this."""
        estimate = 1 << (_checks.size("n", n, 2, MAX_BOUND // 2) - 1).bit_length()
        derived = _core.Protocol.derive(estimate // 2, estimate * 2, self.eta, (None, None, None))
        return Parameters(*derived)

    def _compile(self, n: int) -> _core.Protocol:
        return _core.Protocol.collision_detection(self.m, self.eta, self.derandomize)


@dataclass(frozen=True, repr=False, kw_only=True)
class CollisionDetectionWithBounds(Protocol):
    """Algorithm 3 (CDWB), which is given a leader and bounds on n.

    No leader, several leaders and bounds that miss n are allowed. They never give a false positive.

    Args:
        m, eta, derandomize: As in `CollisionDetection`.
        n_lower, n_upper: The bounds. Each is n unless given.
        leaders: The indices of the agents that lead the clock.
        segment_length, rounds, max_infectivity: Values to use in place of the paper's formulas
            for ℓ, r and the infectivity cap.
    """

    m: int = 16
    eta: float = 1
    derandomize: bool = False
    n_lower: int | None = None
    n_upper: int | None = None
    leaders: Iterable[int] = (0,)
    segment_length: int | None = None
    rounds: int | None = None
    max_infectivity: int | None = None

    _goals = ("first_flag", "final_epoch")
    _detects = _theorem_1 = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n_lower and self.n_upper:
            self._bounds(self.n_lower)
        if self.rounds is not None and self.eta != 1:
            raise ValueError(
                "{0} only sets the number of rounds; pass {0} or {1}, not both".format(
                    spelled("eta"), spelled("rounds")
                )
            )

    def parameters(self, n: int) -> Parameters:
        """The derived values for a population of n agents."""
        lower, upper = self._bounds(_checks.size("n", n, 2, MAX_BOUND))
        overrides = (self.segment_length, self.rounds, self.max_infectivity)
        derived = Parameters(*_core.Protocol.derive(lower, upper, self.eta, overrides))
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

    def _compile(self, n: int) -> _core.Protocol:
        leaders = list(self.leaders)
        if leaders and leaders[-1] >= n:
            raise ValueError(
                f"{spelled('leaders')} holds {leaders[-1]}, "
                f"but the {n} agents are numbered 0 to {n - 1}"
            )
        return _core.Protocol.cdwb(self.m, self.derandomize, self.parameters(n), leaders)


@dataclass(frozen=True, repr=False)
class Backup(Protocol):
    """The baseline: equal ranks meet directly, and the flag spreads by epidemic."""

    _goals = ("first_flag",)
    _detects = True

    def _compile(self, n: int) -> _core.Protocol:
        return _core.Protocol.backup()


@dataclass(frozen=True, repr=False, kw_only=True)
class Approximate(Protocol):
    """Leader election and counting: one leader, and a shared logNum of ⌊log n⌋ or ⌈log n⌉.

    The rules are a reconstruction from the contract that the paper states.

    Args:
        derandomize: Take each toss from the leader's role in its next interaction.
    """

    derandomize: bool = False

    _goals = ("counted",)

    def _compile(self, n: int) -> _core.Protocol:
        return _core.Protocol.approximate(self.derandomize)


@dataclass(frozen=True, repr=False)
class PhaseClock(Protocol):
    """Algorithm 2, with agent 0 as the leader.

    Args:
        final_epoch: The paper's F, the epoch in which the clock comes to rest.
        m: The ticks in an epoch.
    """

    final_epoch: int
    m: int = dataclasses.field(default=16, kw_only=True)

    _goals = ("final_epoch",)

    def _compile(self, n: int) -> _core.Protocol:
        return _core.Protocol.phase_clock(self.m, self.final_epoch)


@dataclass(frozen=True, repr=False)
class Epidemic(Protocol):
    """Algorithm 1: the responder keeps the larger of the two values."""

    _goals = ("informed",)

    def _compile(self, n: int, largest: int = 1) -> _core.Protocol:
        return _core.Protocol.epidemic(largest)


BY_NAME: dict[str, type[Protocol]] = {kind.__name__: kind for kind in Protocol.__subclasses__()}


def check_protocol(name: str, value: object) -> Protocol:
    if isinstance(value, type) and value in BY_NAME.values():
        raise TypeError(f"{name} must be an instance: write {value.__name__}() with parentheses")
    if not isinstance(value, Protocol) or type(value) not in BY_NAME.values():
        raise TypeError(
            f"{name} must be a protocol such as CollisionDetection(), not {_checks.show(value)}"
        )
    return value


@functools.lru_cache(maxsize=64)
def compiled(protocol: Protocol, n: int) -> _core.Protocol:
    """The core's form of a protocol. Many small trials would otherwise spend their time here."""
    return protocol._compile(n)


def to_json(protocol: Protocol) -> dict[str, Any]:
    """The form in which files hold a protocol. It lists every argument, so defaults may change."""
    return {"name": type(protocol).__name__, "arguments": protocol._arguments()}


def from_json(stored: dict[str, Any]) -> Protocol:
    return BY_NAME[stored["name"]](**stored["arguments"])
