"""Named states as JSON. Reading them imports nothing, and calls no class's constructor."""

import contextlib
import dataclasses
import enum
import sys
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any, cast

import numpy as np

from .. import _checks
from .names import Names
from .table import States

PLAIN = (int, str, type(None), bool, float)
_CURE = "use strings, numbers, tuples, enums or frozen dataclasses as states, or pickle instead"


def to_json(states: States) -> dict[str, list[object]]:
    """The fields of a file's header."""
    declared = []
    for state in states.declared:
        with contextlib.suppress(TypeError):  # One that has not occurred only loses its column.
            declared.append(_encoded(state))
    return {"states": [_encoded(state) for state in states.all], "declared": declared}


def from_json(header: dict[str, Any], classes: Iterable[type]) -> States:
    """`classes` are those that the protocol can reach. A missing one is a `LookupError`."""
    known = list(classes)
    met = [_decoded(state, known) for state in header["states"]]
    declared = []
    for state in header.get("declared", ()):
        with contextlib.suppress(LookupError):
            declared.append(_decoded(state, known))
    return States(met, declared)


def check_loadable(states: States, classes: Iterable[type]) -> None:
    known = list(classes)
    for state in (state for state in states.all if type(state) not in PLAIN):
        with contextlib.suppress(LookupError):
            if _decoded(_encoded(state), known) == state:
                continue
        raise TypeError(
            f"the state {_checks.show(state)} could be saved but not loaded, since its class "
            "cannot be found again; define it once, at the top of a module, or pickle instead"
        )


def without_classes(header: dict[str, Any]) -> States:
    """For recordings: members become their names, and other objects tuples.

    Where two states would then be alike, each keeps the name of its class too.
    """
    met, declared = header["states"], header.get("declared", [])
    distinct = {repr(state): state for state in (*met, *declared)}
    times = Counter(_bare(state, named=False) for state in distinct.values())

    def decoded(state: object) -> Hashable:
        return _bare(state, named=times[_bare(state, named=False)] > 1)

    return States(map(decoded, met), map(decoded, declared))


def names_to_json(names: Names) -> dict[str, object]:
    """The module is left out, since a store's key must not depend on where a rule is defined."""
    choices = None
    if names.choices is not None:
        encoded = map(_encoded, names.choices)
        choices = [c | {"home": ""} if isinstance(c, dict) else c for c in encoded]
    return {"choices": choices, "may_be_none": names.may_be_none}


def names_from_json(stored: dict[str, Any]) -> Names:
    choices = stored["choices"]
    if choices is not None:
        choices = tuple(without_classes({"states": choices}).all)
    return Names(choices, bool(stored["may_be_none"]))


def _encoded(state: object) -> object:
    kind = type(state)
    if kind in PLAIN:
        return state
    if isinstance(state, np.generic):
        return _encoded(state.item())
    if isinstance(state, tuple | frozenset | bytes) and kind.__module__ == "builtins":
        return {kind.__name__: [_encoded(part) for part in state]}
    origin = {"class": kind.__name__, "home": f"{kind.__module__}:{kind.__qualname__}"}
    if isinstance(state, enum.Flag) and state.name not in type(state).__members__:
        return origin | {"member": state.name or str(state.value), "flags": state.value}
    if isinstance(state, enum.Enum):
        return origin | {"member": state.name}
    if isinstance(state, tuple):
        return origin | {"tuple": [_encoded(part) for part in state]}
    if dataclasses.is_dataclass(state):
        parts = (getattr(state, field.name) for field in dataclasses.fields(state))
        return origin | {"tuple": [_encoded(part) for part in parts]}
    raise TypeError(f"the state {_checks.show(state)} cannot be saved; {_CURE}")


def _bare(stored: Any, *, named: bool) -> Hashable:
    if not isinstance(stored, dict):
        return stored  # type: ignore[no-any-return]
    if "member" in stored:
        return f"{stored['class']}.{stored['member']}" if named else str(stored["member"])
    if "bytes" in stored:
        return bytes(stored["bytes"])
    if "frozenset" in stored:
        return frozenset(_bare(part, named=named) for part in stored["frozenset"])
    parts = tuple(_bare(part, named=named) for part in stored["tuple"])
    return (stored["class"], *parts) if named and "class" in stored else parts


def _decoded(stored: Any, classes: list[type]) -> Hashable:
    if not isinstance(stored, dict) or "bytes" in stored:
        return _bare(stored, named=False)
    if "frozenset" in stored:
        return frozenset(_decoded(part, classes) for part in stored["frozenset"])
    parts = tuple(_decoded(part, classes) for part in stored.get("tuple", ()))
    if "class" not in stored:
        return parts
    kind = _find_class(stored["class"], stored.get("home", ""), classes)
    if issubclass(kind, enum.Enum):
        return _member(kind, stored)
    if issubclass(kind, tuple):
        return cast(Hashable, tuple.__new__(kind, parts))
    made: Hashable = object.__new__(kind)
    for field, part in zip(dataclasses.fields(kind), parts, strict=True):
        object.__setattr__(made, field.name, part)
    return made


def _member(kind: type[enum.Enum], stored: dict[str, Any]) -> enum.Enum:
    if not issubclass(kind, enum.Flag) or stored["member"] in kind.__members__:
        return kind[stored["member"]]
    if "flags" in stored:
        return kind(stored["flags"])
    # Older files have only a combination's name.
    return kind(sum(kind[name].value for name in (stored["member"] or "").split("|") if name))


def _find_class(name: str, home: str, classes: list[type]) -> Any:
    """Among those of the protocol, or else in a module that is imported already."""
    module, _, path = home.partition(":")
    found: object = sys.modules.get(module)
    for part in path.split("."):
        found = getattr(found, "__dict__", {}).get(part)
    alike = [kind for kind in classes if kind.__name__ == name]
    if len(alike) > 1:
        alike = [kind for kind in alike if f"{kind.__module__}:{kind.__qualname__}" == home]
    for kind in (*alike, found):
        if isinstance(kind, type) and (
            issubclass(kind, enum.Enum | tuple) or dataclasses.is_dataclass(kind)
        ):
            return kind
    raise LookupError(name)
