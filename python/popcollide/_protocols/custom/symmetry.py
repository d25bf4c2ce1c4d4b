"""A symmetric rule: a meeting that can change nothing is taken the other way round."""

import copy
from collections.abc import Callable
from typing import Any

from ..._agents.stand_ins import are_alike

Meet = Callable[[Any, Any, Any], None]
#: The most sequences of draws that are tried for one meeting.
_MOST_SCRIPTS = 4096


def either_way(meet: Meet, a: Any, b: Any, rng: Any) -> None:
    before, noting = copy.deepcopy((a, b)), _Noting(rng)
    meet(a, b, noting)
    if are_alike((a, b), before) and not (noting.has_drawn and _can_change(meet, before)):
        meet(b, a, rng)


def _can_change(meet: Meet, before: tuple[Any, Any]) -> bool:
    """Whether any draws make it change something."""
    script: list[int] = []
    for _ in range(_MOST_SCRIPTS):
        a, b = copy.deepcopy(before)
        rng = _Scripted(script)
        meet(a, b, rng)
        if not are_alike((a, b), before):
            return True
        # The last draw that has an answer left takes its next one.
        while script and script[-1] + 1 == rng.counts[len(script) - 1]:
            script.pop()
        if not script:
            return False
        script[-1] += 1
    raise _too_many()


def _too_many() -> ValueError:
    return ValueError(
        f"a symmetric rule must show within {_MOST_SCRIPTS} sequences of draws whether a meeting "
        "can change anything; test the agents before you draw, or write both ways round yourself"
    )


class _Noting:
    def __init__(self, rng: Any) -> None:
        self._rng, self.has_drawn = rng, False

    def __getattr__(self, name: str) -> Any:
        self.has_drawn = True
        return getattr(self._rng, name)


class _Scripted:
    """It follows a script of answers, and adds the first answer to it for each further draw."""

    def __init__(self, script: list[int]) -> None:
        self._script = script
        #: How many answers each draw has.
        self.counts: list[int] = []

    def below(self, k: Any) -> int:
        if len(self.counts) == _MOST_SCRIPTS:
            raise _too_many()
        if len(self.counts) == len(self._script):
            self._script.append(0)
        self.counts.append(k)
        return self._script[len(self.counts) - 1]

    def coin(self) -> bool:
        return self.below(2) == 1

    def chance(self, p: Any) -> bool:
        return self.coin() if 0 < p < 1 else bool(p > 0)
