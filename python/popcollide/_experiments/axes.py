"""A sweep's own axes, and the functions that take their values by name."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .. import _checks

#: One value of each axis.
Point: TypeAlias = dict[str, object]
MAX_CELLS = 10**5
_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


def listed(name: str, value: object) -> list[Any]:
    """The values of an argument that takes one or several."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    if getattr(value, "shape", None) == ():
        return [value.item()]  # type: ignore[attr-defined]
    values = list(itertools.islice(value, MAX_CELLS + 1))
    if not values:
        raise ValueError(f"{name} is empty; give at least one value")
    return values


def read_axes(over: object) -> dict[str, list[object]]:
    if over is None:
        return {}
    if not isinstance(over, Mapping):
        raise TypeError(
            f'over must be a dict such as {{"bias": [0.01, 0.1]}}, not {_checks.show(over)}'
        )
    axes = {}
    for name, values in over.items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(
                f"over has the axis {_checks.show(name)}, but an axis is passed by its name; "
                "name it as you would a function's parameter"
            )
        argument = f"over[{name!r}]"
        axes[name] = list(dict.fromkeys(plain(argument, v) for v in listed(argument, values)))
    return axes


def plain(argument: str, value: object) -> object:
    """A value as tables, stores and seeds can hold it."""
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) in (list, tuple):
        return tuple(plain(argument, part) for part in value)  # type: ignore[attr-defined]
    if value is None or type(value) in (bool, int, str):
        return value
    if type(value) is float and not math.isnan(value):
        return value
    raise TypeError(
        f"{argument} holds {_checks.show(value)}, but an axis takes numbers, text, None or tuples "
        "of those; give names, and look the values up in a dict"
    )


def identity(value: object) -> object:
    """1 and 1.0 are one point, so a row stays the same when its axis becomes an array of floats."""
    if isinstance(value, tuple):
        return [identity(part) for part in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def points(axes: Mapping[str, list[object]]) -> list[Point]:
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def parameters(function: Callable[..., object]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # Some functions in C state none.
        return []


def taken(function: object, point: Point) -> Point:
    """The values that a function takes by name. Anything else takes none."""
    if not point or not callable(function):
        return {}
    stated = parameters(function)
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in stated):
        return point
    names = {parameter.name for parameter in stated if parameter.kind in _BY_NAME}
    return {name: value for name, value in point.items() if name in names}
