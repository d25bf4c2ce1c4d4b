"""A digest of what a function computes: its code, its helpers and the values that they read.

Comments, docstrings, line numbers and file names do not count, so a restart gives the same digest.
An installed library counts by its name and version. What a function reads from files is not seen.
"""

import contextlib
import dataclasses
import dis
import enum
import functools
import hashlib
import importlib
import os
import re
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
#: What a class holds that says nothing of its behaviour, or that follows from the rest.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__slotnames__"),
    *("__static_attributes__", "_abc_impl", "__dataclass_fields__", "__dataclass_params__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__orig_bases__"),
}
#: These look a variable up by a string.
_INDIRECT = {"globals", "eval", "exec", "query", "environ", "getenv"}
#: Special methods that a library writes into a class, and that decide nothing in a rule.
_GENERATED = {
    *("__init__", "__new__", "__repr__", "__str__", "__format__", "__setattr__", "__delattr__"),
    *("__getstate__", "__setstate__", "__getnewargs__", "__reduce_ex__", "__replace__"),
    *("__annotate__", "__annotate_func__"),
}
#: Installed packages that hold a protocol. They are the user's, and may change under one version.
OWN_PACKAGES: set[str] = set()


class OpaqueError(TypeError):
    """A value whose contents cannot be read, such as an open file."""


def fingerprint(value: object, *, strict: bool = True) -> str:
    """Unless `strict`, an opaque value counts by its type alone."""
    names: set[str] = set()
    while True:
        # Any of the code may select from a module, so go on until all of it has been seen.
        known, digest = len(names), _Walk(strict, names).digest(value)
        if len(names) == known:
            return digest.hex()[:16]


def is_library(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None) or ""
    if top == "__main__" or top in OWN_PACKAGES:
        return False
    installed = "site-packages" in file or "dist-packages" in file
    return installed or top == "popcollide" or top in sys.stdlib_module_names


def code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from code_objects(inner)


def words(code: types.CodeType) -> set[str]:
    """The identifiers in the strings that the code uses."""
    texts = (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_CONST")
    return {
        word for text in texts if isinstance(text, str) for word in re.findall(r"[^\W\d]\w*", text)
    }


def reads(function: types.FunctionType) -> dict[str, Any]:
    """What a function takes from its closure and its module, by name."""
    found = {}
    for code in code_objects(function.__code__):
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                found[step.argval] = function.__globals__[step.argval]
            elif step.opname == "IMPORT_NAME":
                with contextlib.suppress(ImportError, ValueError):
                    found[f"import {step.argval}"] = importlib.import_module(step.argval)
        if _INDIRECT.intersection(code.co_names):
            for word in sorted(words(code)):
                found[f"word {word}"] = function.__globals__.get(word), os.environ.get(word)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # It is not assigned yet.
            found[name] = cell.cell_contents
    return found


def is_special(name: str, value: object) -> bool:
    """Whether this is a method such as `__lt__`, which code calls without naming it."""
    return name[:2] == "__" and name not in _GENERATED and isinstance(value, types.FunctionType)


def _methods(kind: type) -> list[tuple[str, Any]]:
    """What the user wrote in a class that a library has filled out."""
    made = (*getattr(kind, "_fields", ()), *getattr(kind, "__members__", ()))
    made += ("_asdict", "_make", "_replace", "_fields", "_field_defaults")
    return [
        (name, value)
        for name, value in sorted(vars(kind).items())
        if is_special(name, value)
        or not (name in made or (name[0] == "_" and "_" in (name[1:2], name[-1])))
    ]


def _released(module: str) -> tuple[str, str]:
    top = module.partition(".")[0]
    if top == "popcollide":  # Its results are the same in every release.
        return top, ""
    return module, str(getattr(sys.modules.get(top), "__version__", ""))


class _Walk:
    def __init__(self, strict: bool, names: set[str]) -> None:
        self._strict = strict
        #: By id. It keeps each value too, so that no id is used again.
        self._known: dict[int, tuple[object, bytes]] = {}
        #: The words in the code so far. They select from a user's modules.
        self._names = names

    def digest(self, value: Any) -> bytes:
        kind = type(value)
        if kind in _PLAIN:
            return hashlib.sha256((hex(value) if kind is int else repr(value)).encode()).digest()
        if id(value) not in self._known:
            # A value that contains itself finds this.
            self._known[id(value)] = value, str(len(self._known)).encode()
            digest = hashlib.sha256(kind.__name__.encode())
            if kind is np.ndarray and not value.dtype.hasobject:
                digest.update(f"{value.dtype}{value.shape}".encode())
                digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
            else:
                for part in self._parts(value):
                    digest.update(self.digest(part))
            self._known[id(value)] = value, digest.digest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return value
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(_Walk(self._strict, self._names).digest(member) for member in value)
        if isinstance(value, types.CodeType):
            self._names |= {*value.co_names, *words(value)}
            steps = [
                (step.opname, step.argval)
                for step in dis.get_instructions(value)
                if step.opname != "NOP"
            ]
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            return steps, arguments, getattr(value, "co_exceptiontable", b"")
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, types.ModuleType):
            if is_library(value.__name__):
                return _released(value.__name__)
            return [(name, vars(value)[name]) for name in sorted(self._names & vars(value).keys())]
        if isinstance(value, type):
            if is_library(value.__module__):
                return _released(value.__module__), value.__qualname__
            if issubclass(value, enum.Enum):
                return (
                    value.__name__,
                    {k: v.value for k, v in value.__members__.items()},
                    _methods(value),
                )
            # The rest of these follows from their fields.
            if dataclasses.is_dataclass(value):
                fields = [(f.name, f.default, f.default_factory) for f in dataclasses.fields(value)]
                return value.__name__, value.__bases__, fields, _methods(value)
            if hasattr(value, "_fields"):
                return (
                    value.__name__,
                    value._fields,
                    getattr(value, "_field_defaults", None),
                    _methods(value),
                )
            members = [item for item in vars(value).items() if item[0] not in _BOOKKEEPING]
            return value.__name__, value.__bases__, members
        return self._object(value)

    def _function(self, function: types.FunctionType) -> Iterator[object]:
        library = is_library(function.__module__) and "<locals>" not in function.__qualname__
        if library and not hasattr(function, "__wrapped__"):
            yield _released(function.__module__), function.__qualname__
            if not function.__module__.startswith("popcollide"):
                yield function.__code__
            return
        yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
        if is_library(function.__globals__.get("__name__")):
            yield [cell.cell_contents for cell in function.__closure__ or ()]
        else:
            yield reads(function)

    def _object(self, value: Any) -> Any:
        if hasattr(type(value), "_behaviour"):  # A user's protocol.
            return repr(value), value._behaviour()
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
        home = str(type(value).__module__).partition(".")[0]
        stateless = home in ("builtins", "numba") or type(value).__name__ == "_lru_cache_wrapper"
        if stateless and hasattr(value, "__wrapped__"):  # A static method, or a compiled function.
            return [value.__wrapped__]
        if home == "pandas" and hasattr(value, "to_dict"):
            columns = value.items() if value.ndim == 2 else [(value.name, value)]
            return value.index.to_numpy(), [(k, str(v.dtype), v.to_numpy()) for k, v in columns]
        try:
            reduced = value.__reduce_ex__(2)
        except Exception as error:
            with contextlib.suppress(Exception):
                return sys.modules["copyreg"].dispatch_table[type(value)](value)
            if not self._strict:
                return []
            raise OpaqueError(
                f"it reads a {type(value).__name__}, which has no fixed value"
            ) from error
        if isinstance(reduced, str):
            return [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]
