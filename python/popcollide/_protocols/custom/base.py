"""What rules and transitions share: their identity, their limits, and their trace in files."""

import dataclasses
import operator
import pickle
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

from numpy.typing import NDArray

from ... import _checks
from ..._code.digest import Digest, digest
from ..._code.snapshot import Snapshot
from ..base import Protocol, Statement
from ..detectors import CollisionDetectionWithBounds
from .states import States

#: A real step's number, and its two agents if they have identities.
Occasion: TypeAlias = tuple[int, list[int] | None]


class Custom(Protocol):
    """Two are equal if their names, their arguments and their code are."""

    _kernels: ClassVar[tuple[str, ...]] = ("python", "compiled")
    #: The states that the variable `state` numbers, if it does.
    _states: States | None = None

    _snapshots: tuple[Snapshot, ...] = ()
    _digest: Digest

    def _check_unchanged(self) -> None:
        for snapshot in self._snapshots:
            snapshot.watch.check()

    def _bound(self) -> "Custom":
        self._check_unchanged()
        return self

    def _take_digest(self) -> None:
        found = digest(self._behaviour(), self._snapshots[0].survey.own)
        self._set(_digest=found, _code=found.text)

    def _digested(self) -> tuple[object, ...]:
        return repr(self), self._behaviour()

    def _set(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def __setattr__(self, name: str, value: object) -> None:
        raise dataclasses.FrozenInstanceError(
            f"a protocol cannot be changed, so neither can {name}"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Custom) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[str, str | None]:
        return repr(self), self._code

    def _behaviour(self) -> object:
        """All that decides what it does, but for its plain arguments."""
        raise NotImplementedError

    def _current(self, stored: bool) -> "Custom":
        self._check_unchanged()
        if stored:
            self._digest.check_storable(self._name)
        return self

    def _to_json(self) -> dict[str, Any]:
        variables = list(self._statement.variables.items())
        return super()._to_json() | {
            "label": repr(self),
            "code": self._code,
            "variables": variables,
        }

    def _step_limit(self, n: int, goal: str) -> int:
        if self._detects:
            return CollisionDetectionWithBounds()._step_limit(n, "all_segments")
        return max(10_000 * n, min(4 * n**3, 2 * 10**9))

    def _flag_limit(self, n: int) -> int:
        # Two given agents stay apart for that long with probability e^-40.
        return min(self._step_limit(n, "") + 20 * n * n, super()._flag_limit(n))

    def _leap_gap(self, n: int) -> str | None:
        return f"users' own protocols, such as {self._name}"

    @property
    def _recorded(self) -> tuple[str, ...]:
        if self._detects:
            return super()._recorded
        return () if self._states is not None else tuple(self._statement.variables)

    @property
    def _dtypes(self) -> dict[str, str]:
        return super()._dtypes | self._statement.variables

    def _names(self, variable: str) -> NDArray[Any] | None:
        return self._states.array() if self._states is not None and variable == "state" else None

    def _states_json(self) -> list[Any] | None:
        return None if self._states is None else self._states.to_json()

    def _recipe(self) -> "Call":
        """How to make it again, by public names."""
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        """Its code goes along, since other processes cannot import a notebook's functions."""
        import cloudpickle

        self._check_unchanged()
        return pickle.loads, (cloudpickle.dumps(self._recipe()),)

    def __copy__(self) -> "Custom":
        return self

    def __deepcopy__(self, memo: object) -> "Custom":
        return self


def statement_of(variables: dict[str, str]) -> Statement:
    detects = "rank" in variables and "collision" in variables
    return Statement(variables, {"all_flagged": "flagged"} if detects else {"silent": None})


class Stored(Custom):
    """A user's protocol as a file knows it: a description, without the code."""

    _json: dict[str, Any]

    def __init__(self, stored: dict[str, Any], states: list[Any] | None = None) -> None:
        named = None if states is None else States.from_json(states, None)
        self._set(_json=stored, _code=str(stored["code"]), _states=named)

    def __repr__(self) -> str:
        return str(self._json["label"])

    @property
    def _name(self) -> str:
        return str(self._json["name"])

    @property
    def _statement(self) -> Statement:
        return statement_of(dict(self._json["variables"]))

    def _arguments(self) -> dict[str, Any]:
        return dict(self._json["arguments"])

    def __reduce__(self) -> tuple[Any, ...]:
        return Stored, (self._json, self._states_json())


class Call:
    """Unpickles as the result of a call."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduced

    def then(self, method: str, /, *arguments: Any, **keywords: Any) -> "Call":
        return Call(operator.methodcaller(method, *arguments, **keywords), self)


def explain(error: BaseException, at: Occasion, a: object, b: object) -> None:
    step, agents = at
    names = [f" (agent {agent})" for agent in agents] if agents else ["", ""]
    _checks.add_note(
        error,
        f"In step {step:,}{'' if agents else ', or in a batch that begins with it'}, between the "
        f"initiator {a!r}{names[0]} and the responder {b!r}{names[1]}. The simulation stands just "
        "before that step.",
    )
