"""A dataclass as the variables of an agent: their domains, their defaults and their packing."""

import dataclasses
import operator
import typing
from typing import Annotated, Any, NamedTuple

import numpy as np

from ... import _checks
from ..._code.classes import is_special

MAX_VARIABLES = 64
_PLAIN_INT = range(-(2**31), 2**31)
#: A dataclass that has been through a pickle has a sentinel of its own.
_MISSING = type(dataclasses.MISSING)


class Variable(NamedTuple):
    name: str
    boolean: bool
    low: int
    high: int
    #: None if the dataclass gives none.
    default: int | None

    @property
    def bytes(self) -> int:
        """Its size in a packed record, as a signed integer."""
        return next(b for b in (1, 2, 4, 8) if max(-self.low - 1, self.high) < 2 ** (8 * b - 1))

    @property
    def dtype(self) -> str:
        return "bool" if self.boolean else "int64" if self.bytes == 8 else "int32"

    def checked(self, value: Any, owner: str) -> int:
        if not isinstance(value, int | np.integer | np.bool_):
            raise TypeError(
                f"{owner}{self.name} is {_checks.show(value)}, but variables hold integers and "
                "booleans; use // to divide, or int()"
            )
        if not self.low <= int(value) <= self.high:
            domain = "True or False" if self.boolean else f"in range({self.low}, {self.high + 1})"
            raise ValueError(
                f"{owner}{self.name} is {_checks.show(value)}, but must be {domain}; "
                "keep it there, or widen its domain with Annotated[int, range(...)]"
            )
        return int(value)


class Agents:
    def __init__(self, kind: Any, namespace: dict[str, Any]) -> None:
        """`namespace` is where annotations that are strings find their names."""
        self.kind = kind
        try:
            hints = typing.get_type_hints(kind, localns=namespace, include_extras=True)
        except NameError as error:
            raise TypeError(
                f"the annotations of {kind.__name__} cannot be read ({error}); leave out "
                "'from __future__ import annotations', or define that name globally"
            ) from error
        self.variables = [_variable(field, hints[field.name]) for field in dataclasses.fields(kind)]
        self.names = [variable.name for variable in self.variables]
        if not 1 <= len(self.names) <= MAX_VARIABLES:
            raise ValueError(
                f"{kind.__name__} must have 1 to {MAX_VARIABLES} fields; add or join some"
            )
        by_name = dict(zip(self.names, self.variables, strict=True))
        self.detects = "rank" in by_name and "collision" in by_name
        if self.detects and (by_name["rank"].boolean or not by_name["collision"].boolean):
            raise TypeError(
                "a collision detector needs rank: int and collision: bool; or rename one"
            )

        #: Its methods and class constants.
        self.members = {
            name: value
            for base in reversed(kind.__mro__)
            for name, value in vars(base).items()
            if is_special(name, value) or not (name.startswith("__") or name in by_name)
        }
        # With slots, a misspelt variable fails on the line that writes it. A subclass could not
        # have them, so this one only says that it is of the user's class.
        members = self.members | {"__class__": property(lambda _: kind)}
        self.stand_in = dataclasses.make_dataclass(
            kind.__name__, self.names, namespace=members, slots=True, eq=False
        )
        get = operator.attrgetter(*self.names)
        self.row = get if len(self.names) > 1 else lambda agent: (get(agent),)

        # The widest come first, so that each is aligned. A record stays within one cache line.
        self.offsets, size = [0] * len(self.names), 0
        for at in sorted(range(len(self.names)), key=lambda at: -self.variables[at].bytes):
            self.offsets[at], size = size, size + self.variables[at].bytes
        self.record_bytes = 1 << (size - 1).bit_length() if size <= 64 else -(-size // 8) * 8


def _variable(field: "dataclasses.Field[Any]", hint: Any) -> Variable:
    kind, *extras = typing.get_args(hint) if typing.get_origin(hint) is Annotated else (hint,)
    if kind is not int and kind is not bool:
        raise TypeError(
            f"the variable {field.name} must be an int, a bool or Annotated[int, range(...)], "
            f"not {hint}; for named states, use Transitions"
        )
    stated = [extra for extra in extras if isinstance(extra, range)]
    domain = range(2) if kind is bool else stated[0] if stated else _PLAIN_INT
    if domain.step != 1 or not -(2**63) <= domain.start < domain.stop <= 2**63:
        raise ValueError(
            f"the domain of {field.name} must be a range of step 1 that is not empty and fits "
            f"64 signed bits, not {domain}"
        )
    variable = Variable(field.name, kind is bool, domain.start, domain.stop - 1, None)
    if not isinstance(field.default_factory, _MISSING):
        raise TypeError(
            f"{field.name} has a default_factory; give a default, or pass start= to rule"
        )
    if isinstance(field.default, _MISSING):
        return variable
    return variable._replace(default=variable.checked(field.default, "the default of "))
