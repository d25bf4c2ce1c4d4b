"""One way through a rule, while it is being recorded."""

import struct
import sys
from typing import TypeAlias

from .. import _core

#: Whether it is a slot, and that slot or the constant.
Operand: TypeAlias = tuple[bool, int]
#: A file's name, and a line in it.
Line: TypeAlias = tuple[str, int]
UNUSED: Operand = (False, 0)
MOST_ACTIONS = 4096


class Unfollowable(BaseException):
    """The path cannot be recorded in this way. A rule's own `except Exception` lets it through."""


class Path:
    def __init__(self, variables: int, *, models_floats: bool) -> None:
        #: Each one's name, its operands, and the edge that was taken.
        self.actions: list[tuple[str, Operand, Operand, int | None]] = []
        #: The user's line of each.
        self.lines: list[Line] = []
        #: The slots that have been branched on, with their values.
        self.fixed: dict[int, int] = {}
        #: Once it is closed, its numbers are plain values to whoever has kept one.
        self.is_open = True
        self.is_spoilt = False
        self._slots, self._models_floats = variables, models_floats

    def spoil(self) -> Unfollowable:
        """The error to raise. It is noted, since a library may swallow it."""
        self.is_spoilt = True
        return Unfollowable()

    def branch(self, name: str, x: Operand, y: Operand, edge: int | None) -> None:
        if len(self.actions) == MOST_ACTIONS:
            raise self.spoil()
        self.actions.append((name, x, y, edge))
        self.lines.append(_users_line())

    def fix(self, slot: int, bits: int) -> None:
        """The rest of the path holds only for this value of the slot."""
        self.branch("switch", (True, slot), UNUSED, bits)
        self.fixed[slot] = bits

    def result(self, name: str, x: Operand, y: Operand, *, succeeds: bool = True) -> Operand:
        """The slot that an operation or a draw fills."""
        self.branch(name, x, y, int(succeeds))
        self._slots += 1
        return True, self._slots - 1

    def compute(self, name: str, x: "Term", y: "Term") -> "Term | None":
        """None if the core would fail on these values."""
        if "float" in name and not self._models_floats:
            raise self.spoil()
        bits = _core.compute(name, x[1], y[1])
        operand = (False, bits or 0)
        if x[0][0] or y[0][0]:
            operand = self.result(name, x[0], y[0], succeeds=bits is not None)
        return None if bits is None else (operand, bits)


#: An operand, with the bits that it now has.
Term: TypeAlias = tuple[Operand, int]


def constant(bits: int) -> Term:
    return (False, bits), bits


def bits_of(value: object) -> int:
    if isinstance(value, float):
        bits: int = struct.unpack("q", struct.pack("d", value))[0]
        return bits
    return int(value)  # type: ignore[call-overload, no-any-return]


def _users_line() -> Line:
    frame = sys._getframe(2)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("popcollide._"):
        frame = frame.f_back
    return frame.f_code.co_filename, frame.f_lineno
