"""One variable's changes, indexed as if they were an array of steps × agents."""

import math
import operator
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._protocols.schema import look_up
from .._states.names import Names
from .frames import MAX_BYTES

#: The core is asked for about this many values at a time, so that Ctrl-C is seen.
_CHUNK = 2**21


class Log(NamedTuple):
    #: Each agent's value at the start.
    first: NDArray[Any]
    step: NDArray[np.int64]
    agent: NDArray[np.int32]
    partner: NDArray[np.int32]
    value: NDArray[Any]

    @classmethod
    def constant(cls, first: NDArray[Any]) -> "Log":
        return cls(first, *(np.empty(0, t) for t in (np.int64, np.int32, np.int32, first.dtype)))

    def check(self, n: int, first_step: int, last_step: int) -> None:
        """For a log from a file. The core indexes by it."""
        alike: Iterable[tuple[Any, Any]] = zip(self, self.constant(self.first), strict=True)
        if not (
            all(array.dtype == model.dtype for array, model in alike)
            and len(self.first) == n
            and len({len(array) for array in self[1:]}) == 1
            and np.all((self.agent >= 0) & (self.agent < n))
            and np.all((self.step > first_step) & (self.step <= last_step))
            and np.all(self.step[1:] >= self.step[:-1])
        ):
            raise ValueError("its changes do not fit together")


class Replay:
    """A variable at every step, as steps × agents. Indexing it gives numpy arrays."""

    ndim = 2

    def __init__(
        self, log: Log, first_step: int, rows: int, names: NDArray[Any] | Names | None
    ) -> None:
        """`names` has a name for each value, if they have any."""
        self._log, self._first_step, self._names = log, first_step, names
        self.shape, self._held = (rows, len(log.first)), log.first.dtype
        self.dtype = self._held if names is None else names.dtype
        # Whole rows at intervals bound the work for any one, at a quarter of a value a change.
        self._spacing = spacing = max(4 * len(log.first), 4096)
        self._frames = np.empty((len(log.step) // spacing + 1, len(log.first)), self._held)
        self._frames[0] = log.first
        for frame in range(1, len(self._frames)):
            part = slice((frame - 1) * spacing, frame * spacing)
            self._frames[frame] = self._frames[frame - 1]
            self._frames[frame, log.agent[part]] = log.value[part]  # The last one stays.

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def _held_bytes(self) -> int:
        return self._frames.nbytes + sum(array.nbytes for array in self._log)

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        rows, n = self.shape
        return f"<{self.dtype} values, {rows:,} rows × {n:,} agents; index it to get an array>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("changes are not held as an array, so they cannot be viewed as one")
        return np.asarray(self[:], dtype)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"changes have no {name!r}; index them to get an array, as in [-1]")

    # Without these, a test or a comparison would quietly give the wrong answer.
    def __bool__(self) -> bool:
        raise ValueError("changes have no truth value; index them, as in [-1].any()")

    def __eq__(self, other: object) -> Any:
        return self[:] == other

    def __ne__(self, other: object) -> Any:
        return self[:] != other

    def __getitem__(self, key: Any) -> Any:
        numbers = self._numbers(key)
        return numbers if self._names is None else look_up(self._names, numbers)

    def _numbers(self, key: Any) -> Any:
        """The distinct rows and agents are fetched, and numpy then arranges them."""
        parts = _parts(key, self.shape)
        places = [at for at, part in enumerate(parts) if part is not None and part is not ...]
        indices = [_index(parts[at], axis, self.shape[axis]) for axis, at in enumerate(places)]
        rows, agents = indices

        if isinstance(rows, np.ndarray) and isinstance(agents, np.ndarray):
            try:
                shape = np.broadcast_shapes(rows.shape, agents.shape)
            except ValueError as error:
                raise IndexError(str(error)) from None
            if math.prod(shape) <= rows.size * agents.size // 8 or max(rows.size, agents.size) == 0:
                self._check_size(math.prod(shape), 32)
                rows, agents = (np.broadcast_to(index, shape).ravel() for index in (rows, agents))
                order = np.argsort(rows, kind="stable")
                found = np.empty((len(order), 1), self._held)
                found[order, 0] = self._fetch(rows[order], agents[order], paired=True)
                parts[places[0]], parts[places[1]] = np.arange(len(order)).reshape(shape), 0
                return found[tuple(parts)]
            self._check_size(math.prod(shape))
        else:
            self._check_size(math.prod(len(i) if isinstance(i, range) else i.size for i in indices))

        wanted: list[Any] = []
        for at, index in zip(places, indices, strict=True):
            if isinstance(index, range):
                sign = 1 if index.step > 0 else -1
                wanted.append(index[::sign])
                parts[at] = slice(None, None, sign)
            else:
                distinct, inverse = np.unique(index, return_inverse=True)
                wanted.append(distinct)
                parts[at] = inverse.reshape(index.shape) if index.ndim else 0
        return self._block(*wanted)[tuple(parts)]

    def _check_size(self, values: int, more_bytes_each: int = 0) -> None:
        if (size := values * (self.dtype.itemsize + more_bytes_each)) > MAX_BYTES:
            raise ValueError(
                f"a slice may take {MAX_BYTES >> 30} GiB, and this one would take "
                f"{size / 2**30:,.1f} GiB; take fewer steps or agents, as in [::1000] or [:, 5]"
            )

    def _block(self, rows: Any, agents: Any) -> NDArray[Any]:
        """Rising rows × agents. Each is a range or an array."""
        self._check_size(len(rows) * len(agents))
        block, agents = np.empty((len(rows), len(agents)), self._held), _array(agents)
        height = max(1, _CHUNK // max(1, len(agents)))
        for start in range(0, len(rows) if len(agents) else 0, height):
            part = slice(start, start + height)
            block[part] = self._fetch(_array(rows[part]), agents, False).reshape(-1, len(agents))
        return block

    def _each(self, rows: NDArray[np.int64]) -> Iterator[NDArray[Any]]:
        """These rows in turn, without holding them all."""
        for part in np.array_split(rows, 1 + len(rows) * self.shape[1] // _CHUNK):
            yield from self._numbers(part)

    def _fetch(self, rows: NDArray[Any], agents: NDArray[Any], paired: bool) -> NDArray[Any]:
        plain = np.int8 if self._held == np.bool_ else self._held
        log = (self._log.step, self._log.agent, self._log.value.view(plain))
        index = (self._frames.view(plain).reshape(-1), self.shape[1], self._spacing)
        return _core.replay(log, index, rows + self._first_step, agents, paired).view(self._held)


def _array(index: range | NDArray[np.int64]) -> NDArray[np.int64]:
    if isinstance(index, range):
        return index.start + np.arange(len(index)) * (index.step if len(index) > 1 else 0)
    return index


def _parts(key: Any, shape: tuple[int, int]) -> list[Any]:
    """The key with exactly two indices, beside any None or Ellipsis."""
    parts: list[Any] = []
    for part in key if isinstance(key, tuple) else (key,):
        if part is None or part is ... or isinstance(part, slice):
            parts.append(part)
            continue
        if isinstance(part, range) and len(part) > MAX_BYTES // 8:
            raise ValueError("a range this long would not fit as an index; use a slice")
        array = np.asarray(part, None if hasattr(part, "dtype") or np.size(part) else np.int64)
        if array.dtype != np.bool_ or array.ndim == 0:
            parts.append(array)
            continue
        before = sum(other is not None and other is not ... for other in parts)
        # After an ellipsis, a mask may stand for the last axis.
        fits = [shape[before:][: array.ndim], shape[1:] if any(p is ... for p in parts) else None]
        if array.shape not in fits:
            raise IndexError(f"a mask of shape {array.shape} does not fit the shape {shape}")
        parts += array.nonzero()
    dots = [at for at, part in enumerate(parts) if part is ...]
    given = sum(part is not None for part in parts) - len(dots)
    if given > 2 or len(dots) > 1:
        raise IndexError("too many indices; there are two axes, steps and agents")
    place = dots[0] if dots else len(parts)
    parts[place:place] = [slice(None)] * (2 - given)
    return parts


def _index(part: Any, axis: int, size: int) -> range | NDArray[np.int64]:
    if isinstance(part, slice):
        return range(size)[part]
    if part.dtype.kind not in "iu":
        raise IndexError("indices must be integers, slices, or arrays of integers or booleans")
    for index in (part.min(), part.max()) if part.size else ():
        if not -size <= operator.index(index) < size:
            raise IndexError(f"index {index} is out of bounds for axis {axis} with size {size}")
    return np.asarray(part.astype(np.int64) % size)
