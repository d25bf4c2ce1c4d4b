"""Named states in frames, legends and JSON, where each must stay itself."""

import enum
import numbers
import re
from collections import Counter
from collections.abc import Iterable, Sequence


def in_order(states: Sequence[object]) -> list[int]:
    """An order that does not depend on when a run met them, and has s2 before s10."""
    if not any(isinstance(state, str | tuple | frozenset) for state in states):
        try:
            return sorted(range(len(states)), key=states.__getitem__)  # type: ignore[arg-type]
        except TypeError:
            pass  # They have no order of their own.
    return sorted(range(len(states)), key=lambda at: _natural(states[at]))


def _natural(state: object) -> tuple[object, ...]:
    if isinstance(state, numbers.Real):
        return 1, state
    if isinstance(state, tuple):
        return 2, [_natural(part) for part in state]
    written = state if isinstance(state, str) else repr(state)
    # Text and digits alternate, so like is always compared with like.
    parts = [int(p) if at % 2 else p for at, p in enumerate(re.split(r"(\d{1,99})", written))]
    return 0 if isinstance(state, str) else 3, parts, written


def text(state: object) -> str:
    if isinstance(state, enum.Enum):
        return f"{type(state).__name__}.{state.name or state.value}"
    if type(state) is tuple and any(isinstance(part, enum.Enum) for part in state):
        return f"({', '.join(text(p) if isinstance(p, enum.Enum) else repr(p) for p in state)})"
    return str(state)


def texts(states: Sequence[object]) -> list[str]:
    """A different text for each, such as 1 and '1' where both occur."""
    plain = [text(state) for state in states]
    times = Counter(plain)
    found: dict[str, None] = {}
    for state, word in zip(states, plain, strict=True):
        first = word = repr(state) if times[word] > 1 else word
        number = 1
        while word in found:
            number += 1
            word = f"{first} ({number})"
        found[word] = None
    return list(found)


def dtype_for(states: Iterable[object]) -> type | None:
    """None where pandas can be left to choose. It would make None a NaN, and an enum a number."""
    kinds = set(map(type, states))
    return None if len(kinds) == 1 and kinds <= {str, int, bool, float} else object
