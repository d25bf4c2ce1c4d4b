"""One rule in two forms. Workers pass loads on, and one that is overloaded rests for a while."""

import enum
from dataclasses import dataclass, field

import popcollide as pc

FULL, REST = 10_000, 20


class Role(enum.Enum):
    WORKING, RESTING = "working", "resting"


@dataclass
class Load:
    size: int = 1


@dataclass
class Worker:
    role: Role = Role.WORKING
    delay: int | None = None
    load: Load = field(default_factory=Load)


@pc.rule(Load)
def pass_on(a: Load, b: Load) -> None:
    b.size += a.size // 4 + 1


@pc.rule(Worker)
def with_parts(a: Worker, b: Worker) -> None:
    if a.role is b.role is Role.WORKING:
        pass_on(a.load, b.load)
        if b.load.size > FULL:
            b.role, b.delay, b.load = Role.RESTING, REST, Load()
    elif b.delay is not None:
        b.delay -= 1
        if b.delay == 0:
            b.role, b.delay = Role.WORKING, None


@dataclass
class Flat:
    role: int = 0
    delay: int = -1
    size: int = 1


@pc.rule(Flat)
def on_integers(a: Flat, b: Flat) -> None:
    if a.role == 0 and b.role == 0:
        b.size += a.size // 4 + 1
        if b.size > FULL:
            b.role, b.delay, b.size = 1, REST, 1
    elif b.delay != -1:
        b.delay -= 1
        if b.delay == 0:
            b.role, b.delay = 0, -1
