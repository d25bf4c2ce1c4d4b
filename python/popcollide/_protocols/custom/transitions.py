"""Protocols written as transitions between named states."""

import copy
import functools
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _checks, _core
from ..._code.origins import home_of
from ..._code.snapshot import Snapshot
from ..base import Counted, Statement
from ..ranks import Ranks
from .base import Call, Custom, Occasion, explain, statement_of
from .states import MAX_STATES, PLAIN, States, classes_in

#: Pairs of states with their probabilities. What is left of 1 changes nothing.
Outcomes: TypeAlias = list[tuple[tuple[Any, Any], float]]
_ROUNDING = 1e-9


class Transitions(Custom):
    """A protocol of named states, which are found as the run meets them.

    A population is a mapping of states to counts, or a sequence of states. The agents have one
    variable, `state`.

    Args:
        rule: A dict from (initiator, responder) to an outcome, or a function of those two hashable
            states that returns one. An outcome is a pair of states, None for no change, or a dict
            of pairs to probabilities, which may sum to less than 1.
        symmetric: Whether a pair that has no rule takes its mirror's.
        name: What tables and plots call it. By default the function's name, or "Transitions".
    """

    _kernels = ("python",)
    _rule: Any
    _title: str
    #: The states that a dict names. A function names none.
    _listed: tuple[Any, ...] | None
    symmetric: bool

    def __init__(
        self,
        rule: Mapping[tuple[Any, Any], Any] | Callable[[Any, Any], Any],
        symmetric: bool = False,
        *,
        name: str | None = None,
    ) -> None:
        cure = "return a dict of pairs to probabilities, or use rule with its rng"
        snapshot = Snapshot(home_of(rule), cure)
        if isinstance(rule, Mapping):
            kept: Any = {_pair(pair, "rule's key"): copy.copy(to) for pair, to in rule.items()}
            pairs = [*kept, *(pair for to in kept.values() for pair, _ in _outcomes(to))]
            listed = tuple(dict.fromkeys(state for pair in pairs for state in pair))
            snapshot.take(listed, {})
        elif callable(rule):
            kept, listed = snapshot.take(rule, {})[0], None
        else:
            raise TypeError(
                f"rule must be a dict or a function of two states, not {_checks.show(rule)}"
            )
        if name is not None and not isinstance(name, str):
            raise TypeError(f"name must be a string, not {_checks.show(name)}")
        own = getattr(rule, "__name__", "")
        title = name or (own if own.isidentifier() else "Transitions")
        self._set(_rule=kept, symmetric=_checks.flag("symmetric", symmetric), _title=title)
        self._set(_listed=listed, _states=States(), _snapshots=(snapshot,))
        self._take_digest()

    def __repr__(self) -> str:
        return f"{self._name}({'symmetric=True' * self.symmetric})"

    @property
    def _name(self) -> str:
        return self._title

    @property
    def _statement(self) -> Statement:
        return statement_of({"state": "int32"})

    def _arguments(self) -> dict[str, Any]:
        return {"symmetric": self.symmetric}

    def _behaviour(self) -> object:
        return self._rule

    def _recipe(self) -> Call:
        made = Call(functools.partial(Transitions, name=self._title), self._rule, self.symmetric)
        return made.then("_bound", self._table.all)

    @property
    def _table(self) -> States:
        assert self._states is not None
        return self._states

    def _bound(self, states: Iterable[Any] = ()) -> "Transitions":
        self._check_unchanged()
        bound = object.__new__(Transitions)
        bound._set(**vars(self) | {"_states": States(states)})
        return bound

    def _bound_from_json(self, states: list[Any] | None) -> "Transitions":
        classes = classes_in([*self._snapshots[0].survey.classes, self._table.all])
        try:
            return self._bound(States.from_json(states or [], classes).all)
        except LookupError as error:
            raise NameError(
                f"its states are of the class {error}, which protocol never names"
            ) from None

    def _rules(self, n: int, kernel: str = "tuned") -> _core.Protocol:
        field = ("state", 0, MAX_STATES - 1, 0, 0, 4)
        return _core.custom(
            _Runner(self._rule, self.symmetric, self._table), [field], 4, None, None
        )

    def _domains(self, n: int) -> dict[str, Any]:
        return {} if self._listed is None else {"state": list(self._listed)}

    def _strangers(self, values: Any) -> list[Any]:
        if self._listed is None or isinstance(values, range):
            return []
        known = {*self._listed, *self._table.all}
        values = [values] if self._is_one_value(values) else values
        return [value for value in values if isinstance(value, Hashable) and value not in known]

    def _as_counts(self, population: Any) -> Counted | None:
        if (
            hasattr(population, "value_counts")
            and population.ndim == 1
            and hasattr(population, "index")
        ):
            # A Series counts states if its index names them, and otherwise lists them.
            named = population.index.dtype.kind not in "iu" or population.index.name == "state"
            if population.dtype.kind in "iu" and (named or population.name == "count"):
                return Counted({"state": population.index.tolist()}, population.tolist())
        if not isinstance(population, Mapping) or (
            list(population) == ["state"] and not isinstance(population["state"], numbers.Number)
        ):
            return None
        return Counted({"state": list(population)}, list(population.values()))

    def _as_variables(self, population: Any) -> Any:
        if isinstance(population, Mapping) or hasattr(population, "columns"):
            return population
        if isinstance(population, Ranks) or _checks.is_scalar(population):
            raise TypeError(
                "population must map states to counts, or list the agents' states, "
                f"not be {_checks.show(population)}"
            )
        _checks.length("population", population)
        return {"state": list(population) if isinstance(population, tuple) else population}

    def _is_one_value(self, value: object) -> bool:
        return isinstance(value, Hashable) and not isinstance(value, range)

    def _numbered(self, values: Any) -> NDArray[np.int32] | None:
        return np.fromiter(map(self._table.number, values), np.int32, len(values))


class _Runner:
    def __init__(self, rule: Any, symmetric: bool, states: States) -> None:
        self._rule, self._symmetric, self._states = rule, symmetric, states

    def call(
        self, a: tuple[int], b: tuple[int], rng: Any, at: Occasion | None
    ) -> tuple[int, int] | bool:
        """As for a rule: see `runner.Runner.call`."""
        x, y = self._states.all[a[0]], self._states.all[b[0]]
        try:
            outcome = self._look_up(x, y)
            if type(outcome) is tuple and len(outcome) == 2:  # The usual case, kept quick.
                return self._states.number(outcome[0]), self._states.number(outcome[1])
            outcomes = _outcomes(outcome)
            if outcome is None and self._symmetric:
                outcomes = [(pair[::-1], p) for pair, p in _outcomes(self._look_up(y, x))]
            left = 1.0
            for (new_x, new_y), p in outcomes:
                if p > left * (1 - _ROUNDING) - 1e-15 or rng.chance(p / left):
                    return self._states.number(new_x), self._states.number(new_y)
                left -= p
            return True
        except Exception as error:
            if at is None:
                return False
            explain(error, at, x, y)
            raise

    def _look_up(self, x: Any, y: Any) -> Any:
        if isinstance(self._rule, dict):
            return self._rule.get((x, y))
        if (type(x) in PLAIN and type(y) in PLAIN) or (_is_immutable(x) and _is_immutable(y)):
            return self._rule(x, y)
        # It gets copies, so that a change to them spoils nothing.
        given = [s if _by_identity(s) else copy.deepcopy(s) for s in (x, y)]
        attributes = [dict(getattr(state, "__dict__", ())) for state in given]
        outcome = self._rule(*given)
        if given != [x, y] or attributes != [getattr(state, "__dict__", {}) for state in given]:
            raise ValueError("the function changed its arguments; let it return new states instead")
        return outcome


def _by_identity(state: Any) -> bool:
    return bool(state.__class__.__hash__ is object.__hash__)


def _is_immutable(state: object) -> bool:
    return type(state) in PLAIN or (isinstance(state, tuple) and all(map(_is_immutable, state)))


def _pair(value: Any, what: str) -> tuple[Any, Any]:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise TypeError(f"{what} must be a pair of states, not {_checks.show(value)}")
    try:
        hash(pair := tuple(value))
    except TypeError:
        raise TypeError(
            f"{what} has a state that is not hashable, in {_checks.show(value)}; "
            "use strings, numbers, tuples or frozen dataclasses"
        ) from None
    return pair


def _outcomes(outcome: Any) -> Outcomes:
    if outcome is None:
        return []
    if not isinstance(outcome, Mapping):
        return [(_pair(outcome, "an outcome, unless it is None or a dict,"), 1.0)]
    chances: list[Any] = list(outcome.values())
    if not all(isinstance(p, numbers.Real) and not p < 0 for p in chances) or not (
        sum(chances) <= 1 + _ROUNDING
    ):
        raise ValueError(
            "an outcome's probabilities must be numbers that are not negative and sum to at most "
            f"1, not {_checks.show(chances)}"
        )
    return [(_pair(pair, "an outcome's key"), float(p)) for pair, p in outcome.items() if p > 0]
