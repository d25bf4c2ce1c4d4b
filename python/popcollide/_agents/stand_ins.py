"""The objects that a rule is called with, which pass for those of the user's dataclass.

They differ from those in three ways. A misspelt variable fails on the line that writes it. A part
that is assigned is copied. And a field can be left unread until the rule asks for it.
"""

import dataclasses
import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .._code.classes import is_special, overriding_methods
from .layout import Node, Part

#: The slot that holds a stand-in's `Source`, or None if all its fields are set.
SOURCE = "_popcollide_source"
UNREAD = object()


class Source(NamedTuple):
    """Where the unread fields of a stand-in come from."""

    read: Callable[[Node, int], object]
    part: Part
    #: 0 for the initiator, and 1 for the responder.
    role: int


def members_of(kind: type) -> dict[str, object]:
    """A dataclass's methods and class constants."""
    fields = {field.name for field in dataclasses.fields(kind)}
    return {
        name: value
        for base in reversed(kind.__mro__)
        for name, value in vars(base).items()
        if is_special(name, value) or not (name.startswith("__") or name in fields)
    }


def overrides_of(kind: type) -> dict[str, object]:
    """Its own forms of the special methods that a dataclass would otherwise have."""
    wanted = ("__repr__", "__str__", "__format__", "__setattr__")
    written = (item for base in reversed(kind.__mro__) for item in overriding_methods(base, ""))
    return {name: method for name, method in written if name in wanted}


class Assigned(threading.local):
    """The parts that the present call has made and then assigned, each with its fields then."""

    def __init__(self) -> None:
        self.parts: list[tuple[object, dict[str, object]]] = []

    def add(self, part: Any) -> None:
        self.parts.append((part, {f.name: getattr(part, f.name) for f in dataclasses.fields(part)}))

    def check(self) -> None:
        """In plain Python, a later write to such a part would reach the agent. Here it is lost."""
        for part, fields in self.parts:
            if changed := [
                name for name, held in fields.items() if getattr(part, name) is not held
            ]:
                raise ValueError(
                    f"the rule assigns a {type(part).__name__} to an agent, which gets a copy, and "
                    f"then changes {changed[0]} of the original; to change the agent, write to its "
                    "own part, and otherwise make a new one"
                )


class StandIns:
    """A class of stand-ins for each dataclass in an agent."""

    def __init__(self, agent: Part) -> None:
        parts = (node for node in agent.nodes() if isinstance(node, Part) and not node.is_tuple)
        self.assigned = Assigned()
        self.classes = {part.kind: self._class(part) for part in parts}

    def blank(self, kind: type, source: Source | None = None) -> Any:
        made: object = object.__new__(self.classes[kind])
        object.__setattr__(made, SOURCE, source)
        return made

    def copied(self, value: Any) -> Any:
        """A value whose parts are its own. What is unread stays so."""
        if isinstance(value, tuple):
            return tuple.__new__(type(value), map(self.copied, value))
        if value.__class__ not in self.classes:
            return value
        if type(value) is value.__class__:  # It is no stand-in.
            self.assigned.add(value)
        made = self.blank(value.__class__, getattr(value, SOURCE, None))
        for name in made._popcollide_fields:
            if (held := peek(value, name)) is not UNREAD:
                object.__setattr__(made, name, self.copied(held))
        return made

    def _class(self, part: Part) -> type:
        kind: Any = part.kind
        names, own = tuple(part.members), members_of(kind) | overrides_of(kind)
        own_getattr: Any = own.get("__getattr__")
        store: Any = own.get("__setattr__", object.__setattr__)

        def read_now(agent: Any, name: str) -> object:
            if name in names and (source := getattr(agent, SOURCE)) is not None:
                value = source.read(source.part.members[name], source.role)
                object.__setattr__(agent, name, value)
                return value
            if own_getattr is not None:
                return own_getattr(agent, name)
            return object.__getattribute__(agent, name)  # It raises the error.

        def store_copy(agent: object, name: str, value: object) -> None:
            # An agent is changed in place, even if its class is frozen.
            if part.name and kind.__dataclass_params__.frozen:
                raise dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}")
            store(agent, name, self.copied(value))

        def show(agent: object) -> str:
            return f"{kind.__name__}({', '.join(f'{k}={getattr(agent, k)!r}' for k in names)})"

        ours: dict[str, object] = {
            "__slots__": (*names, SOURCE),
            "_popcollide_fields": names,
            # A subclass could not have slots, so this only says that it is of the user's class.
            "__class__": property(lambda _: kind),
            "__new__": lambda _, *given, **named: kind(*given, **named),
            "__dataclass_fields__": kind.__dataclass_fields__,
            "__dataclass_params__": kind.__dataclass_params__,
            "__getattr__": read_now,
            "__copy__": lambda agent: self.copied(agent),
            "__deepcopy__": lambda agent, memo: self.copied(agent),
            "__replace__": dataclasses.replace,
        }
        if part.name or any(isinstance(member, Part) for member in part.members.values()):
            ours["__setattr__"] = store_copy
        return type(kind.__name__, (), {"__repr__": show} | own | ours)


def peek(agent: object, name: str) -> object:
    """A field's value, or `UNREAD`."""
    try:
        return object.__getattribute__(agent, name)
    except AttributeError:
        return UNREAD if getattr(agent, SOURCE, None) is not None else getattr(agent, name)


def are_alike(one: Any, other: Any) -> bool:
    """Whether two values have the same variables. It reads no field that both have left unread."""
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(are_alike, one, other))
    fields: Mapping[str, object] | None = getattr(one.__class__, "__dataclass_fields__", None)
    if fields is None or one.__class__ is not other.__class__:
        return one is other or bool(one == other)
    sources = [getattr(value, SOURCE, None) for value in (one, other)]
    for field in dataclasses.fields(one):
        is_unread = peek(one, field.name) is peek(other, field.name) is UNREAD
        if is_unread and sources[0] is sources[1]:
            continue
        if not are_alike(getattr(one, field.name), getattr(other, field.name)):
            return False
    return True
