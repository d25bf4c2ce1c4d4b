"""A user's parameters and settings, as labels and files show them."""

import dataclasses
import enum
import itertools
import types
from collections.abc import Mapping

import numpy as np

from ... import _checks
from ..._code.classes import has_attribute
from ..._states.display import text
from ..._states.encoding import PLAIN

_LONGEST = 60
MOST_DETAILS = 200


def filed(value: object) -> object:
    """A parameter as files and trial seeds hold it. The rest of it is in the protocol's code."""
    if type(value) in PLAIN:
        return value
    if isinstance(value, tuple):
        return _checks.show(tuple(map(filed, value)))
    return getattr(value, "__name__", type(value).__name__)


def readable(value: object) -> str:
    """A short text that is the same in every process, so it holds no address."""
    written = _written(value, depth=3)
    return written if len(written) <= _LONGEST else f"{written[: _LONGEST - 3]}..."


def _written(value: object, depth: int) -> str:
    def joined(parts: object, template: str = "{}") -> str:
        assert isinstance(parts, Mapping)
        shown = itertools.islice(parts.items(), 12)
        return ", ".join(template.format(k, _written(v, depth - 1)) for k, v in shown)

    if isinstance(value, np.generic | np.ndarray) and value.size <= 100:
        value = value.tolist()
    name = type(value).__name__
    if type(value) in (*PLAIN, complex, bytes, range) or name in ("Fraction", "Decimal"):
        return repr(value)
    if isinstance(value, enum.Enum):
        return text(value)
    if depth == 0 or has_attribute(value, "__name__"):
        return str(getattr(value, "__name__", name))
    if dataclasses.is_dataclass(value):
        fields = {
            field.name: getattr(value, field.name, None) for field in dataclasses.fields(value)
        }
        return f"{name}({joined(fields, '{}={}')})"
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return f"{name}({joined(value._asdict(), '{}={}')})"
    if isinstance(value, Mapping):
        keys = itertools.islice(value, 12)
        return "{" + joined({_written(key, 1): value[key] for key in keys}, "{}: {}") + "}"
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(_written(part, depth - 1) for part in value)) + "}"
    if isinstance(value, list | tuple):
        inner = joined(dict(enumerate(value[:12])), "{1}")
        return (
            f"[{inner}]"
            if isinstance(value, list)
            else f"({inner}{',' if len(value) == 1 else ''})"
        )
    public = {k: v for k, v in getattr(value, "__dict__", {}).items() if not k.startswith("_")}
    return f"{name}({joined(public, '{}={}')})" if public else name


def details_of(settings: Mapping[str, object]) -> dict[str, str]:
    """Of the values that a function reads, by variable."""
    code = (type, types.ModuleType)
    shown = {name: value for name, value in settings.items() if not isinstance(value, code)}
    return {k: f"{k}={readable(v)}" for k, v in itertools.islice(shown.items(), MOST_DETAILS)}
