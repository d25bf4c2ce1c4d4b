"""Named states, numbered as a run meets them."""

import threading
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _checks

MAX_STATES = 2**20


class States:
    def __init__(self, met: Iterable[Hashable] = (), declared: Iterable[Hashable] = ()) -> None:
        #: By number.
        self.all = list(met)
        #: Those that have a column of counts even while no agent is in them, as an ordered set.
        self.declared = dict.fromkeys(declared)
        self._numbers = {state: number for number, state in enumerate(self.all)}
        self._lock = threading.Lock()  # Forks share it.

    def __contains__(self, state: Hashable) -> bool:
        return state in self._numbers or state in self.declared

    def number(self, state: Hashable) -> int:
        try:
            number = self._numbers[state]
        except TypeError:
            raise TypeError(
                f"the state {_checks.show(state)} is not hashable; "
                "use a string, a number, a tuple or a frozen dataclass"
            ) from None
        except KeyError:
            return self._add(state)
        if type(self.all[number]) is not type(state):
            _refuse_twins(self.all[number], state)
        return number

    def numbers(self, states: Sequence[Hashable]) -> NDArray[np.int32]:
        if set(map(type, states)) <= {str, int}:
            # The same as below, and much quicker for many agents.
            known = {state: self.number(state) for state in dict.fromkeys(states)}
            return np.fromiter(map(known.__getitem__, states), np.int32, len(states))
        return np.fromiter(map(self.number, states), np.int32, len(states))

    def _add(self, state: Hashable) -> int:
        with self._lock:
            if len(self.all) >= MAX_STATES:
                raise ValueError(
                    f"Transitions may meet {MAX_STATES:,} states, and this run needs more; "
                    "write the protocol with popcollide.rule, which has no such limit"
                )
            if state not in self._numbers:
                self.all.append(state.item() if isinstance(state, np.generic) else state)
                self._numbers[state] = len(self.all) - 1
            return self._numbers[state]

    def array(self) -> NDArray[np.object_]:
        return np.fromiter(self.all, object, len(self.all))


def _refuse_twins(one: Hashable, other: Hashable) -> None:
    """Named tuples of two classes can be equal, and so can members of two `IntEnum`s."""
    if all(type(state).__module__ not in ("builtins", "numpy") for state in (one, other)):
        raise ValueError(
            f"the states {one!r} and {other!r} are of two classes but equal in Python, so they "
            "would count as one; use frozen dataclasses or plain enums. If one class was defined "
            "twice, make the protocol and the population from the same one"
        )
