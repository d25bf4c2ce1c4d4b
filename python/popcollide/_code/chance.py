"""Sources of chance that a protocol must not use: their draws ignore the seed, and are cached."""

import os
import random
import types
from collections.abc import Set

import numpy as np

_SOURCES = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
_BOUND = (types.MethodType, types.BuiltinMethodType)
_MODULES = ("random", "secrets", "uuid", "numpy.random")


def is_distribution(value: object) -> bool:
    """One of scipy's, whose `rvs` draws and whose other methods do not."""
    return type(value).__module__.startswith("scipy.") and hasattr(value, "rvs")


def is_generator(value: object) -> bool:
    return isinstance(value, _SOURCES)


def is_random(value: object, names: Set[str]) -> bool:
    """`names` are the attributes that the code around the value mentions."""
    if isinstance(value, types.ModuleType):
        if value.__name__ in _MODULES:
            return True
        member = {"numpy": "random", "scipy": "rvs", "os": "urandom"}
        return member.get(value.__name__.partition(".")[0]) in names
    owner = value.__self__ if isinstance(value, _BOUND) else None
    if is_generator(value) or is_generator(owner) or value is os.urandom:
        return True
    if is_distribution(value):
        return "rvs" in names
    if is_distribution(owner):
        return getattr(value, "__name__", "") == "rvs"
    home = getattr(value, "__module__", None) if callable(value) else None
    return isinstance(home, str) and (home in _MODULES or home.startswith("numpy.random."))
