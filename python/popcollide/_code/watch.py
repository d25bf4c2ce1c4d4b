"""What a protocol reads and cannot have a copy of. It is refused once that has changed."""

import enum
import functools
import inspect
import io
import marshal
import os
import types
from collections import defaultdict
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import bytecode, origins
from .classes import has_attribute, is_written_by_user
from .digest import PLAIN, digest
from .mirrors import MIRRORED
from .survey import Survey

_ABSENT = object()
_WAYS_TO_A_CLASS = ("type", "__class__", "replace")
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
    #: A far quicker test that plain contents are the same.
    marshalled: bytes | None


class Watch:
    def __init__(self, survey: Survey, explore: Callable[[object], object]) -> None:
        """`explore` looks through a container, and hands back here what needs watching."""
        self._survey, self._explore = survey, explore
        self._entries: list[_Entry] = []
        #: By id. It keeps each value too, so that no id is used again.
        self._seen: dict[int, object] = {}
        self._classes: set[type] = set()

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
        if entry.marshalled is not None and _marshalled(now) == entry.marshalled:
            return False
        if self._digest(now) != entry.digest:
            return True
        entry.value = now
        return False

    def _digest(self, value: object) -> str:
        if isinstance(value, defaultdict) and (make := value.default_factory) is not None:
            # Reading a key adds it.
            value = make, {key: part for key, part in value.items() if not _is_like(part, make())}
        return digest(value, self._survey.own).text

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
                self._members(vars(value), used - self._survey.written_attributes(value))
        elif isinstance(value, type):
            self._class(value, is_called=True)
        elif isinstance(value, (*_METHODS, types.MethodType)) or has_attribute(
            value, "__wrapped__"
        ):
            for name in ("fget", "fset", "func", "__func__", "__self__", "__wrapped__"):
                self.add(getattr(value, name, None))
        elif is_users or hasattr(value, "__dict__"):
            self._object(value)

    def add_class_of(self, value: object) -> None:
        """Its constructor has done its work, unless the code can come by the class."""
        kind = type(value)
        if kind not in self._classes:
            self._classes.add(kind)
            self._class(kind, is_called=not self._survey.names.isdisjoint(_WAYS_TO_A_CLASS))

    def _only_looks_foreign(self, function: types.FunctionType) -> bool:
        """`functools.wraps` can give a user's function the name of a library."""
        return not origins.is_library(function.__globals__.get("__name__"), self._survey.own)

    def add_indirect(self, function: types.FunctionType) -> None:
        """Watches what a function reaches without a variable of its own."""
        names = bytecode.names(function)
        words = set().union(*map(bytecode.words, bytecode.code_objects(function.__code__)))
        held = bytecode.words_held(function)
        for module in bytecode.imports(function).values():
            self._survey.refuse_chance(module, names)
            self._survey.add_library(module)
            self.add(module)
        if {"dispatch", "registry"} <= vars(function).keys():  # `singledispatch` has made it.
            for variant in vars(function)["registry"].values():
                self.add(variant)
        if names & {"environ", "getenv"}:
            self._members(os.environ, self._survey.names | held)
        if names & {"globals", "eval", "exec"}:
            self._members(function.__globals__, (words | held) & function.__globals__.keys())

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

    def _class(self, kind: type, *, is_called: bool) -> None:
        written = self._survey.written_attributes(kind) | self._survey.written_by_methods(kind)
        for base in filter(self._survey.is_users, kind.__mro__):
            self._survey.classes.add(base)
            if issubclass(base, enum.Enum):
                self._survey.constants.update(base)
                for member in base:
                    self.add(member)
            members = vars(base)
            used = {name for name in members if self._survey.may_use(name) and name not in written}
            used |= {name for name in members if self._is_implicit(base, name)}
            self._members(members, used if is_called else used - {"__init__"})

    def _is_implicit(self, kind: type, name: str) -> bool:
        """Whether the user wrote this as a method that code calls without naming it."""
        is_special = name.startswith("__") and not name.startswith("__annotate")
        return is_special and is_written_by_user(vars(kind)[name], self._survey.own)

    def _object(self, value: object) -> None:
        kind = type(value)
        self.add_class_of(value)
        if isinstance(value, enum.Enum):
            own = {name for name in vars(value) if self._survey.may_use(name)}
            is_changeable = isinstance(value.value, MIRRORED)
            self._members(vars(value), own | {"_value_"} if is_changeable else own)
            return
        if isinstance(value, dict) and not self._survey.access(value).written:
            self._entry(f"an item of a {kind.__name__}", functools.partial(dict.copy, value))
        is_frozen = getattr(getattr(kind, "__dataclass_params__", None), "frozen", False)
        written = self._survey.written_attributes(value) | self._survey.written_by_methods(kind)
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
        text = self._digest(value) if has_contents or _is_method(value) else None
        quick = _marshalled(value) if type(value) in (*MIRRORED, tuple) else None
        self._entries.append(_Entry(name, read, value, has_contents, text, quick))


def _is_like(value: object, default: object) -> bool:
    return type(value) is type(default) and repr(value) == repr(default)


def _marshalled(value: Any) -> bytes | None:
    """None unless it holds only plain values. Version 2 does not depend on what is shared."""
    try:
        return marshal.dumps(value, 2)
    except ValueError:
        return None


def _is_method(value: object) -> bool:
    built_in = (types.MethodDescriptorType, types.WrapperDescriptorType, types.BuiltinMethodType)
    return isinstance(value, _METHODS + built_in) or has_attribute(value, "__wrapped__")
