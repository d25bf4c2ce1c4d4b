"""The layout that a dataclass's annotations describe."""

import dataclasses
import enum
import functools
import operator
import types
import typing
from collections.abc import Hashable
from typing import Annotated, Any, Literal

from .._states.names import NONE, Names
from .layout import Leaf, Node, Part

MAX_VARIABLES = 256
_PLAIN_INT = range(-(2**31), 2**31)
_MOST_FLAGS = 12
_WHAT_CAN = (
    "an int, Annotated[int, range(...)], a bool, an enum, a Literal, a tuple of fixed length or a "
    "dataclass, or one of those | None"
)


def layout_of(kind: type, namespace: dict[str, Any]) -> Part:
    """`namespace` is where annotations that are strings find their names."""
    reader = _Reader(namespace)
    agent = reader.node("", kind, None)
    assert isinstance(agent, Part)
    if not 1 <= reader.count <= MAX_VARIABLES:
        raise ValueError(
            f"{kind.__name__} must have 1 to {MAX_VARIABLES} variables; add or join some"
        )
    return agent


def check_domain(name: str, domain: object, *, may_be_none: bool) -> range:
    lowest = NONE + 1 if may_be_none else NONE
    if (
        not isinstance(domain, range)
        or domain.step != 1
        or not lowest <= domain.start < domain.stop <= 2**63
    ):
        raise ValueError(
            f"the domain of {name} must be a range of step 1 that is not empty and fits "
            f"64 signed bits, not {domain}"
        )
    return domain


class _Reader:
    def __init__(self, namespace: dict[str, Any]) -> None:
        self._namespace = namespace
        self.count = 0
        #: The classes around the present node.
        self._around: list[type] = []

    def node(self, name: str, hint: Any, presence: int | None) -> Node:
        kinds, stated = _alternatives(hint)
        is_optional = type(None) in kinds
        kinds = [kind for kind in kinds if kind is not type(None)]
        if stated and kinds != [int]:
            raise TypeError(f"{name} has a domain, so it must be an int, not {hint}")
        if len(kinds) == 1 and _is_part(kinds[0]):
            return self._part(name, kinds[0], presence, is_optional=is_optional)

        may_be_none = is_optional or presence is not None
        leaf = functools.partial(self._leaf, name, is_optional=is_optional, presence=presence)
        if kinds == [int]:
            domain = stated[0] if stated else _PLAIN_INT
            if not callable(domain):
                check_domain(name, domain, may_be_none=may_be_none)
            return leaf(domain, names=Names(None, True) if may_be_none else None)
        if kinds == [bool] and not may_be_none:
            return leaf(range(2), is_bool=True)
        listed = [choice for kind in kinds for choice in _choices(name, kind, hint)]
        choices = tuple({(type(choice), choice): choice for choice in listed}.values())
        if not choices:
            raise TypeError(f"the variable {name} can have no value; it must be {_WHAT_CAN}")
        return leaf(range(len(choices)), names=Names(choices, may_be_none))

    def _leaf(self, name: str, domain: Any, **facts: Any) -> Leaf:
        self.count += 1
        return Leaf(name, self.count - 1, domain, **facts)

    def _part(self, name: str, hint: Any, presence: int | None, *, is_optional: bool) -> Part:
        kind = typing.get_origin(hint) or hint
        if kind in self._around or self.count > MAX_VARIABLES:
            raise TypeError(f"{name} makes an agent too large, or endless; leave it out")
        own = None
        if is_optional:
            names = Names((True,), may_be_none=True)
            own = self._leaf(name, range(1), names=names, is_optional=True, presence=presence)
            presence = own.index
        around = self._around
        self._around = around if kind is tuple else [*around, kind]
        members = {
            field: self.node(f"{name}.{field}" if name else field, held, presence)
            for field, held in self._members(name, hint).items()
        }
        self._around = around
        return Part(name, kind, members, own)

    def _members(self, name: str, hint: Any) -> dict[str, Any]:
        if hint is tuple or typing.get_origin(hint) is tuple:
            held = typing.get_args(hint)
            if not held or ... in held:
                raise TypeError(f"the tuple {name} needs a fixed length, as in tuple[int, bool]")
            return {str(at): each for at, each in enumerate(held)}
        try:
            hints = typing.get_type_hints(hint, localns=self._namespace, include_extras=True)
        except NameError as error:
            raise TypeError(
                f"the annotations of {hint.__name__} cannot be read ({error}); leave out "
                "'from __future__ import annotations', or define that name globally"
            ) from error
        if dataclasses.is_dataclass(hint):
            return {field.name: hints[field.name] for field in dataclasses.fields(hint)}
        return {field: hints.get(field, object) for field in hint._fields}


def _alternatives(hint: Any) -> tuple[list[Any], list[Any]]:
    """The types of a union, and the domains that are stated anywhere in it."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        kinds, stated = _alternatives(arguments[0])
        domains = (range, types.FunctionType, functools.partial)
        return kinds, [*stated, *(extra for extra in arguments[1:] if isinstance(extra, domains))]
    if origin in (typing.Union, types.UnionType):
        found = [_alternatives(each) for each in arguments]
        return [k for kinds, _ in found for k in kinds], [d for _, stated in found for d in stated]
    if origin is Literal and None in arguments:
        others = tuple(value for value in arguments if value is not None)
        return [type(None), *([Literal[others]] if others else [])], []
    if hasattr(hint, "__supertype__") or type(hint).__name__ == "TypeAliasType":
        return _alternatives(getattr(hint, "__supertype__", None) or hint.__value__)
    return [hint], []


def _is_part(hint: Any) -> bool:
    if typing.get_origin(hint) is tuple or hint is tuple:
        return True
    if not isinstance(hint, type) or typing.get_origin(hint) or issubclass(hint, enum.Enum):
        return False
    return dataclasses.is_dataclass(hint) or (issubclass(hint, tuple) and hasattr(hint, "_fields"))


def _choices(name: str, kind: Any, hint: object) -> list[Hashable]:
    if kind is bool:
        return [False, True]
    if typing.get_origin(kind) is Literal:
        return list(typing.get_args(kind))
    if typing.get_origin(kind) or not (isinstance(kind, type) and issubclass(kind, enum.Enum)):
        shown = hint.__name__ if isinstance(hint, type) and not typing.get_origin(hint) else hint
        raise TypeError(f"the variable {name} must be {_WHAT_CAN}; not {shown}")
    if not issubclass(kind, enum.Flag):
        return list(kind)
    every = functools.reduce(
        operator.or_, (member.value for member in kind.__members__.values()), 0
    )
    if not 0 <= every < 2**_MOST_FLAGS:
        raise TypeError(f"the flags of {name} must fit {_MOST_FLAGS} bits; use several variables")
    return [kind(value) for value in range(every + 1) if value & every == value]
