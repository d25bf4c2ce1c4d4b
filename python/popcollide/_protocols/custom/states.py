"""Named states, numbered as a run meets them, and their form in files."""

import dataclasses
import enum
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks

MAX_STATES = 2**20
PLAIN = (int, str, type(None), bool, float)


class States:
    def __init__(self, states: Iterable[Any] = ()) -> None:
        self.all = list(states)
        self._numbers = {state: number for number, state in enumerate(self.all)}
        self._lock = threading.Lock()  # Forks share it.

    def number(self, state: Any) -> int:
        try:
            return self._numbers[state]
        except TypeError:
            raise TypeError(
                f"the state {_checks.show(state)} is not hashable; "
                "use a string, a number, a tuple or a frozen dataclass"
            ) from None
        except KeyError:
            pass
        with self._lock:
            if len(self.all) >= MAX_STATES:
                raise ValueError(
                    f"Transitions may meet {MAX_STATES:,} states, and this run needs more; "
                    "write the protocol with popcollide.rule, which has no such limit"
                )
            if state not in self._numbers:
                self.all.append(state.item() if isinstance(state, np.generic) else state)
                self._numbers[state] = len(self.all) - 1
            return self._numbers[state]

    def array(self) -> NDArray[np.object_]:
        return np.fromiter(self.all, object, len(self.all))

    def to_json(self) -> list[Any]:
        return [_encoded(state) for state in self.all]

    @classmethod
    def from_json(cls, stored: list[Any], classes: dict[str, Any] | None) -> "States":
        """Only `classes` are ever called. With None, their states become tuples and names."""
        return cls(_decoded(state, classes) for state in stored)


def classes_in(values: Iterable[Any]) -> dict[str, Any]:
    """The classes of states, by name, among these values and their parts."""
    found = {}
    for value in values:
        kind = value if isinstance(value, type) else type(value)
        if (
            issubclass(kind, enum.Enum)
            or hasattr(kind, "_fields")
            or dataclasses.is_dataclass(kind)
        ):
            found[kind.__name__] = kind
        if isinstance(value, dict):
            found |= classes_in(value.items())
        elif isinstance(value, tuple | list | frozenset):
            found |= classes_in(value)
        elif dataclasses.is_dataclass(value) and not isinstance(value, type):
            found |= classes_in(_fields(value))
    return found


def _fields(state: Any) -> list[Any]:
    return [getattr(state, field.name) for field in dataclasses.fields(state)]


def _encoded(state: Any) -> Any:
    kind = type(state)
    if kind in PLAIN:
        return state
    if isinstance(state, np.generic):
        return _encoded(state.item())
    if isinstance(state, enum.Enum):
        return {"class": kind.__name__, "member": state.name}
    if kind in (tuple, frozenset, bytes):
        return {kind.__name__: [_encoded(part) for part in state]}
    if isinstance(state, tuple) or dataclasses.is_dataclass(state):
        parts = state if isinstance(state, tuple) else _fields(state)
        return {"class": kind.__name__, "tuple": [_encoded(part) for part in parts]}
    raise TypeError(
        f"the state {_checks.show(state)} cannot be saved; use strings, numbers, tuples, enums or "
        "frozen dataclasses as states, or pickle instead"
    )


def _decoded(stored: Any, classes: dict[str, Any] | None) -> Any:
    if not isinstance(stored, dict):
        return stored
    for kind in (frozenset, bytes):
        if kind.__name__ in stored:
            return kind([_decoded(part, classes) for part in stored[kind.__name__]])
    parts = tuple(_decoded(part, classes) for part in stored.get("tuple", ()))
    if classes is None or "class" not in stored:
        return stored.get("member", parts)
    if stored["class"] not in classes:
        raise LookupError(stored["class"])
    made = classes[stored["class"]]
    if "member" in stored:
        return made[stored["member"]]
    if issubclass(made, tuple):
        return made(*parts)
    return made(
        **{f.name: p for f, p in zip(dataclasses.fields(made), parts, strict=True) if f.init}
    )
