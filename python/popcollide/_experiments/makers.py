"""A sweep's `protocols` that are functions of n and of its axes."""

from typing import Any

from .. import _checks, _engines
from .._protocols import Protocol, check_protocol
from .._protocols.custom.rules import Rule
from . import axes
from .axes import Point


def _arguments(maker: object, n: object, point: Point) -> Point:
    """A rule gets n by itself, and keeps one label if that is left out."""
    return axes.taken(maker, point if isinstance(maker, Rule) else {"n": n} | point)


def is_maker(entry: object, point: Point) -> bool:
    return bool(_arguments(entry, None, point))


def made(maker: Any, n: object, point: Point) -> Protocol:
    """What is no function of these must be a protocol itself. `n` is as the user gave it."""
    given = _arguments(maker, n, point)
    if not given:
        return check_protocol("protocols", maker)
    if "n" in given:
        if n is None:
            raise TypeError("protocols has a function of n, so sweep needs n; give it")
        given["n"] = _checks.size("n", n, 2, _engines.COUNTS.most_agents)
    for parameter in axes.parameters(maker):
        is_needed = parameter.default is parameter.empty and parameter.name not in (*given, "n")
        if is_needed and parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            raise TypeError(
                f"protocols has a function that needs {parameter.name}, which is neither n nor an "
                "axis; rename it, give it a default, or add it to over"
            )
    protocol = maker(**given)
    if not isinstance(protocol, Protocol):
        raise TypeError(
            f"protocols has a function that returns {_checks.show(protocol)}; let it return one "
            "protocol, and list several functions for several"
        )
    return protocol
