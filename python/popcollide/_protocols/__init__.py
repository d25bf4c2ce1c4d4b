"""The protocols, as immutable values. Each class states all that is special about its protocol."""

from typing import Any

from .. import _checks
from . import blocks, detectors  # noqa: F401
from .base import Protocol
from .custom.base import Custom, Stored
from .custom.rules import Rule

__all__ = ["BY_NAME", "Protocol", "check_protocol", "from_json"]

#: Defining a built-in protocol in one of those modules registers it.
BY_NAME = {kind.__name__: kind for kind in Protocol.__subclasses__() if kind._command}


def check_protocol(name: str, value: object) -> Protocol:
    if isinstance(value, Rule) or (isinstance(value, type) and value in BY_NAME.values()):
        raise TypeError(f"{name} must be an instance: write {value.__name__}() with parentheses")
    if isinstance(value, Stored):
        raise TypeError(f"{name} comes from a file, which holds no code; pass {value!r} itself")
    if not isinstance(value, Protocol) or not (
        isinstance(value, Custom) or type(value) in BY_NAME.values()
    ):
        raise TypeError(
            f"{name} must be a protocol such as CollisionDetection(), not {_checks.show(value)}"
        )
    return value


def from_json(stored: dict[str, Any], states: list[Any] | None = None) -> Protocol:
    if "code" in stored:
        return Stored(stored, states)
    return BY_NAME[stored["name"]](**stored["arguments"])
