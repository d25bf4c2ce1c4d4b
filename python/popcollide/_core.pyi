from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeAlias, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self

from ._starts.start import Edits, Start

__all__ = [
    "VERSION",
    "Graph",
    "History",
    "Limits",
    "Observer",
    "Outcome",
    "Protocol",
    "Rng",
    "Search",
    "Shape",
    "Simulation",
    "Stop",
    "Tree",
    "compute",
    "custom",
    "derive",
    "describe",
    "engines",
    "hypergeometrics",
    "lay_out",
    "leap",
    "leap_count",
    "leap_epoch",
    "paths",
    "replay",
    "schedule",
]

_Array: TypeAlias = NDArray[Any]
_Indices: TypeAlias = NDArray[np.int64]
_Typed: TypeAlias = list[tuple[int, str]]
_Count: TypeAlias = tuple[list[tuple[int, list[tuple[int, int]]]], int, int]
_Operand: TypeAlias = tuple[bool, int]
_Path: TypeAlias = tuple[
    list[tuple[str, _Operand, _Operand, int | None]], list[tuple[int, _Operand, int, int]]
]
_GoOn: TypeAlias = Callable[[int], bool]

@type_check_only
class _Kind(TypedDict):
    name: str
    most_agents: int
    most_steps: int
    has_agents: bool
    takes_detectors: bool

@type_check_only
class _Move(TypedDict):
    agents: list[int] | None
    before: list[int]
    after: list[int] | None
    draws: list[tuple[str, float, int]]

@type_check_only
class _TraceSpec(TypedDict):
    every: int
    thin_at: int | None
    expected: int
    milestones: list[int]
    ranges: list[int]
    counts: list[int]
    combinations: list[list[int]]
    values: _Typed
    agents: _Indices | None

VERSION: str

def compute(name: str, x: int, y: int) -> int | None: ...
def custom(
    runner: object, shape: Shape, tree: Tree | None = None, pace: str = "as it pays"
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
def describe(
    name: str,
) -> tuple[list[tuple[str, str]], list[tuple[str, str | None]], list[str]]: ...
def engines() -> list[_Kind]: ...
def hypergeometrics(
    total: int, good: int, draws: int, seed: int, count: int
) -> NDArray[np.uint64]: ...
def lay_out(counts: list[int], seed: int, step: int) -> NDArray[np.uint32]: ...
def leap(
    protocol: Protocol,
    limits: Limits,
    n: int,
    input: tuple[int, int | None] | tuple[NDArray[np.uint64], NDArray[np.uint64]],
    seed: int,
) -> Outcome: ...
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
class Graph:
    MOST_EDGES: ClassVar[int]
    def __new__(
        cls,
        n: int,
        tails: NDArray[np.int32],
        heads: NDArray[np.int32],
        both_ways: bool,
        name: Callable[[int], str],
    ) -> Self: ...
    @property
    def n(self) -> int: ...
    @property
    def edge_count(self) -> int: ...
    @property
    def is_connected(self) -> bool: ...
    def edges(self) -> NDArray[np.int32]: ...
    def first_missing(self, a: _Indices, b: _Indices) -> int | None: ...

@final
class Shape:
    def __new__(
        cls,
        fields: Sequence[object],
        input: int | None,
        detector: tuple[int, int, str] | None = None,
    ) -> Self: ...

@final
class Tree:
    def __new__(cls, shape: Shape) -> Self: ...
    def add(
        self, before: list[int], rng: Rng, after: list[int], recorded: _Path | None
    ) -> int | None: ...
    def switch_off(self) -> None: ...
    @property
    def is_full(self) -> bool: ...
    @property
    def size(self) -> tuple[int, int]: ...

@final
class Rng:
    def _asked(self) -> list[tuple[str, float, int]]: ...
    def coin(self) -> bool: ...
    def below(self, k: int) -> int: ...
    def chance(self, p: float) -> bool: ...

@final
class Limits:
    def __new__(
        cls,
        usual: int,
        *,
        open_ended: int | None = None,
        flags: int | None = None,
        by_goal: dict[str, int] | None = None,
    ) -> Self: ...
    @property
    def usual(self) -> int: ...
    def allow(self, reason: str, steps: int, colliding: bool) -> bool: ...

@final
class History:
    def __new__(
        cls,
        *,
        steps: int = 0,
        since: int = 0,
        changed: int = 0,
        first_flag: tuple[int, str] | None = None,
        completed: Sequence[int | None] | None = None,
        peak_bits: int | None = None,
        notes: dict[str, list[int]] | None = None,
    ) -> Self: ...
    @property
    def steps(self) -> int: ...
    @property
    def since(self) -> int: ...
    @property
    def changed(self) -> int: ...
    @property
    def first_flag(self) -> tuple[int, str] | None: ...
    @property
    def completed(self) -> list[int | None]: ...
    @property
    def peak_bits(self) -> int | None: ...
    @property
    def notes(self) -> dict[str, list[int]]: ...

@final
class Outcome:
    collision: bool | None
    stable: bool
    steps: int
    first_flag_step: int | None
    stable_step: int | None
    counted_step: int | None
    detected_by: str | None
    stop_reason: str
    only_swaps_remain: bool

@final
class Stop:
    @property
    def steps_ahead(self) -> int: ...

@final
class Observer:
    def take_trace(self) -> tuple[_Array, list[_Array], list[_Array]]: ...
    def combinations(self) -> list[_Array]: ...
    def spacing(self) -> tuple[int, int, int]: ...
    def take_logs(self) -> list[list[_Array]]: ...

@final
class Search:
    def __new__(cls, protocol: Protocol, graph: Graph | None, most: int, edges: bool) -> Self: ...
    @property
    def count(self) -> int: ...
    def start_from(self, start: Start) -> int | None: ...
    def start_anywhere(self, n: int, choices: list[tuple[list[int], list[int]]]) -> float: ...
    def advance(self) -> tuple[str, int]: ...
    def rows(self, first: int) -> _Indices: ...
    def configurations(self, numbers: NDArray[np.uint32]) -> NDArray[np.uint32]: ...
    def bottoms(self) -> NDArray[np.uint32]: ...
    def path(self, to: int, fail: bool) -> tuple[int, list[_Move]]: ...

@final
class Simulation:
    def __new__(
        cls,
        engine: str,
        protocol: Protocol,
        limits: Limits,
        start: Start,
        seed: int,
        kernel: str,
        history: History,
        graph: Graph | None,
    ) -> Self: ...
    @property
    def n(self) -> int: ...
    @property
    def seed(self) -> int: ...
    @property
    def engine(self) -> str: ...
    @property
    def steps(self) -> int: ...
    @property
    def history(self) -> History: ...
    def fork(self, seed: int | None) -> Simulation: ...
    def edit(self, edits: Edits) -> None: ...
    def stop_after(self, steps: int) -> Stop: ...
    def stop_at(
        self, goal: str | _Count | Callable[[], bool] | None, max_steps: int | None, start: int
    ) -> Stop: ...
    def is_beyond(self, stop: Stop, steps: int, go_on: _GoOn) -> bool: ...
    def step(self, stop: Stop, go_on: _GoOn) -> None: ...
    def run(
        self, stop: Stop, go_on: _GoOn, *, observer: Observer | None = None, resumed: bool = False
    ) -> Outcome | None: ...
    def interrupted(self) -> Outcome: ...
    def observe(
        self, stop: Stop, trace: _TraceSpec | None, logged: _Typed, max_bytes: int
    ) -> Observer: ...
    def finish(self, observer: Observer) -> None: ...
    def read(
        self, variables: _Typed
    ) -> tuple[History, tuple[list[_Array], NDArray[np.uint64] | None]]: ...
    def read_counted(self, variables: _Typed) -> tuple[list[_Array], NDArray[np.uint64]]: ...
    def census(self, variable: int) -> _Indices: ...
    def interact(self, a: _Indices, b: _Indices, script: list[int]) -> None: ...
    def bits(self) -> NDArray[np.int32]: ...
    def force(self, way: str, steps: int) -> None: ...
