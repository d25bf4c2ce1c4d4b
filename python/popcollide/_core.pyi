from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self

__all__ = [
    "VERSION",
    "Protocol",
    "Recorder",
    "Simulation",
    "ensure_memory",
    "leap",
    "leap_count",
    "leap_epoch",
    "paths",
    "schedule",
]

_Derived: TypeAlias = tuple[int, int, int, int, int]
_History: TypeAlias = tuple[int, tuple[int, str] | None, list[int | None], int | None]

VERSION: str

def ensure_memory(bytes: int) -> None: ...
def leap(
    protocol: Protocol,
    n: int,
    input: tuple[int, int | None] | tuple[NDArray[np.uint64], NDArray[np.uint64]],
    seed: int,
) -> tuple[int | None, tuple[int, str] | None, int | None]: ...
def leap_count(n: int, seed: int, junta: tuple[int, int] | None) -> tuple[int, int, float, int]: ...
def leap_epoch(protocol: Protocol, n: int, seed: int) -> tuple[float, bool]: ...
def paths() -> list[str]: ...
def schedule(
    n: int, seed: int, count: int
) -> tuple[NDArray[np.uint32], NDArray[np.uint32], NDArray[np.bool_]]: ...

@final
class Protocol:
    @staticmethod
    def epidemic(largest: int) -> Protocol: ...
    @staticmethod
    def phase_clock(m: int, final_epoch: int) -> Protocol: ...
    @staticmethod
    def approximate(derandomize: bool) -> Protocol: ...
    @staticmethod
    def backup() -> Protocol: ...
    @staticmethod
    def cdwb(m: int, derandomize: bool, derived: _Derived, leaders: list[int]) -> Protocol: ...
    @staticmethod
    def collision_detection(m: int, eta: float, derandomize: bool) -> Protocol: ...
    @staticmethod
    def derive(
        n_lower: int, n_upper: int, eta: float, overrides: tuple[int | None, int | None, int | None]
    ) -> _Derived: ...

@final
class Recorder: ...

@final
class Simulation:
    def __new__(
        cls,
        protocol: Protocol,
        n: int,
        inputs: tuple[int, int | None] | NDArray[np.int64],
        seed: int,
        kernel: str,
        track_bits: bool,
    ) -> Self: ...
    @staticmethod
    def restore(
        protocol: Protocol,
        n: int,
        columns: list[tuple[str, NDArray[Any]]],
        seed: int,
        kernel: str,
        history: _History,
    ) -> Simulation: ...
    @property
    def n(self) -> int: ...
    @property
    def colliding(self) -> bool: ...
    def advance(
        self, end: int, goal: str | None, recorder: Recorder | None
    ) -> tuple[int, bool]: ...
    def interact(self, a: NDArray[np.int64], b: NDArray[np.int64]) -> None: ...
    def start_trace(self, every: int, agents: NDArray[np.int64] | None) -> Recorder: ...
    def finish_trace(
        self, recorder: Recorder
    ) -> tuple[NDArray[np.int64], NDArray[np.bool_], NDArray[np.int32]]: ...
    def summary(self) -> tuple[_History, int]: ...
    def collision(self) -> NDArray[np.bool_]: ...
    def epoch(self) -> NDArray[np.int32]: ...
    def bits(self) -> NDArray[np.int32]: ...
    def snapshot(self) -> tuple[_History, list[tuple[str, NDArray[Any]]]]: ...
    def duplicate(self) -> Simulation: ...
