"""Copies of a user's function that take their helpers and constants with them."""

import dis
import random
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from ..fingerprint import code_objects, is_library, reads

_SOURCES = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
_RANDOM_MODULES = ("random", "secrets", "numpy.random")


def frozen(value: Any, cure: str) -> Any:
    """What `value` reads stays as it is now, so that a cached outcome stays right.

    For the same reason it may not draw by chance of its own. `cure` says what to do instead.
    """
    return Copier(lambda function: function, cure).copy(value, ())


class Copier:
    """`wrap` is applied to the copy of each of the user's functions."""

    def __init__(self, wrap: Callable[[types.FunctionType], Any], cure: str = "") -> None:
        self._wrap, self._cure = wrap, cure
        self._copies: dict[Any, Any] = {}

    def copy(self, value: Any, names: tuple[str, ...]) -> Any:
        """`names` are the attributes that the code around it mentions."""
        if _is_random(value, names):
            raise ValueError(
                f"the protocol draws from random or numpy.random, which would be cached wrongly "
                f"and ignore the seed; {self._cure}"
            )
        if type(value) is np.ndarray:
            return value.copy()
        if isinstance(value, types.FunctionType) and not is_library(value.__module__):
            return self._copies[value] if value in self._copies else self._function(value)
        if isinstance(value, types.ModuleType) and not is_library(value.__name__):
            if (value, names) not in self._copies:
                module = self._copies[value, names] = types.ModuleType(value.__name__)
                vars(module).update(vars(value))
                for name in vars(value).keys() & set(names):
                    vars(module)[name] = self.copy(vars(value)[name], names)
            return self._copies[value, names]
        return value

    def _function(self, function: types.FunctionType) -> Any:
        code, namespace = function.__code__, dict(function.__globals__)
        codes = list(code_objects(code))
        cells = {name: types.CellType() for name in code.co_freevars}
        copy = types.FunctionType(
            code, namespace, None, function.__defaults__, tuple(cells.values())
        )
        copy.__kwdefaults__, copy.__doc__ = function.__kwdefaults__, function.__doc__
        # One that counts its calls in a variable outside it must keep that variable.
        writes = any(
            step.opname == "STORE_GLOBAL" or (step.opname == "STORE_DEREF" and step.argval in cells)
            for inner in codes
            for step in dis.get_instructions(inner)
        )
        self._copies[function] = self._wrap(function if writes else copy)
        names = tuple(name for inner in codes for name in inner.co_names)
        for name, value in reads(function).items():
            value = self.copy(value, names)
            if name in cells:
                cells[name].cell_contents = value
            elif name in namespace:
                namespace[name] = value
        for default in (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()):
            self.copy(default, names)
        return self._copies[function]


def _is_random(value: Any, names: tuple[str, ...]) -> bool:
    if isinstance(value, types.ModuleType):
        return value.__name__ in _RANDOM_MODULES or (value is np and "random" in names)
    if isinstance(value, _SOURCES) or isinstance(getattr(value, "__self__", None), _SOURCES):
        return True
    home = getattr(value, "__module__", None) if callable(value) else None
    return isinstance(home, str) and (home in _RANDOM_MODULES or home.startswith("numpy.random."))
