"""What a digest covers beyond its walk. Each part is there only for code that needs it.

Where the walk cannot tell two forms apart, the usual one gets no extra, and the others do.
"""

import builtins
import dataclasses
import enum
import inspect
import math
import os
import random
import sys
import types
from collections.abc import Iterator

import numpy as np

from . import bytecode, origins
from .classes import overriding_methods

#: With these, code can select a member by a name that it computes.
BY_COMPUTED_NAME = {"getattr", "vars", "__dict__", "attrgetter", "methodcaller"}
_SETTINGS = (bool, int, float, str, tuple, types.FunctionType)


def is_global_generator(value: object) -> bool:
    """Its state differs in each process, and scipy's distributions hold it."""
    generators = (np.random.random, random.random)
    return any(value is method.__self__ for method in generators)  # type: ignore[attr-defined]


def extras(value: object, own: str, names: set[str]) -> Iterator[object]:
    """`names` are the words in all the code that has been seen."""
    if isinstance(value, types.CodeType):
        yield from _of_code(value)
    elif isinstance(value, types.ModuleType | types.FunctionType | type):
        module = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
        if not origins.is_library(module, own):
            yield from _of_users(value, own, names)
        elif value is sys and "argv" in names:
            yield sys.argv[1:]
        elif source := origins.unversioned_source(module):
            yield source
    elif isinstance(value, types.BuiltinFunctionType):
        is_usual = value.__module__ in (None, "builtins", "math", "numpy._core.multiarray")
        has_namesake = hasattr(builtins, value.__name__) or hasattr(math, value.__name__)
        if not is_usual and (has_namesake or value.__module__ != "_operator"):
            yield value.__module__
    elif origins.package_of(type(value).__module__) == "pandas" and getattr(value, "attrs", None):
        yield getattr(value, "attrs", None)
    elif isinstance(value, enum.Flag) and value.name is None:
        yield value.value
    elif not origins.is_library(type(value).__module__, own) and _hides_state(type(value)):
        yield getattr(value, "__dict__", None)


def _hides_state(kind: type) -> bool:
    methods = (getattr(kind, name, None) for name in ("__getstate__", "__reduce__"))
    return any(isinstance(method, types.FunctionType) for method in methods)


def _of_code(code: types.CodeType) -> Iterator[object]:
    # Python 3.11 does not show the keywords of a call.
    for step in bytecode.instructions(code):
        if step.opname == "KW_NAMES" and not isinstance(step.argval, tuple):
            yield code.co_consts[step.arg or 0]
    if code.co_posonlyargcount:
        yield "/", code.co_posonlyargcount
    starred = inspect.getargs(code)
    if starred.varargs not in (None, "args") or starred.varkw not in (None, "kwargs"):
        yield "*", starred.varargs, starred.varkw


def _of_users(value: object, own: str, names: set[str]) -> Iterator[object]:
    if isinstance(value, types.ModuleType) and names & BY_COMPUTED_NAME:
        yield _settings(vars(value), (*_SETTINGS, dict, list))
    elif isinstance(value, types.FunctionType):
        for name, module in bytecode.imports(value).items():
            # The walk follows only a statement's own absolute name.
            unseen = name.startswith(".") or name not in bytecode.names(value)
            if unseen and (name.startswith(".") or not origins.is_library(module.__name__, own)):
                yield name, module
        if "globals" in bytecode.names(value):
            yield _settings(value.__globals__, _SETTINGS)
        yield from _looked_up(value, names)
    elif isinstance(value, type):
        yield from _of_class(value, own)


def _looked_up(function: types.FunctionType, names: set[str]) -> Iterator[object]:
    """What it selects by strings that are not in its own code."""
    own = set().union(*map(bytecode.words, bytecode.code_objects(function.__code__)))
    held, uses = bytecode.words_held(function), bytecode.names(function)
    if uses & {"environ", "getenv"}:
        yield from ((k, os.environ[k]) for k in sorted((names | held) - own) if k in os.environ)
    if uses & {"globals", "eval", "exec"}:
        yield from ((k, function.__globals__.get(k)) for k in sorted(held - own))


def _settings(namespace: dict[str, object], kinds: tuple[type, ...]) -> list[tuple[str, object]]:
    """All that a computed name may plausibly select."""
    public = sorted(name for name in namespace if not name.startswith("_"))
    return [(name, namespace[name]) for name in public if isinstance(namespace[name], kinds)]


def _of_class(kind: type, own: str) -> Iterator[object]:
    if not origins.is_library(type(kind).__module__, own):
        yield type(kind)
    if dataclasses.is_dataclass(kind):
        for field in dataclasses.fields(kind):
            if not (field.init and field.repr) or field.kw_only is True:
                yield field.name, field.init, field.repr, field.kw_only is True
            if field.metadata:
                yield field.name, field.metadata
    elif issubclass(kind, enum.Enum) or hasattr(kind, "_fields"):
        if kind.__bases__ not in ((enum.Enum,), (tuple,)):
            yield kind.__bases__
        for member in kind if issubclass(kind, enum.Enum) else ():
            if added := {k: v for k, v in vars(member).items() if not k.startswith("_")}:
                yield member.name, added
    else:
        return  # The walk sees all of a plain class.
    yield from overriding_methods(kind, own)
