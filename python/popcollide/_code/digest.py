"""A digest of what a function computes: its code, its helpers and the values that they read.

Comments, docstrings, line numbers and file names do not count, so a restart gives the same digest.
An installed library counts by its name and version. What a function reads from files is not seen.

Stores and checkpoints hold digests, so this walk must never change. What it does not see is added
by `extras`, only where it occurs, so that all other code keeps its digest.
"""

import contextlib
import copyreg
import dataclasses
import enum
import functools
import hashlib
import importlib
import os
import sys
import types
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._pickles import Public
from . import bytecode, origins
from .classes import written_members
from .extras import extras, is_global_generator
from .mirrors import plain_kind

PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
#: What a class holds that says nothing of its behaviour, or that follows from the rest.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__slotnames__"),
    *("__static_attributes__", "_abc_impl", "__dataclass_fields__", "__dataclass_params__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__orig_bases__"),
}
#: These look a variable up by a string.
_INDIRECT = {"globals", "eval", "exec", "query", "environ", "getenv"}


class Digest(NamedTuple):
    text: str
    #: The values whose contents cannot be read, such as open files. They count by their type.
    opaque: list[object]

    def check_storable(self, subject: str) -> None:
        if self.opaque:
            raise TypeError(
                f"a store cannot tell whether {subject} has changed, since it reads a "
                f"{type(self.opaque[0]).__name__}, which has no fixed value; "
                "let it read only plain values, or leave out store"
            )


def digest(value: object, own: str = "", *, with_extras: bool = True) -> Digest:
    """`own` is as in `origins.is_library`. Without extras, it is the digest of older files."""
    names: set[str] = set()
    while True:
        # Any of the code may select from a module, so go on until all of it has been seen.
        known, walk = len(names), _Walk(own, with_extras, names, [])
        text = walk.digest(value).hex()[:16]
        if len(names) == known:
            return Digest(text, walk.opaque)


@dataclasses.dataclass
class _Walk:
    own: str
    with_extras: bool
    #: The words in the code so far. They select from a user's modules.
    names: set[str]
    opaque: list[object]
    #: By id. It keeps each value too, so that no id is used again.
    known: dict[int, tuple[object, bytes]] = dataclasses.field(default_factory=dict)

    def digest(self, value: Any) -> bytes:
        kind = type(value)
        if kind in PLAIN:
            return hashlib.sha256((hex(value) if kind is int else repr(value)).encode()).digest()
        if id(value) not in self.known:
            # A value that contains itself finds this.
            self.known[id(value)] = value, str(len(self.known)).encode()
            digest = hashlib.sha256(self._name_of_type(value).encode())
            if kind is np.ndarray and not value.dtype.hasobject:
                digest.update(f"{value.dtype}{value.shape}".encode())
                digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
            else:
                more = list(extras(value, self.own, self.names)) if self.with_extras else []
                for part in (*self._parts(value), *more):
                    digest.update(self.digest(part))
            self.known[id(value)] = value, digest.digest()
        return self.known[id(value)][1]

    def _name_of_type(self, value: object) -> str:
        """Our own metaclass and our stand-in for a library count as the plain types."""
        kind = type(value)
        if kind is Public:
            return "type"
        is_foreign = isinstance(value, types.ModuleType) and self._is_library(value.__name__)
        return "module" if is_foreign and kind.__name__ == "_Module" else kind.__name__

    def _is_library(self, module: str | None) -> bool:
        if not self.with_extras and origins.package_of(module) in sys.stdlib_module_names:
            return True
        return origins.is_library(module, self.own)

    def _parts(self, value: Any) -> Iterable[object]:
        if plain_kind(value) in (list, tuple):
            return list(value)
        if plain_kind(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(dataclasses.replace(self, known={}).digest(member) for member in value)
        if isinstance(value, types.CodeType):
            self.names |= {*value.co_names, *bytecode.words(value)}
            steps = [(step.opname, step.argval) for step in bytecode.instructions(value)]
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            return steps, arguments, getattr(value, "co_exceptiontable", b"")
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, types.ModuleType):
            if self._is_library(value.__name__):
                return origins.version(value.__name__)
            return [(name, vars(value)[name]) for name in sorted(self.names & vars(value).keys())]
        if isinstance(value, type):
            return self._class(value)
        return self._object(value)

    def _class(self, kind: Any) -> Iterable[object]:
        if self._is_library(kind.__module__):
            return origins.version(kind.__module__), kind.__qualname__
        if issubclass(kind, enum.Enum):
            values = {name: member.value for name, member in kind.__members__.items()}
            return kind.__name__, values, written_members(kind)
        if dataclasses.is_dataclass(kind) and isinstance(kind, type):
            fields = [(f.name, f.default, f.default_factory) for f in dataclasses.fields(kind)]
            return kind.__name__, kind.__bases__, fields, written_members(kind)
        if hasattr(kind, "_fields"):
            defaults = getattr(kind, "_field_defaults", None)
            return kind.__name__, kind._fields, defaults, written_members(kind)
        members = [item for item in vars(kind).items() if item[0] not in _BOOKKEEPING]
        return kind.__name__, kind.__bases__, members

    def _function(self, function: types.FunctionType) -> Iterator[object]:
        library = self._is_library(function.__module__) and "<locals>" not in function.__qualname__
        if library and not hasattr(function, "__wrapped__"):
            yield origins.version(function.__module__), function.__qualname__
            if not function.__module__.startswith("popcollide"):
                yield function.__code__
            return
        yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
        if self._is_library(function.__globals__.get("__name__")):
            yield list(bytecode.closure(function).values())
        else:
            yield _reads(function)

    def _object(self, value: Any) -> Iterable[object]:
        if hasattr(type(value), "_digested"):  # A user's protocol.
            return list(value._digested())
        if isinstance(value, types.MethodType):
            return value.__func__, value.__self__
        if isinstance(value, enum.Enum):
            return type(value), value.name
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType):
            return [value.__name__]
        if is_global_generator(value):
            return []
        home = origins.package_of(type(value).__module__)
        stateless = home in ("builtins", "numba") or type(value).__name__ == "_lru_cache_wrapper"
        if stateless and hasattr(value, "__wrapped__"):  # A static method, or a compiled function.
            return [value.__wrapped__]
        if home == "pandas" and hasattr(value, "to_dict"):
            columns = value.items() if value.ndim == 2 else [(value.name, value)]
            return value.index.to_numpy(), [(k, str(v.dtype), v.to_numpy()) for k, v in columns]
        try:
            reduced = value.__reduce_ex__(2)
        except Exception:
            with contextlib.suppress(Exception):
                return list(copyreg.dispatch_table[type(value)](value))
            self.opaque.append(value)
            return []
        if isinstance(reduced, str):
            return [reduced]
        if type(value) is functools.partial:
            # It gets an empty `__dict__` as soon as anything looks for one.
            make, arguments, (*call, attributes) = reduced
            return make, arguments, (*call, attributes or None)
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _reads(function: types.FunctionType) -> dict[str, object]:
    """What a function takes from its module and its closure, in the order of its code."""
    found, known = {}, bytecode.globals_read(function)
    for code in bytecode.code_objects(function.__code__):
        for step in bytecode.instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in known:
                found[step.argval] = known[step.argval]
            elif step.opname == "IMPORT_NAME":
                with contextlib.suppress(ImportError, ValueError):
                    found[f"import {step.argval}"] = importlib.import_module(step.argval)
        if _INDIRECT.intersection(code.co_names):
            for word in sorted(bytecode.words(code)):
                found[f"word {word}"] = function.__globals__.get(word), os.environ.get(word)
    return found | bytecode.closure(function)
