"""Turn arguments into plain values, or raise an error that names the argument and the cure."""

import math
import numbers
import os
import reprlib
import secrets
import sys
from collections.abc import Mapping, Set
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Seed: TypeAlias = "int | np.integer[Any] | np.random.Generator | np.random.SeedSequence | None"
PathLike: TypeAlias = str | os.PathLike[str]

#: Seeds that we choose fit a float, so they survive JSON, CSV and a row of floats.
SEED_BITS = 53


#: The flag that stands for each argument, while the command line is the caller.
FLAGS: ContextVar[Mapping[str, str] | None] = ContextVar("flags", default=None)


def spelled(name: str, value: str | None = None) -> str:
    """An argument, alone or with a value, as the caller would write it."""
    flag = (FLAGS.get() or {}).get(name)
    if value is None:
        return flag or name
    return f"{flag} {value}" if flag else f'{name}="{value}"'


def show(value: object) -> str:
    """A short repr, for any value that a user may pass."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int) and value.bit_length() > 128:
        return f"an integer of {value.bit_length()} bits"
    return reprlib.repr(value)


def _as_power(value: int) -> str:
    if value > 2**20 and value.bit_count() == 1:
        return f"2**{value.bit_length() - 1}"
    if value > 2**20 and (value + 1).bit_count() == 1:
        return f"2**{value.bit_length()} - 1"
    return str(value)


def whole(name: str, value: object, low: int, high: int, hint: str = "") -> int:
    """An integer in low..high. A whole float, such as 1e6, counts."""
    if type(value) is int and low <= value <= high:
        return value
    name = spelled(name)
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be a whole number, not {show(value)}")
        if not isinstance(value, numbers.Integral) and (
            not math.isfinite(value) or value != math.floor(value)
        ):
            raise ValueError(f"{name} must be a whole number, not {show(value)}")
        value = int(value)  # type: ignore[call-overload]
    assert isinstance(value, int)
    if not low <= value <= high:
        side = f"at least {low}" if value < low else f"at most {_as_power(high)}"
        raise ValueError(f"{name} must be {side}, not {show(value)}" + (hint and f"; {hint}"))
    return value


def size(name: str, value: object, low: int, high: int) -> int:
    """As `whole`, and forgiving the rounding error that `numpy.geomspace` and its kin leave."""
    if isinstance(value, float | np.floating) and math.isfinite(value):
        slack, nearest = min(1e-2, 64 * abs(float(np.spacing(value)))), round(float(value))
        value = nearest if abs(float(value) - nearest) <= slack else value
    return whole(name, value, low, high)


def optional_whole(name: str, value: object, low: int, high: int) -> int | None:
    return None if value is None else whole(name, value, low, high)


def non_negative(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {show(value)}")
    if value < 0 or not value < 2**62:
        raise ValueError(f"{spelled(name)} must be from 0 to 2**62, not {show(value)}")
    return float(value)


def add_note(error: BaseException, note: str) -> None:
    """Python 3.10 has no notes, so there it joins the message."""
    if sys.version_info >= (3, 11):
        error.add_note(note)
    else:
        error.args = (f"{error}\n{note}".strip(),)


def is_scalar(value: object) -> bool:
    sized = hasattr(value, "__len__") and getattr(value, "shape", None) != ()
    return isinstance(value, str | bytes) or not sized


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {show(value)}")
    return bool(value)


def choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{spelled(name)} must be one of {listed}, not {show(value)}")
    return str(value)


def path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a str or a Path, not {show(value)}")
    text = os.fsdecode(value)
    if not text or "\0" in text:
        raise ValueError(f"{spelled(name)} must name a file, not {show(text)}")
    return Path(os.path.expanduser(text))


def seed(value: object) -> int:
    """The integer that a seed argument stands for."""
    if value is None:
        return secrets.randbits(SEED_BITS)
    if isinstance(value, numbers.Real):
        if not isinstance(value, numbers.Integral) and 2**SEED_BITS < float(value) < math.inf:
            raise ValueError(f"seed {value} is a float that has lost digits; pass the integer")
        return whole("seed", value, 0, 2**64 - 1)
    if isinstance(value, np.random.SeedSequence):
        return int(value.generate_state(1, np.uint64)[0]) >> (64 - SEED_BITS)
    if isinstance(value, np.random.Generator):
        return int(value.integers(2**SEED_BITS))
    raise TypeError(
        f"seed must be an integer, None, or a numpy Generator or SeedSequence, not {show(value)}"
    )


def length(name: str, values: Any) -> int:
    """The length of an array-like, found without copying it."""
    if isinstance(values, str | bytes | bytearray | Mapping | Set) or not hasattr(
        values, "__len__"
    ):
        raise TypeError(
            f"{name} must be a list or an array of whole numbers, not {type(values).__name__}"
        )
    shape = getattr(values, "shape", None)
    if shape is not None and len(shape) != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {shape}; pass one column")
    try:
        return len(values)
    except OverflowError:
        return 2**63


def integers(name: str, values: Any) -> NDArray[np.int64]:
    """A private, contiguous copy of a one-dimensional array-like of whole numbers."""
    length(name, values)
    if np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        at = int(np.argmax(np.ma.getmaskarray(values)))
        error = ValueError(f"{name}[{at}] is masked; fill in or drop the missing values")
        raise at_entry(at, error)
    if isinstance(values, range) and all(abs(v) < 2**62 for v in (values.start, values.stop)):
        return values.start + min(max(values.step, -(2**62)), 2**62) * np.arange(
            len(values), dtype=np.int64
        )
    if not hasattr(values, "dtype"):
        # numpy would turn True into 1, and round large integers that stand beside floats.
        return _from_objects(name, values)
    array = np.asarray(values)
    if array.dtype.kind == "O":
        return _from_objects(name, array)
    if array.dtype.kind not in "iuf":
        held = "booleans" if array.dtype.kind == "b" else f"values of type {array.dtype}"
        raise TypeError(f"{name} holds {held}; convert them to whole numbers")
    if array.dtype.kind == "f":
        suspect = (array != np.floor(array)) | ~(np.abs(array) < np.float64(2**63))
    else:
        suspect = array > np.iinfo(np.int64).max if array.dtype == np.uint64 else np.False_
    if suspect.any():
        at = int(np.argmax(suspect))
        _element(name, at, array[at])
    return np.array(array, dtype=np.int64, order="C")


def _from_objects(name: str, values: Any) -> NDArray[np.int64]:
    if set(map(type, values)) <= {int}:
        try:
            return np.array(values, dtype=np.int64)
        except OverflowError:
            pass  # The slow way names the entry.
    return np.array([_element(name, *entry) for entry in enumerate(values)], dtype=np.int64)


def at_entry(index: int, error: Exception) -> Exception:
    """The error, which now carries the place of its bad entry in an array-like."""
    vars(error)["_entry"] = index
    return error


def entry_of(error: Exception) -> int | None:
    index: int | None = vars(error).get("_entry")
    return index


def _element(name: str, at: int, value: object) -> int:
    try:
        return _whole_entry(name, f"{name}[{at}]", value)
    except (TypeError, ValueError) as error:
        raise at_entry(at, error) from None


def _whole_entry(name: str, entry: str, value: object) -> int:
    if isinstance(value, bool | np.bool_):
        raise TypeError(f"{entry} is a boolean; use whole numbers")
    missing = value is None or type(value).__name__ in ("NAType", "MaskedConstant")
    if missing or (isinstance(value, float | np.floating) and math.isnan(value)):
        raise ValueError(f"{entry} is missing ({show(value)}); fill in or drop missing values")
    if isinstance(value, list | tuple | range | np.ndarray):
        raise ValueError(f"{name} must be one-dimensional, but {entry} is a sequence; flatten it")
    return whole(entry, value, -(2**63), 2**63 - 1, "it is too large to hold")


def indices(name: str, values: object, n: int) -> NDArray[np.int64]:
    """Indices of agents, given as one index or as an array-like."""
    if isinstance(values, numbers.Number | np.generic) or getattr(values, "shape", None) == ():
        values = [np.asarray(values).item()]
    if length(name, values) > 2**31:
        raise ValueError(f"{name} has more than 2**31 entries; pass fewer at a time")
    if getattr(values, "dtype", None) == np.bool_:
        raise TypeError(f"{name} holds booleans; pass indices, such as numpy.flatnonzero(mask)")
    array = integers(name, values)
    outside = (array < 0) | (array >= n)
    if outside.any():
        raise ValueError(
            f"{name} holds {array[outside][0]}, but the {n} agents are numbered 0 to {n - 1}"
        )
    return array
