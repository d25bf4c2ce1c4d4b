"""The states that a rule knows. A misspelt one meets no rule, and its agents just stay in it."""

import difflib
import enum
import itertools
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from .. import _checks
from .outcomes import TransitionRule
from .table import States

#: A function is tried on the meetings of at most so many states.
_TRIED = 16
#: At most so many states are compared letter by letter with the known ones.
_COMPARED = 100


class Fit(enum.IntEnum):
    """What a rule makes of some states, from the worst to the best."""

    FAILS = 0
    IGNORES = 1
    ACTS = 2


@dataclass(frozen=True)
class Vocabulary:
    rule: TransitionRule
    #: All states of a dict, as an ordered set. None for a function.
    listed: dict[Hashable, None] | None
    #: The strings and the members of enums in a function's code.
    mentioned: frozenset[Hashable]
    #: The user's classes that the rule can reach.
    classes: frozenset[type]

    def fit(self, states: Sequence[Hashable], partners: Sequence[Hashable] = ()) -> Fit:
        """On their meetings with each other, and with `partners`."""
        if self.listed is not None:
            return Fit.ACTS if any(state in self.listed for state in states) else Fit.IGNORES
        tried = states[:_TRIED]
        pairs = set(itertools.product(tried, [*tried, *partners[:_TRIED]]))
        try:
            outcomes = {
                pair: self.rule.outcomes(*pair) for pair in pairs | {p[::-1] for p in pairs}
            }
        except Exception:  # The run raises it, if it comes to that meeting.
            return Fit.FAILS
        acts = any(after != pair for pair, found in outcomes.items() for after, _ in found)
        return Fit.ACTS if acts else Fit.IGNORES

    def warnings_about_start(
        self, states: Sequence[Hashable], *, is_for_all_agents: bool
    ) -> list[str]:
        """A warning for a state that is nearly a known one, or unknown where nothing can happen."""
        unknown = [state for state in states if not self._knows(state)]
        for at, state in enumerate(unknown):
            near = self._near(state, self._spellings, closely=at < _COMPARED)
            if near and (self.listed is not None or self._misses_a_meeting(state, states)):
                return [self._warning("population has", state, near)]
        for state in states:
            if twin := self._twin_class(state):
                return [self._warning("population has", state, twin)]
        if unknown and is_for_all_agents and self._is_stuck(states):
            return [self._warning("population has", unknown[0], "and no meeting changes anything")]
        return []

    def warnings_about_goal(
        self, subject: str, states: Iterable[Hashable], met: States
    ) -> list[str]:
        """A warning for a state that is counted, and cannot occur or nearly is one that can."""
        for state in states:
            if state in met or state in self._known:
                continue
            spellings = self._spellings | {_spelling(other): other for other in met.all[:10_000]}
            near = self._near(state, spellings, closely=True) or self._twin_class(state)
            if (
                isinstance(state, tuple | frozenset)
                and state
                and all(part in met for part in state)
            ):
                near = "though its parts are; for any of several states, give a list"
            if near or self.listed is not None:
                return [self._warning(subject, state, near or "nor in the population")]
        return []

    @property
    def _known(self) -> dict[Hashable, None] | frozenset[Hashable]:
        return self.mentioned if self.listed is None else self.listed

    def _knows(self, state: Hashable) -> bool:
        """A function knows a tuple if it mentions the words in it."""
        if self.listed is None and isinstance(state, tuple):
            return all(self._knows(part) for part in state if _is_word(part))
        return state in self._known

    @cached_property
    def _spellings(self) -> dict[str, Hashable]:
        return {_spelling(state): state for state in sorted(self._known, key=repr)}

    def _near(self, state: Hashable, spellings: dict[str, Hashable], *, closely: bool) -> str:
        word = _spelling(state)
        if word not in spellings and closely and isinstance(state, str):
            # A number at its end tells the states of a family apart, and is no slip.
            others = [other for other in spellings if _stem(other) != _stem(word)]
            word = next(iter(difflib.get_close_matches(word, others, 1, 0.8)), word)
        if word not in spellings:
            return ""
        if repr(spellings[word]) == repr(state):
            return _defined_again(state)
        return f"but {_checks.show(spellings[word])} is"

    def _misses_a_meeting(self, state: Hashable, partners: Sequence[Hashable]) -> bool:
        """Whether a function ignores it, wholly or where it would act on its other spelling."""
        if self.fit([state], partners) is not Fit.ACTS:
            return True
        other = self._spellings.get(_spelling(state), state)
        return any(
            self.fit([other], [partner]) > self.fit([state], [partner])
            for partner in partners[:_TRIED]
            if partner != state
        )

    def _twin_class(self, state: Hashable) -> str:
        if isinstance(state, tuple) and (twins := list(filter(None, map(self._twin_class, state)))):
            return twins[0]
        kind = type(state)
        if kind in self.classes or kind.__name__ not in self._class_names:
            return ""
        return _defined_again(state)

    @cached_property
    def _class_names(self) -> set[str]:
        return {kind.__name__ for kind in self.classes}

    def _is_stuck(self, states: Sequence[Hashable]) -> bool:
        """Whether no two of them change anything, under a rule that names its states."""
        if isinstance(self.rule.source, dict):
            held = set(states)
            return not any(x in held and y in held for x, y in self.rule.source)
        if not (self.mentioned and all(map(_is_word, states)) and len(states) <= _TRIED):
            return False
        return self.fit(states) is Fit.IGNORES

    def _warning(self, subject: str, state: Hashable, reason: str) -> str:
        message = f"{subject} the state {_checks.show(state)}, which is not in the rule, {reason}"
        if self.listed is None or not subject.startswith("population"):
            return f"{message}; check its spelling"
        key = (state, state)
        return f"{message}; check its spelling, or to keep it inert, add {key!r}: None to the rule"


def _spelling(state: Hashable) -> str:
    """The same for states that a slip could confuse, such as "a", "A " and `Vote.A`."""
    if isinstance(state, tuple):
        return ",".join(map(_spelling, state))
    return str(state.name if isinstance(state, enum.Enum) else state).strip().casefold()


def _is_word(state: Hashable) -> bool:
    """Or a tuple with one in it."""
    if isinstance(state, tuple):
        return any(map(_is_word, state))
    return isinstance(state, str | enum.Enum)


def _stem(word: str) -> str:
    return word.rstrip("0123456789")


def _defined_again(state: Hashable) -> str:
    return (
        f"though {state!r} of another class {type(state).__name__} is. That class was defined "
        "again, as when a cell is run twice, so make the protocol and the population from one"
    )
