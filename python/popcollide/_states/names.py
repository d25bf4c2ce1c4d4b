"""The values of a variable that is not just a number: enums, literals and None."""

import enum
import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: The number of None.
NONE = -(2**63)


@dataclass(frozen=True)
class Names:
    #: By number. None for a variable that holds integers, which are their own numbers.
    choices: tuple[Hashable, ...] | None
    may_be_none: bool

    @cached_property
    def _array(self) -> NDArray[Any]:
        """The choices, and then None."""
        choices = self.choices or ()
        if not self.may_be_none and all(type(c) is int and abs(c) < 2**63 for c in choices):
            return np.array(choices, np.int64)
        return np.fromiter([*choices, None], object, len(choices) + 1)

    @property
    def dtype(self) -> "np.dtype[Any]":
        return self._array.dtype

    def __getitem__(self, numbers: Any) -> Any:
        if self.choices is not None:
            return self._array[np.where(numbers == NONE, -1, numbers)]
        return np.where(numbers == NONE, np.array(None), np.asarray(numbers).astype(object))[()]

    @cached_property
    def _numbers(self) -> dict[object, int]:
        """By type and value, since 1 and True may both be choices, and then by value alone."""
        listed = list(enumerate(self.choices or ()))
        typed = {(type(choice), choice): number for number, choice in listed}
        return {choice: number for number, choice in reversed(listed)} | typed

    def number(self, value: object) -> int | None:
        """That of a choice, or None if the value is none of them."""
        try:
            return self._numbers.get((type(value), value), self._numbers.get(value))
        except TypeError:  # It cannot be hashed.
            return None

    def number_or_member(self, value: object) -> int | None:
        """A population may also give an enum's member by its name."""
        number = self.number(value)
        if number is not None or not isinstance(value, str):
            return number
        named = (c for c in self.choices or () if isinstance(c, enum.Enum) and c.name == value)
        return self.number(next(named, self))


def is_missing(value: object) -> bool:
    """pandas turns None into other things."""
    is_nan = isinstance(value, float) and math.isnan(value)
    return value is None or is_nan or type(value).__name__ == "NAType"


class _Members(np.ndarray[Any, Any]):
    """numpy takes a member of `class Role(str, Enum)` for another string, unequal to itself."""

    def __eq__(self, other: object) -> Any:
        if isinstance(other, enum.Enum):
            other = np.fromiter([other], object, 1).reshape(())
        return np.asarray(self) == other

    def __ne__(self, other: object) -> Any:
        return ~(self == other)

    def __reduce__(self) -> Any:
        return np.asarray(self).__reduce__()


def comparable(values: Any, possible: Iterable[object]) -> Any:
    """An array that `==` works on, whichever of these values it holds."""
    kinds = set(map(type, possible))
    if isinstance(values, np.ndarray) and any(_is_text_enum(kind) for kind in kinds):
        return values.view(_Members)
    return values


def _is_text_enum(kind: type) -> bool:
    return issubclass(kind, enum.Enum) and issubclass(kind, str | bytes)
