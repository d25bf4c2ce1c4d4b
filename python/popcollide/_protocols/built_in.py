"""What the protocols of the core share. Each is a dataclass of its arguments."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

from .. import _core
from .base import Protocol
from .description import Description
from .schema import Schema, Variable


def argument(
    default: object,
    check: Callable[[str, object], object],
    help: str,
    kw_only: bool = True,
    added: bool = False,
) -> Any:
    """A protocol's field. `check` returns the one canonical form, so equal values print alike.

    One that is `added` to a released protocol is left out of files and trial seeds at its default.
    """
    metadata = {"check": check, "help": help, "added": added}
    return dataclasses.field(default=default, kw_only=kw_only, metadata=metadata)


@dataclass(frozen=True, repr=False)
class BuiltIn(Protocol):
    #: Its name on the command line.
    _command: ClassVar[str]
    #: Whether Theorem 1's √(n log n) time is claimed for it.
    _theorem_1: ClassVar[bool] = False
    #: The variable that a list of values is for, if that list is not of ranks.
    _input: ClassVar[str | None] = None

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            checked = field.metadata["check"](field.name, getattr(self, field.name))
            object.__setattr__(self, field.name, checked)

    @property
    def _schema(self) -> Schema:
        return schema_of(type(self).__name__, self._input)

    @property
    def _description(self) -> Description:
        return _describe(self)

    def _rules(self, n: int, kernel: str = "tuned") -> _core.Protocol:
        return _rules(self, n)

    def _rule_arguments(self, n: int) -> dict[str, object]:
        """The numbers that the rules take, for n agents. None is left out."""
        return self._description.arguments


@functools.cache
def schema_of(name: str, input: str | None = None) -> Schema:
    variables, milestones, personal = _core.describe(name)
    dtypes = dict(variables)
    return Schema(
        name=name,
        variables={k: Variable(t, range(2) if t == "bool" else None) for k, t in dtypes.items()},
        milestones=dict(milestones),
        input="rank" if "rank" in dtypes else input,
        takes_ranks=input is None,
        lumped=tuple(personal),
    )


@functools.lru_cache(maxsize=256)
def _describe(protocol: BuiltIn) -> Description:
    name, values, arguments, shown = type(protocol).__name__, {}, {}, []
    for field in dataclasses.fields(protocol):
        value = values[field.name] = getattr(protocol, field.name)
        if value != field.default:
            shown.append(f"{field.name}={value!r}")
        if value != field.default or not field.metadata["added"]:
            arguments[field.name] = value
    return Description(name, arguments, f"{name}({', '.join(shown)})", columns=values)


@functools.lru_cache(maxsize=64)
def _rules(protocol: BuiltIn, n: int) -> _core.Protocol:
    """Many small trials would otherwise spend their time here."""
    arguments: dict[str, list[Any]] = {
        name: list(value) if isinstance(value, Iterable) else [value]
        for name, value in protocol._rule_arguments(n).items()
        if value is not None
    }
    return _core.Protocol(type(protocol).__name__, arguments)


def steps_for_ticks(n: int, *ticks: float) -> int:
    """Four times the steps that a healthy run takes for so many epidemics, and sixteen more."""
    return math.ceil(4 * sum(ticks, 16.0) * (math.log(n) + 1) * n)
