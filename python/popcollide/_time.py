"""Parallel time, of which one unit is n steps."""

from typing import overload

import numpy as np
from numpy.typing import NDArray

from . import _checks
from ._checks import spelled


@overload
def parallel_time(steps: int, n: int) -> float: ...
@overload
def parallel_time(steps: NDArray[np.int64], n: int) -> NDArray[np.float64]: ...
def parallel_time(steps: int | NDArray[np.int64], n: int) -> float | NDArray[np.float64]:
    return steps / n


def duration(n: int, most: int, /, **given: object) -> int | None:
    """Steps, from two arguments of which one may be given: steps, and then parallel time."""
    (steps_name, steps), (time_name, time) = given.items()
    if time is None:
        return _checks.optional_whole(steps_name, steps, 0, most)
    if steps is not None:
        raise ValueError(f"{spelled(steps_name)} and {spelled(time_name)} say the same; pass one")
    steps = round(_checks.non_negative(time_name, time) * n)
    return _checks.whole(f"{spelled(time_name)} times n", steps, 0, most)
