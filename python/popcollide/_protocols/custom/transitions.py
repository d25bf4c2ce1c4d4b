"""Protocols written as transitions between named states."""

import copy
import functools
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks, _core
from ..._code.origins import home_of
from ..._code.snapshot import Snapshot
from ..base import Counted, Statement
from ..ranks import Ranks
from .base import Call, Custom, Occasion, explain, statement_of
from .outcomes import TransitionRule, check_pair, parse
from .states import MAX_STATES, States, classes_in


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
            kept: Any = {check_pair(pair, "rule's key"): copy.copy(to) for pair, to in rule.items()}
            pairs = [*kept, *(pair for key, to in kept.items() for pair, _ in parse(to, key))]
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
            _Runner(TransitionRule(self._rule, self.symmetric), self._table), [field], 4, None, None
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
    """What the core calls: see `runner.Runner`."""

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
