"""A container that a protocol both reads and changes, such as a memo or a count of its calls.

The protocol reads a copy of its own. Its changes go to the user's container as well.
"""

import contextlib
from collections.abc import Callable
from typing import Any

from .bytecode import MUTATORS

MIRRORED = (dict, list, set)


class Mirror:
    """It stands first among the bases of a mirror's class, and the plain kind second."""

    def __reduce_ex__(self, protocol: object) -> tuple[type, tuple[object]]:
        return plain_kind(self), (plain_kind(self)(self),)


def plain_kind(value: object) -> type:
    return type(value).__bases__[1] if isinstance(value, Mirror) else type(value)


def mirror(own: object, original: object) -> object:
    kind = type(own)

    def on_both(name: str) -> Callable[..., object]:
        def method(self: Any, *arguments: Any, **keywords: Any) -> object:
            # A list's entries go by place, so one that has moved on would get them wrongly.
            if not isinstance(original, list) or len(original) == len(self):
                with contextlib.suppress(LookupError, ValueError):  # The user may have emptied it.
                    getattr(original, name)(*arguments, **keywords)
            return getattr(kind, name)(self, *arguments, **keywords)

        return method

    changing = (*MUTATORS, "__setitem__", "__delitem__")
    methods = {name: on_both(name) for name in changing if hasattr(kind, name)}
    return type(kind.__name__, (Mirror, kind), methods)(own)
