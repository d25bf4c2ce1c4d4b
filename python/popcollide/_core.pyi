from typing import Any, TypeAlias, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self

__all__ = [
    "VERSION",
    "Observer",
    "Protocol",
    "Rng",
    "Search",
    "Simulation",
    "custom",
    "derive",
    "describe",
    "hypergeometrics",
    "leap",
    "leap_count",
    "leap_epoch",
    "paths",
    "replay",
    "schedule",
]

_Array: TypeAlias = NDArray[Any]
_Indices: TypeAlias = NDArray[np.int64]
_Move: TypeAlias = tuple[list[int], list[int] | None, list[tuple[str, float, int]]]
_Typed: TypeAlias = list[tuple[int, str]]

@type_check_only
class _History(TypedDict):
    steps: int
    since: int
    changed: int
    first_flag: tuple[int, str] | None
    completed: list[int | None]
    peak_bits: int | None

@type_check_only
class _Standing(TypedDict):
    history: _History
    flagged: int
    colliding: bool

@type_check_only
class _TraceSpec(TypedDict):
    every: int
    thin_at: int | None
    expected: int
    milestones: list[int]
    ranges: list[int]
    counts: list[int]
    values: _Typed
    agents: _Indices | None

VERSION: str

def custom(
    runner: object,
    fields: list[tuple[str, int, int, int, int, int]],
    record_bytes: int,
    detector: tuple[int, int, str] | None,
    most_cached: int | None,
) -> Protocol: ...
def derive(
    n_lower: int,
    n_upper: int,
    eta: float,
    large_groups: bool,
    segment_length: int | None,
    rounds: int | None,
    max_infectivity: int | None,
) -> dict[str, int]: ...
def describe(name: str) -> tuple[list[tuple[str, str]], list[tuple[str, str | None]]]: ...
def hypergeometrics(
    total: int, good: int, draws: int, seed: int, count: int
) -> NDArray[np.uint64]: ...
def leap(
    protocol: Protocol,
    n: int,
    input: tuple[int, int | None] | tuple[NDArray[np.uint64], NDArray[np.uint64]],
    seed: int,
) -> tuple[int | None, tuple[int, str] | None, int | None]: ...
def leap_count(n: int, seed: int, junta: tuple[int, int] | None) -> tuple[int, int, float, int]: ...
def leap_epoch(protocol: Protocol, n: int, seed: int) -> tuple[float, bool]: ...
def paths() -> list[str]: ...
def replay(
    log: tuple[_Array, _Array, _Array],
    index: tuple[_Array, int, int],
    steps: _Indices,
    agents: _Indices,
    paired: bool,
) -> _Array: ...
def schedule(
    n: int, seed: int, count: int
) -> tuple[NDArray[np.uint32], NDArray[np.uint32], NDArray[np.bool_]]: ...

@final
class Protocol:
    def __new__(cls, name: str, arguments: dict[str, list[float]]) -> Self: ...

@final
class Rng:
    def coin(self) -> bool: ...
    def below(self, k: int) -> int: ...
    def chance(self, p: float) -> bool: ...

@final
class Observer:
    def take_trace(self) -> tuple[_Array, list[_Array], list[_Array]]: ...
    def spacing(self) -> tuple[int, int, int]: ...
    def take_logs(self) -> list[list[_Array]]: ...

@final
class Search:
    def __new__(cls, protocol: Protocol, most: int, edges: bool) -> Self: ...
    @property
    def count(self) -> int: ...
    def start_from(self, agents: Simulation) -> int | None: ...
    def start_anywhere(self, n: int, domains: list[list[int]]) -> float: ...
    def advance(self) -> tuple[str, int]: ...
    def rows(self, first: int) -> _Indices: ...
    def configurations(self, numbers: NDArray[np.uint32]) -> NDArray[np.uint32]: ...
    def bottoms(self) -> NDArray[np.uint32]: ...
    def path(self, to: int, fail: bool) -> tuple[int, list[_Move]]: ...

@final
class Simulation:
    def __new__(
        cls,
        protocol: Protocol,
        n: int,
        inputs: tuple[int, int | None] | _Indices,
        columns: list[tuple[int, _Array]],
        seed: int,
        kernel: str,
        history: _History,
    ) -> Self: ...
    @property
    def n(self) -> int: ...
    @property
    def steps(self) -> int: ...
    @property
    def engine(self) -> str: ...
    def counted(self, weights: list[int] | None, seed: int) -> Simulation: ...
    def activity(self) -> float | None: ...
    def force(self, way: str, steps: int) -> None: ...
    def standing(self) -> _Standing: ...
    def observe(
        self,
        count: tuple[list[tuple[int, list[tuple[int, int]]]], int, int] | None,
        trace: _TraceSpec | None,
        logged: _Typed,
        max_bytes: int,
    ) -> Observer: ...
    def advance(
        self, end: int, goals: list[tuple[str, int]], observer: Observer | None
    ) -> tuple[str | None, int | None]: ...
    def finish(self, observer: Observer) -> None: ...
    def interact(self, a: _Indices, b: _Indices, script: list[int]) -> None: ...
    def edit(self, agents: _Indices | None, columns: list[tuple[int, _Array]]) -> None: ...
    def read(self, variables: _Typed) -> tuple[_History, list[_Array]]: ...
    def census(self, variable: int) -> _Indices: ...
    def rows(self, variables: list[int]) -> tuple[_History, _Indices]: ...
    def bits(self) -> NDArray[np.int32]: ...
    def fork(self, seed: int | None) -> Simulation: ...
