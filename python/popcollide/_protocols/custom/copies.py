"""Copies of a user's function that take their helpers and constants with them."""

import dis
import functools
import random
import sys
import types
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..fingerprint import OWN_PACKAGES, code_objects, is_library, reads, words

_SOURCES = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
_RANDOM_MODULES = ("random", "secrets", "numpy.random")
_MUTATORS = {"append", "extend", "insert", "add", "update", "setdefault", "pop", "clear"}


class _Use(NamedTuple):
    """What the code around a value does."""

    #: The attributes that it mentions, and those that it sets.
    names: frozenset[str] = frozenset()
    sets: frozenset[str] = frozenset()
    #: Whether it changes a container, as when it logs its calls. It must then keep the original.
    mutates: bool = False


class _Module(types.ModuleType):
    """A user's module as it was. A pickle holds what is used of it, not just its name."""

    __slots__ = ("_used",)
    _used: set[str]

    def __reduce__(self) -> tuple[Any, ...]:
        used = {name: value for name, value in vars(self).items() if name in self._used}
        return types.ModuleType, (self.__name__,), used


class Copier:
    """What a copy reads stays as it is now, so that a cached outcome stays right.

    For the same reason it may not draw by chance of its own: `cure` says what to do instead.
    `wrap` is applied to each function's copy, and to each constant.
    """

    def __init__(self, cure: str = "", wrap: Callable[[Any], Any] = lambda value: value) -> None:
        self._wrap, self._cure = wrap, cure
        self._copies: dict[Any, tuple[Any, Any]] = {}
        self._names: set[str] = set()
        #: A class cannot be copied, so what it reads is noted: where, by which name, and its value.
        self._noted: list[tuple[Mapping[str, Any], str, Any]] = []

    def own(self, function: Any) -> Any:
        """The copy of a protocol's own function, even if that is in an installed package."""
        package = (getattr(function, "__module__", None) or "").partition(".")[0]
        if isinstance(function, types.FunctionType) and package not in sys.stdlib_module_names:
            OWN_PACKAGES.update({package} - {"popcollide"})
        return self.copy(function)

    def check(self) -> None:
        for home, name, value in self._noted:
            now = home.get(name, value)
            if now is not value and not (np.isscalar(now) and np.isscalar(value) and now == value):
                raise ValueError(
                    f"{name} has changed since the protocol was made, and the protocol reads it "
                    "through a class or a cache; make the protocol again, or use a parameter"
                )

    def copy(self, value: Any, use: _Use = _Use()) -> Any:  # noqa: B008
        if _is_random(value, use.names):
            raise ValueError(
                f"the protocol draws from random or numpy.random, which would be cached wrongly "
                f"and ignore the seed; {self._cure}"
            )
        if value is None or type(value) in (bool, int, float, str):
            return value
        key = id(value), None if isinstance(value, types.FunctionType) else use
        if key not in self._copies:
            self._copies[key] = value, value  # A value that contains itself finds this.
            self._copies[key] = value, self._copy(value, use, key)
        return self._copies[key][1]

    def _copy(self, value: Any, use: _Use, key: Any) -> Any:
        kind = type(value)
        if isinstance(value, np.ndarray | np.generic):
            return self._wrap(value.copy())
        if kind is types.FunctionType and not is_library(value.__module__):
            return self._function(value, key)
        if isinstance(value, types.ModuleType) and not is_library(value.__name__):
            module = _Module(value.__name__)
            module._used, self._copies[key] = self._names, (value, module)
            used = {k: self.copy(v, use) for k, v in vars(value).items() if k in use.names}
            vars(module).update(vars(value) | used)
            return module
        if kind in (list, tuple, set, dict):
            parts = [self.copy(part, use) for part in (value.values() if kind is dict else value)]
            if use.mutates and kind is not tuple:
                return value
            return dict(zip(value, parts, strict=True)) if kind is dict else kind(parts)
        if kind is functools.partial:
            function, given, named = self.copy((value.func, value.args, value.keywords), use)
            return functools.partial(function, *given, **named)
        if isinstance(value, type):
            for base in (base for base in value.__mro__ if not is_library(base.__module__)):
                self._note(vars(base), use, [name for name in vars(base) if name in use.names])
        elif isinstance(value, types.MethodType):
            self._note_function(value.__func__)
            self.copy(value.__self__, use)
        elif hasattr(value, "__wrapped__"):
            self._note_function(value.__wrapped__)
        elif kind is types.SimpleNamespace or not is_library(kind.__module__):
            self.copy(kind, use)
            held = getattr(value, "__dict__", {})
            if kind is types.SimpleNamespace and use.sets.isdisjoint(held):
                return types.SimpleNamespace(**self.copy(held, use))
            self._note(held, use, [name for name in held if name in use.names])
        return value

    def _note(self, home: Mapping[str, Any], use: _Use, names: list[str]) -> None:
        for name in (name for name in names if name not in use.sets):
            value = home[name]
            self._noted.append((home, name, value))
            if isinstance(value, types.FunctionType | property | staticmethod | classmethod):
                self._note_function(getattr(value, "fget", getattr(value, "__func__", value)))
            else:
                self.copy(value, use)

    def note_members(self, members: Mapping[str, Any]) -> None:
        self._note(members, _Use(), list(members))

    def _note_function(self, function: Any) -> None:
        """For one that stays as it is, such as a method."""
        own = isinstance(function, types.FunctionType) and not is_library(function.__module__)
        if own and ("noted", function) not in self._copies:
            self._copies["noted", function] = function, function
            use, home = _use(function), function.__globals__
            self._note(home, use, [name for name in reads(function) if name in home])
            self.copy(function)  # For any chance that it draws.

    def _function(self, function: types.FunctionType, key: Any) -> Any:
        code, namespace, use = function.__code__, dict(function.__globals__), _use(function)
        cells = {name: types.CellType() for name in code.co_freevars}
        made = types.FunctionType(code, namespace, None, None, tuple(cells.values()))
        made.__doc__ = function.__doc__
        made.__defaults__ = self.copy(function.__defaults__, use)
        made.__kwdefaults__ = self.copy(function.__kwdefaults__, use)
        self._names |= use.names.union(*map(words, code_objects(code)))
        # One that counts its calls in a variable outside it must keep that variable.
        writes = any(
            step.opname == "STORE_GLOBAL" or (step.opname == "STORE_DEREF" and step.argval in cells)
            for inner in code_objects(code)
            for step in dis.get_instructions(inner)
        )
        self._copies[key] = function, self._wrap(function if writes else made)
        for name, value in reads(function).items():
            value = self.copy(value, use)
            if name in cells:
                cells[name].cell_contents = value
            elif name in namespace:
                namespace[name] = value
        return self._copies[key][1]


def _use(function: types.FunctionType) -> _Use:
    codes = list(code_objects(function.__code__))
    steps = [step for code in codes for step in dis.get_instructions(code)]
    names = frozenset(name for code in codes for name in code.co_names)
    sets = frozenset(s.argval for s in steps if s.opname in ("STORE_ATTR", "STORE_GLOBAL"))
    stores = any(step.opname == "STORE_SUBSCR" for step in steps)
    return _Use(names, sets, stores or not names.isdisjoint(_MUTATORS))


def _is_random(value: Any, names: frozenset[str]) -> bool:
    if isinstance(value, types.ModuleType):
        return value.__name__ in _RANDOM_MODULES or (value is np and "random" in names)
    if isinstance(value, _SOURCES) or isinstance(getattr(value, "__self__", None), _SOURCES):
        return True
    home = getattr(value, "__module__", None) if callable(value) else None
    return isinstance(home, str) and (home in _RANDOM_MODULES or home.startswith("numpy.random."))
