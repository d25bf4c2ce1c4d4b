"""A copy of any object, made as pickle would make it, from copies of its parts."""

from collections.abc import Callable
from typing import Any


def rebuilt(value: Any, copy: Callable[[Any], Any], register: Callable[[Any], object]) -> object:
    """The value itself if it is a singleton. `register` gets the copy before it is filled."""
    reduced = value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return value
    make, arguments, *rest = reduced
    state, items, pairs = [*rest, None, None, None][:3]
    made = make(*copy(arguments))
    register(made)
    if getattr(value, "__dict__", None) is value:  # A dict whose items are its attributes.
        made.__dict__ = made
    elif state is not None:
        _set_state(made, copy(state))
    for item in items or ():
        made.append(copy(item))
    for key, item in pairs or ():
        made[copy(key)] = copy(item)
    return made


def can_be_reduced(value: object) -> bool:
    try:
        value.__reduce_ex__(4)
    except Exception:  # A lock, a connection or a generator, each with an error of its own.
        return False
    return True


def _set_state(made: Any, state: Any) -> None:
    if hasattr(type(made), "__setstate__"):
        made.__setstate__(state)
        return
    attributes, slots = state if isinstance(state, tuple) else (state, None)
    if attributes:
        vars(made).update(attributes)
    for name, item in (slots or {}).items():
        object.__setattr__(made, name, item)
