"""What the user wrote in a class that a library has filled out, such as a dataclass."""

import inspect
import sys
import types

from . import origins

#: Special methods that such a library may write into the class.
_GENERATED = {
    *("__init__", "__new__", "__repr__", "__str__", "__format__", "__setattr__", "__delattr__"),
    *("__getstate__", "__setstate__", "__getnewargs__", "__reduce_ex__", "__replace__"),
    *("__annotate__", "__annotate_func__"),
}


def has_attribute(value: object, name: str) -> bool:
    """Unlike `hasattr`, it calls no `__getattr__`, which may say yes to anything, or fail."""
    return inspect.getattr_static(value, name, None) is not None


def is_special(name: str, value: object) -> bool:
    """Whether this is a method such as `__lt__`, which code calls without naming it."""
    return name[:2] == "__" and name not in _GENERATED and isinstance(value, types.FunctionType)


def _is_reserved(name: str) -> bool:
    return name.startswith("__") or (name.startswith("_") and name.endswith("_"))


def written_members(kind: type) -> list[tuple[str, object]]:
    """Its special methods, and its members with ordinary names."""
    made = (*getattr(kind, "_fields", ()), *getattr(kind, "__members__", ()))
    made += ("_asdict", "_make", "_replace", "_fields", "_field_defaults")
    return [
        (name, value)
        for name, value in sorted(vars(kind).items())
        if is_special(name, value) or not (name in made or _is_reserved(name))
    ]


def overriding_methods(kind: type, own: str) -> list[tuple[str, object]]:
    """The rest: methods with reserved names, such as `__init__`, if the user wrote them."""
    return [
        (name, value)
        for name, value in sorted(vars(kind).items())
        if _is_reserved(name) and not is_special(name, value) and not name.startswith("__annotate")
        if is_written_by_user(getattr(value, "__func__", value), own)
    ]


def is_written_by_user(function: object, own: str = "") -> bool:
    if not isinstance(function, types.FunctionType):
        return False
    module = function.__globals__.get("__name__", "")
    if module.startswith("namedtuple_") or origins.is_library(module, own):
        return False
    return not _is_by_dataclass(function.__code__)


def _is_by_dataclass(code: types.CodeType) -> bool:
    """It writes each method as text, inside a function of its own."""
    if sys.version_info >= (3, 11):
        return code.co_qualname.startswith("__create_fn__")
    return bool(code.co_flags & inspect.CO_NESTED) and code.co_firstlineno == 2
