"""A user's function as it is now, with its helpers and all that they read.

Values are copied. What has an identity cannot be, such as a class, and is watched instead. What the
function only writes to, such as a log of its calls, stays the user's.
"""

import collections
import enum
import functools
import io
import os
import queue
import types
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from . import bytecode, chance, origins
from .classes import has_attribute
from .digest import PLAIN, digest
from .mirrors import MIRRORED, mirror, plain_kind
from .rebuild import can_be_reduced, rebuilt
from .survey import Survey
from .watch import Watch

_T = TypeVar("_T")
_Names = frozenset[str]
_Register = Callable[[Any], object]
#: A copy of one of these would not do as well.
_KEPT = (type, enum.Enum, types.ModuleType, types.FunctionType, io.IOBase, Iterator, os._Environ)


class _Module(types.ModuleType):
    """A user's module as it was. A pickle holds what is used of it, not just its name."""

    __slots__ = ("_used",)
    _used: set[str]

    def __reduce__(self) -> tuple[object, ...]:
        used = {name: value for name, value in vars(self).items() if name in self._used}
        return types.ModuleType, (self.__name__,), used


class Snapshot:
    watch: Watch
    #: The copies of the values that the code reads, by the variable that holds each.
    settings: dict[str, object]

    def __init__(self, own: str, cure: str) -> None:
        """The arguments are as in `Survey`."""
        self.survey = Survey(own, cure)
        #: Each value with its copy. It keeps the value, so that no id is used again.
        self._copies: dict[int, tuple[object, Any]] = {}

    def take(
        self, function: _T, keywords: Mapping[str, object], classes: tuple[type, ...] = ()
    ) -> tuple[_T, dict[str, Any]]:
        """Copies of a function and of its keyword arguments. It gets objects of `classes` too."""
        if isinstance(function, types.FunctionType):
            self.survey.add_accesses(function, keywords)
        # How one function treats an object decides how all get it, so go on until all is known.
        while True:
            known = self.survey.progress()
            self._copies, self.settings, self.watch = {}, {}, Watch(self.survey, self._copy)
            copies = self._copy(function), {k: self._copy(v) for k, v in keywords.items()}
            self._copy(classes)
            if self.survey.progress() == known:
                return copies

    def _copy(self, value: Any, names: _Names = frozenset()) -> Any:
        """`names` are those that the function around the value mentions."""
        if type(value) is str:
            self.survey.constants.add(value)
        if type(value) in PLAIN:
            return value
        self.survey.refuse_chance(value, names or self.survey.names)
        self.survey.add_library(value)
        is_written = bool(self.survey.access(value).written)
        is_code = isinstance(value, types.FunctionType | types.ModuleType)
        # One object has one copy, so that `is` gives what it gave.
        key = id(value)

        def register(copy: object) -> None:
            self._copies[key] = value, copy

        if key not in self._copies:
            register(value)  # A value that contains itself finds this.
            how = self._copy_written if is_written and not is_code else self._copy_read
            register(how(value, names, register))
        return self._copies[key][1]

    def _copy_written(self, value: Any, names: _Names, register: _Register) -> object:
        access = self.survey.access(value)
        if not access.is_read and _is_a_log(value):
            return value
        if type(value) is dict:
            return self._mirror_dict(value, access.written, names)
        if type(value) in MIRRORED:
            return mirror(self._copy_read(value, names, register), value)
        if isinstance(value, types.SimpleNamespace) or self.survey.is_users(value):
            self.watch.add(value)
            return value
        return self._copy_read(value, names, register)

    def _mirror_dict(self, value: dict[Any, Any], written: set[object], names: _Names) -> object:
        own = {}
        for key, part in value.items():
            if key not in written:
                own[key] = self._copy(part, names)
            elif type(part) is dict:
                own[key] = self._mirror_dict(part, set(), names)
            else:
                own[key] = part  # A log inside it stays the user's.
        return mirror(own, value)

    def _copy_read(self, value: Any, names: _Names, register: _Register) -> object:
        kind, copy = plain_kind(value), functools.partial(self._copy, names=names)
        if kind is dict:
            return {
                copy(key): part if self._is_unused_source(key, part) else copy(part)
                for key, part in value.items()
            }
        is_immutable = isinstance(value, tuple | frozenset) and not hasattr(value, "__dict__")
        if is_immutable and all([copy(part) is part for part in value]):
            self.watch.add_class_of(value)
            return value
        if kind in (list, tuple, set, frozenset):
            return kind(map(copy, value))
        if kind is types.MappingProxyType:
            return types.MappingProxyType(copy(dict(value)))
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return value.copy()
        if kind is types.FunctionType and self.survey.is_users(value):
            return self._copy_function(value, register)
        if isinstance(value, types.ModuleType) and self.survey.is_users(value):
            return self._copy_module(value, names, register)
        if hasattr(kind, "_snapshot"):  # A rule, as a part of this one.
            return value._snapshot(copy)
        if kind is types.MethodType:
            self.survey.add_method(value.__name__)
            return types.MethodType(copy(value.__func__), copy(value.__self__))
        if self._has_no_identity(value) and can_be_reduced(value):
            self.watch.add_class_of(value)
            return rebuilt(value, copy, register)
        self.watch.add(value)
        return value

    def _is_unused_source(self, name: object, value: object) -> bool:
        """As the generator in an object of settings is, if only other code draws from it."""
        is_unnamed = isinstance(name, str) and not self.survey.may_use(name)
        return is_unnamed and chance.is_generator(value)

    def _has_no_identity(self, value: object) -> bool:
        """Whether a copy does as well. An object that is hashed may be a state, or a key."""
        kind = type(value)
        if isinstance(value, tuple | functools.partial):
            return True
        if isinstance(value, _KEPT) or kind is object or has_attribute(value, "__wrapped__"):
            return False
        if isinstance(value, types.BuiltinMethodType):
            return value.__name__ not in bytecode.MUTATORS
        if chance.is_distribution(value) or origins.package_of(kind.__module__) == "popcollide":
            return False
        if not self.survey.is_users(value):
            return not digest(value, self.survey.own).opaque  # As an event is, with its lock.
        if self.survey.written_by_methods(kind):
            return False
        try:
            hash(value)
        except TypeError:
            return True
        settings = getattr(kind, "__dataclass_params__", None)
        return settings is not None and settings.eq and not settings.frozen

    def _copy_module(self, module: types.ModuleType, names: _Names, register: _Register) -> object:
        copy = _Module(module.__name__)
        copy._used = self.survey.names
        register(copy)
        members = dict(vars(module))
        used = {k: self._copy(v, names) for k, v in members.items() if k in self.survey.names}
        vars(copy).update(members | used)
        if self.survey.computes_names:
            self.watch.add(module)
        return copy

    def _copy_function(self, function: types.FunctionType, register: _Register) -> object:
        names, rebound = bytecode.names(function), bytecode.rebound(function)
        if not rebound.issubset(function.__code__.co_freevars):
            # It assigns a global, as when it counts its calls, so it must keep the real ones.
            self.watch.add(function)
            return function
        self.survey.add(function)
        self.watch.add_indirect(function)

        namespace, cells = dict(function.__globals__), bytecode.cells(function)
        cells |= {name: types.CellType() for name in cells.keys() - rebound}
        copy = types.FunctionType(function.__code__, namespace, None, None, tuple(cells.values()))
        copy.__doc__ = function.__doc__
        copy.__defaults__ = self._copy(function.__defaults__, names)
        copy.__kwdefaults__ = self._copy(function.__kwdefaults__, names)
        register(copy)
        for name in sorted(self.survey.names & vars(function).keys()):
            setattr(copy, name, self._copy(vars(function)[name], names))
        for name, value in bytecode.globals_read(function).items():
            namespace[name] = self.settings[name] = self._copy(value, names)
        for name, value in bytecode.closure(function).items():
            if name not in rebound:
                cells[name].cell_contents = self.settings[name] = self._copy(value, names)
        return copy


def _is_a_log(value: object) -> bool:
    """Whether methods such as `add` and `update` are known only to write to it."""
    containers = (list, dict, set, bytearray, collections.deque, queue.Queue, queue.SimpleQueue)
    return isinstance(value, (*containers, io.IOBase, np.ndarray))
