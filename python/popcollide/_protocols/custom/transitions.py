"""Protocols written as transitions between named states."""

import copy
import dataclasses
import functools
import itertools
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

from ... import _checks, _core
from ..._code.origins import home_of
from ..._code.snapshot import Snapshot
from ..._states.outcomes import Pair, TransitionRule, check_pair, parse
from ..._states.table import MAX_STATES, States
from ..._states.vocabulary import Vocabulary
from ..._trees.runner import Occasion, explain
from ..description import Description
from ..schema import STATE, Variable
from .base import Call, Custom, schema_of
from .labels import MOST_DETAILS, readable
from .rule_protocol import Field

_CURE = "return a dict of pairs to probabilities, or use rule with its rng"
_SHAPE = _core.Shape([Field(STATE, low=0, high=MAX_STATES - 1, default=0)], input=0)


class Transitions(Custom):
    """A protocol of named states, which are found as the run meets them.

    A population is a mapping of states to counts, or a sequence of states. The agents have one
    variable, `state`.

    Args:
        rule: A dict from (initiator, responder) to an outcome, or a function of those two hashable
            states that returns one. An outcome is a pair of states, None for no change, or a dict
            of pairs to probabilities, which may sum to less than 1.
        symmetric: Whether a pair that has no outcome takes its mirror's. From a function, an
            unchanged pair is no outcome.
        name: What tables and plots call it. By default the function's name, or "Transitions".

    Raises:
        TypeError: A key or an outcome is not a pair of hashable states.
        ValueError: A probability is negative, or those of one pair sum to more than 1.

    Examples:
        >>> rules = {("A", "B"): ("U", "U"), ("A", "U"): ("A", "A"), ("B", "U"): ("B", "B")}
        >>> majority = pc.Transitions(rules, symmetric=True)
        >>> sim = pc.Simulation(majority, {"A": 600, "B": 400}, seed=1)
        >>> sim.run().stop_reason, sim.counts()
        ('silent', Counter({'A': 1000}))
    """

    symmetric: bool
    _rule: TransitionRule

    def __init__(
        self,
        rule: Mapping[tuple[Any, Any], Any] | Callable[[Any, Any], Any],
        symmetric: bool = False,
        *,
        name: str | None = None,
    ) -> None:
        symmetric, name = _checks.flag("symmetric", symmetric), _name(rule, name)
        snapshot = Snapshot(home_of(rule), _CURE)
        source: dict[Pair, object] | Callable[[Hashable, Hashable], object]
        if isinstance(rule, Mapping):
            source = {check_pair(pair, "rule's key"): copy.copy(to) for pair, to in rule.items()}
            listed, details = _states_of(source), _details_of(source)
            snapshot.take(tuple(listed), {})
        elif callable(rule):
            source, listed, details = snapshot.take(rule, {})[0], None, {}
        else:
            raise TypeError(
                f"rule must be a dict or a function of two states, not {_checks.show(rule)}"
            )

        kept, survey = TransitionRule(source, symmetric), snapshot.survey
        schema = schema_of(
            name,
            {STATE: Variable("int32")},
            kernels=("python",),
            states=States(),
            vocabulary=Vocabulary(
                kept, listed, frozenset(survey.constants), frozenset(survey.classes)
            ),
        )
        self._set(symmetric=symmetric, _rule=kept, _schema=schema, _snapshots=(snapshot,))
        label = f"{name}(symmetric=True)" if symmetric else f"{name}()"
        arguments: dict[str, object] = {"symmetric": symmetric}
        self._describe(
            source, Description(name, arguments, label, arguments, details=details), label
        )

    def _for_run(self) -> "Transitions":
        return self._bound()

    def _bound(
        self, met: Iterable[Hashable] = (), declared: Iterable[Hashable] = ()
    ) -> "Transitions":
        """A copy that has numbered these states. Pickles call this, so it keeps its name."""
        self._check_unchanged()
        listed = self._schema.vocabulary and self._schema.vocabulary.listed
        states = States(met, [*(listed or ()), *declared])
        bound = object.__new__(Transitions)
        bound._set(**vars(self) | {"_schema": dataclasses.replace(self._schema, states=states)})
        return bound

    @property
    def _states(self) -> States:
        assert self._schema.states is not None
        return self._schema.states

    def _recipe(self) -> Call:
        maker = functools.partial(Transitions, name=self._schema.name)
        made = Call(maker, self._rule.source, self.symmetric)
        return made.then("_bound", self._states.all, list(self._states.declared))

    def _rules(self, n: int, kernel: str = "tuned") -> _core.Protocol:
        return _core.custom(_Runner(self._rule, self._states), _SHAPE)


def _name(rule: object, given: object) -> str:
    if given is not None and not isinstance(given, str):
        raise TypeError(f"name must be a string, not {_checks.show(given)}")
    own = getattr(rule, "__name__", "")
    return given or (own if own.isidentifier() else "Transitions")


def _states_of(rule: dict[Pair, object]) -> dict[Hashable, None]:
    states = States()
    outcomes = (pair for key, outcome in rule.items() for pair, _ in parse(outcome, key))
    for pair in itertools.chain(rule, outcomes):
        for state in pair:
            states.number(state)
    return dict.fromkeys(states.all)


def _details_of(rule: dict[Pair, object]) -> dict[str, str]:
    entries = itertools.islice(rule.items(), MOST_DETAILS)
    return {readable(key): f"{readable(key)}: {readable(outcome)}" for key, outcome in entries}


class _Runner:
    """What the core calls: see `_trees.runner.Runner`."""

    def __init__(self, rule: TransitionRule, states: States) -> None:
        self._rule, self._states = rule, states

    def call(
        self, a: tuple[int], b: tuple[int], rng: _core.Rng, at: Occasion | None
    ) -> tuple[int, int] | None:
        x, y = self._states.all[a[0]], self._states.all[b[0]]
        try:
            after = self._rule.meet(x, y, rng)
            return after and (self._states.number(after[0]), self._states.number(after[1]))
        except Exception as error:
            if at is not None:
                explain(error, at, x, y)
            raise
