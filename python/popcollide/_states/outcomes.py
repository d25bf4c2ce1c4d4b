"""What becomes of two named states, by a user's dict or function."""

import copy
import dataclasses
import enum
import math
import numbers
from collections.abc import Callable, Hashable, Mapping
from typing import TypeAlias

from .. import _checks, _core

Pair: TypeAlias = tuple[Hashable, Hashable]
#: Pairs of states with their probabilities. What is left of 1 changes nothing.
Outcomes: TypeAlias = list[tuple[Pair, float]]
#: Probabilities whose sum is this near to 1 leave nothing over.
_ROUNDING = 1e-9
_IMMUTABLE = (int, str, type(None), bool, float, bytes)


class TransitionRule:
    def __init__(
        self, source: dict[Pair, object] | Callable[[Hashable, Hashable], object], symmetric: bool
    ) -> None:
        self.source, self.symmetric = source, symmetric

    def outcomes(self, x: Hashable, y: Hashable) -> Outcomes:
        """Those of the pair, or of its mirror if the rule is symmetric and the pair has none."""
        return self._completed(x, y, self.look_up(x, y))

    def meet(self, x: Hashable, y: Hashable, rng: _core.Rng) -> Pair | None:
        given = self.look_up(x, y)
        is_plain_pair = type(given) is tuple and len(given) == 2
        if is_plain_pair and not (self.symmetric and given == (x, y)):
            return given  # type: ignore[return-value]  # The usual case, kept quick.
        return _draw(self._completed(x, y, given), rng)

    def _completed(self, x: Hashable, y: Hashable, given: object) -> Outcomes:
        found = parse(given)
        if self.symmetric and self.is_no_outcome((x, y), given, found):
            return [((a, b), p) for (b, a), p in parse(self.look_up(y, x))]
        return found

    def is_no_outcome(self, pair: Pair, given: object, found: Outcomes) -> bool:
        """A dict can state that a pair stays. A function has to return something for every pair."""
        if isinstance(self.source, dict):
            return given is None
        return all(after == pair for after, _ in found)

    def look_up(self, x: Hashable, y: Hashable) -> object:
        if isinstance(self.source, dict):
            return self.source.get((x, y))
        if (type(x) in _IMMUTABLE and type(y) in _IMMUTABLE) or _is_immutable((x, y)):
            return self.source(x, y)
        # It gets copies, so that a change to them spoils nothing.
        given = [state if _by_identity(state) else copy.deepcopy(state) for state in (x, y)]
        attributes = [dict(getattr(state, "__dict__", ())) for state in given]
        outcome = self.source(*given)
        if given != [x, y] or attributes != [getattr(state, "__dict__", {}) for state in given]:
            raise ValueError("the function changed its arguments; let it return new states instead")
        return outcome


def _by_identity(state: object) -> bool:
    return state.__class__.__hash__ is object.__hash__


def _is_immutable(state: object) -> bool:
    if type(state) in _IMMUTABLE or isinstance(state, enum.Enum):
        return True
    if isinstance(state, tuple | frozenset):
        return all(map(_is_immutable, state))
    if dataclasses.is_dataclass(state) and state.__dataclass_params__.frozen:  # type: ignore[union-attr]
        return all(_is_immutable(getattr(state, f.name)) for f in dataclasses.fields(state))
    return False


def takes_all(p: float, left: float) -> bool:
    """Whether a probability is, but for rounding, all that is left."""
    return p > left * (1 - _ROUNDING) - 1e-15


def _draw(outcomes: Outcomes, rng: _core.Rng) -> Pair | None:
    """One of the outcomes, or None for no change."""
    left = 1.0
    for at, (pair, p) in enumerate(outcomes):
        if takes_all(p, left):
            # A difference would lose the digits of the later ones, so they are summed.
            left = math.fsum(later for _, later in outcomes[at + 1 :])
            if not left or not rng.chance(left / (p + left)):
                return pair
        elif rng.chance(p / left):
            return pair
        else:
            left -= p
    return None


def check_pair(value: object, what: str) -> Pair:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise TypeError(f"{what} must be a pair of states, not {_checks.show(value)}")
    try:
        hash(pair := (value[0], value[1]))
    except TypeError:
        raise TypeError(
            f"{what} has a state that is not hashable, in {_checks.show(value)}; "
            "use strings, numbers, tuples or frozen dataclasses"
        ) from None
    return pair


def parse(outcome: object, key: Pair | None = None) -> Outcomes:
    """An outcome in any of its forms. `key` is the dict's, for errors."""
    if outcome is None:
        return []
    subject = "an outcome" if key is None else f"the outcome of {_checks.show(key)}"
    if not isinstance(outcome, Mapping):
        return [(check_pair(outcome, f"{subject}, unless it is None or a dict,"), 1.0)]
    chances = list(outcome.values())
    are_numbers = all(isinstance(p, numbers.Real) and not p < 0 for p in chances)
    if not (are_numbers and sum(chances) <= 1 + _ROUNDING):
        raise ValueError(
            f"the probabilities in {subject} must be numbers that are not negative and sum to at "
            f"most 1, not {_checks.show(chances)}"
        )
    return [(check_pair(k, f"a key in {subject}"), float(p)) for k, p in outcome.items() if p > 0]
