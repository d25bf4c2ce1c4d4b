"""The protocols, as immutable values. Each states its facts as a `Schema` and a `Description`."""

from typing import Any

from .. import _checks
from . import blocks, detectors  # noqa: F401
from .base import Protocol
from .built_in import BuiltIn
from .custom.base import Custom, Stored
from .custom.rules import Rule

__all__ = ["BY_NAME", "Protocol", "check_protocol", "from_json"]

#: Defining a built-in protocol in one of those modules registers it.
BY_NAME = {kind.__name__: kind for kind in BuiltIn.__subclasses__()}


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


def from_json(header: dict[str, Any]) -> Protocol:
    """The protocol of a file's header. A user's has no code."""
    stored = header["protocol"]
    if "code" in stored:
        return Stored(stored, header.get("states"), header.get("declared", []))
    return BY_NAME[stored["name"]](**stored["arguments"])
