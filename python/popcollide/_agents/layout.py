"""An agent as a tree of parts, whose leaves are its variables. The core holds it as a row."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .. import _checks
from .._states.names import NONE, Names


@dataclass(frozen=True)
class Leaf:
    #: Its path, such as "detect.epoch".
    name: str
    #: Its place in a row.
    index: int
    #: Its numbers, or a function of n and the rule's parameters that gives them.
    domain: range | Callable[..., object]
    is_bool: bool = False
    #: For a variable that is not just a number or a bool.
    names: Names | None = None
    is_optional: bool = False
    #: The leaf that says whether the nearest optional part around it is there.
    presence: int | None = None

    @property
    def has_choices(self) -> bool:
        return self.names is not None and self.names.choices is not None

    @property
    def dtype(self) -> str:
        """That of its numbers."""
        if self.is_bool:
            return "bool"
        if not isinstance(self.domain, range) or (self.names and self.names.may_be_none):
            return "int64"
        return "int32" if self.domain.start >= -(2**31) and self.domain.stop <= 2**31 else "int64"

    def value(self, number: int) -> object:
        if self.names is None:
            return number == 1 if self.is_bool else number
        if number == NONE and self.names.may_be_none:
            return None
        return number if self.names.choices is None else self.names.choices[number]

    def number(self, value: object, domain: range | None, owner: str) -> int:
        """`domain` is None while it is not known. `owner` comes before the name in errors."""
        if value is None and self.is_optional:
            return NONE
        if self.names is not None and self.names.choices is not None:
            if (number := self.names.number(value)) is None:
                choices = [*self.names.choices, *([None] if self.is_optional else [])]
                raise ValueError(
                    f"{self._is(value, owner)}, but must be one of {_checks.show(choices)}"
                )
            return number
        if not isinstance(value, int | np.integer | np.bool_):
            cure = "write its type as int | None" if value is None else "use // to divide, or int()"
            raise TypeError(f"{self._is(value, owner)}, but it holds whole numbers; {cure}")
        number = int(value)
        if domain is not None and not domain.start <= number < domain.stop:
            rule = (
                f"in {domain}; keep it there, or widen its domain with Annotated[int, range(...)]"
            )
            if self.is_bool:
                rule = "True or False; convert it with bool(), or make the variable an int"
            raise ValueError(f"{self._is(value, owner)}, but must be {rule}")
        return number

    def _is(self, value: object, owner: str) -> str:
        return f"{owner}{self.name} is {_checks.show(value)}"


@dataclass(frozen=True)
class Part:
    """A dataclass or a tuple."""

    #: Its path, which is empty for the agent itself.
    name: str
    kind: type
    #: By field, or for a plain tuple by position.
    members: dict[str, "Node"]
    #: If it may be None: the leaf that is True while it is there.
    presence: Leaf | None = None

    @property
    def is_tuple(self) -> bool:
        return issubclass(self.kind, tuple)

    def nodes(self) -> Iterator["Node"]:
        """Itself and all that it holds, with the leaves in their order."""
        yield self
        if self.presence is not None:
            yield self.presence
        for member in self.members.values():
            yield from member.nodes() if isinstance(member, Part) else [member]

    def leaves(self) -> list[Leaf]:
        return [node for node in self.nodes() if isinstance(node, Leaf)]

    def tuple_of(self, values: Sequence[object]) -> object:
        return tuple.__new__(self.kind, values)

    def check(self, value: Any, owner: str) -> None:
        """Whether a value that is not None has this part's form."""
        if self.is_tuple:
            if not isinstance(value, tuple) or len(value) != len(self.members):
                raise self._refusal(value, owner, f"a tuple of {len(self.members)}")
        elif value.__class__ is not self.kind and not _has_the_fields_of(value, self.kind):
            raise self._refusal(value, owner, f"a {self.kind.__name__}")

    def _refusal(self, value: object, owner: str, form: str) -> TypeError:
        return TypeError(f"{owner}{self.name} is {_checks.show(value)}, but must be {form}")


Node: TypeAlias = Leaf | Part


def _has_the_fields_of(value: object, kind: Any) -> bool:
    """As an object does whose class has since been defined again."""
    fields = getattr(value, "__dataclass_fields__", {})
    is_alike = value.__class__.__name__ == kind.__name__
    return is_alike and set(fields) == set(kind.__dataclass_fields__)


def taken_apart(node: Node, value: Any, owner: str) -> Iterator[tuple[Leaf, object]]:
    """Each leaf with its value, which is `ABSENT` inside a part that is None."""
    if isinstance(node, Leaf):
        yield node, value
        return
    if node.presence is not None and value is None:
        yield from ((leaf, ABSENT) for leaf in node.leaves())
        return
    node.check(value, owner)
    if node.presence is not None:
        yield node.presence, True
    for at, (name, member) in enumerate(node.members.items()):
        yield from taken_apart(member, value[at] if node.is_tuple else getattr(value, name), owner)


ABSENT = object()


def numbers_of(node: Node, value: object, domains: Sequence[range | None], owner: str) -> list[int]:
    """Those of the node's leaves."""
    return [
        NONE if held is ABSENT else leaf.number(held, domains[leaf.index], owner)
        for leaf, held in taken_apart(node, value, owner)
    ]
