"""What a protocol reads and cannot have a copy of. It is refused once that has changed."""

import enum
import functools
import inspect
import io
import os
import types
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass

import numpy as np

from . import bytecode, origins
from .classes import is_written_by_user
from .digest import PLAIN, digest
from .mirrors import MIRRORED
from .survey import Survey

_ABSENT = object()
_METHODS = (types.FunctionType, property, staticmethod, classmethod, functools.cached_property)


@dataclass
class _Entry:
    name: str
    #: Gives the present value, or `_ABSENT`.
    read: Callable[[], object]
    value: object
    #: Whether the value can change in place.
    has_contents: bool
    #: For such a value, and for a method, which unpickling its class replaces by an equal one.
    digest: str | None


class Watch:
    def __init__(self, survey: Survey, explore: Callable[[object], object]) -> None:
        """`explore` looks through a container, and hands back here what needs watching."""
        self._survey, self._explore = survey, explore
        self._entries: list[_Entry] = []
        #: By id. It keeps each value too, so that no id is used again.
        self._seen: dict[int, object] = {}

    def check(self) -> None:
        for entry in self._entries:
            if self._has_changed(entry):
                raise ValueError(
                    f"{entry.name} has changed since the protocol was made, and the protocol reads "
                    "it through a class, an object, an import or a cache, which it cannot keep a "
                    "copy of; make the protocol again, or use a parameter"
                )

    def _has_changed(self, entry: _Entry) -> bool:
        now = entry.read()
        if now is entry.value and not entry.has_contents:
            return False
        if entry.digest is None:
            return not (type(now) is type(entry.value) and np.isscalar(now) and now == entry.value)
        if digest(now, self._survey.own).text != entry.digest:
            return True
        entry.value = now
        return False

    def add(self, value: object) -> None:
        """Watches all that the code may read through a value that it shares with the user."""
        if id(value) in self._seen:
            return
        self._seen[id(value)] = value
        is_users = self._survey.is_users(value)
        if isinstance(value, types.FunctionType) and (is_users or self._only_looks_foreign(value)):
            self._function(value)
        elif isinstance(value, types.ModuleType):
            if is_users:
                used = set(filter(self._survey.may_use, vars(value)))
                self._members(vars(value), used - self._survey.access(value).written)
        elif isinstance(value, type):
            self._class(value)
        elif isinstance(value, (*_METHODS, types.MethodType)) or hasattr(value, "__wrapped__"):
            for name in ("fget", "fset", "func", "__func__", "__self__", "__wrapped__"):
                self.add(getattr(value, name, None))
        elif is_users or hasattr(value, "__dict__"):
            self._object(value)

    def _only_looks_foreign(self, function: types.FunctionType) -> bool:
        """`functools.wraps` can give a user's function the name of a library."""
        return not origins.is_library(function.__globals__.get("__name__"), self._survey.own)

    def add_indirect(self, function: types.FunctionType) -> None:
        """Watches what a function reaches without a variable of its own."""
        names = bytecode.names(function)
        words = set().union(*map(bytecode.words, bytecode.code_objects(function.__code__)))
        for module in bytecode.imports(function).values():
            self._survey.refuse_chance(module, names)
            self._survey.add_library(module)
            self.add(module)
        if names & {"environ", "getenv"}:
            self._members(os.environ, words)
        if names & {"globals", "eval", "exec"}:
            self._members(function.__globals__, words & function.__globals__.keys())

    def _function(self, function: types.FunctionType) -> None:
        self._survey.add(function)
        self.add_indirect(function)
        rebound, cells = bytecode.rebound(function), bytecode.cells(function)
        self._members(function.__globals__, bytecode.globals_read(function).keys() - rebound)
        for name in bytecode.closure(function).keys() - rebound:
            self._entry(name, functools.partial(getattr, cells[name], "cell_contents"))
        for name in ("__defaults__", "__kwdefaults__"):
            if getattr(function, name):
                read = functools.partial(getattr, function, name)
                self._entry(f"a default of {function.__name__}", read)

    def _class(self, kind: type) -> None:
        written = self._survey.access(kind).written | self._survey.written_by_methods(kind)
        for base in filter(self._survey.is_users, kind.__mro__):
            self._survey.classes.add(base)
            if issubclass(base, enum.Enum):
                self._survey.constants.update(base)
            members = vars(base)
            used = {name for name in members if self._survey.may_use(name) and name not in written}
            used |= {name for name in members if self._is_implicit(base, name)}
            self._members(members, used)

    def _is_implicit(self, kind: type, name: str) -> bool:
        """Whether the user wrote this as a method that code calls without naming it."""
        is_special = name.startswith("__") and not name.startswith("__annotate")
        return is_special and is_written_by_user(vars(kind)[name], self._survey.own)

    def _object(self, value: object) -> None:
        kind = type(value)
        self.add(kind)
        if isinstance(value, enum.Enum):
            return
        is_frozen = getattr(getattr(kind, "__dataclass_params__", None), "frozen", False)
        written = self._survey.access(value).written | self._survey.written_by_methods(kind)
        for name in filter(self._survey.may_use, dir(value)):
            if name in written or _is_method(inspect.getattr_static(kind, name, None)):
                continue
            if not (is_frozen and type(getattr(value, name, None)) in PLAIN):
                self._entry(name, functools.partial(getattr, value, name, _ABSENT))

    def _members(self, home: Mapping[str, object], names: Set[str]) -> None:
        for name in sorted(names):
            self._entry(name, functools.partial(home.get, name, _ABSENT))

    def _entry(self, name: str, read: Callable[[], object]) -> None:
        value = read()
        self._explore(value)
        if self._survey.is_users(value):
            self.add(value)
            has_contents = isinstance(value, MIRRORED)
        else:
            is_code = isinstance(value, type | types.ModuleType) or _is_method(value)
            is_fixed = value is _ABSENT or type(value) in PLAIN or isinstance(value, io.IOBase)
            has_contents = not (is_code or is_fixed or self._survey.access(value).written)
        text = digest(value, self._survey.own).text if has_contents or _is_method(value) else None
        self._entries.append(_Entry(name, read, value, has_contents, text))


def _is_method(value: object) -> bool:
    built_in = (types.MethodDescriptorType, types.WrapperDescriptorType, types.BuiltinMethodType)
    return isinstance(value, _METHODS + built_in) or hasattr(value, "__wrapped__")
