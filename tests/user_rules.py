"""Protocols as a user would write them."""

from dataclasses import dataclass
from typing import Annotated

import popcollide as pc


@dataclass
class Ranked:
    rank: int = 1


@pc.rule(Ranked)
def ranking(a, b, *, n):
    if a.rank == b.rank:
        b.rank = b.rank % n + 1


@dataclass
class Load:
    load: int = 0


@pc.rule(Load)
def averaging(a, b):
    if abs(a.load - b.load) > 1:
        total = a.load + b.load
        a.load, b.load = total // 2, total - total // 2


MAJORITY = {("A", "B"): ("U", "U"), ("A", "U"): ("A", "A"), ("B", "U"): ("B", "B")}
majority = pc.Transitions(MAJORITY, symmetric=True)
rock_paper_scissors = pc.Transitions(
    {("R", "S"): ("R", "R"), ("S", "P"): ("S", "S"), ("P", "R"): ("P", "P")}, symmetric=True
)


@dataclass
class Agent:
    rank: int = 1
    collision: bool = False
    timer: Annotated[int, range(128)] = 0
    epoch: int = 0
    gid: int = 0
    nonce: bool = False
    infectivity: Annotated[int, range(41)] = 0
    leader: bool = False


def phase_clock(a, b, m, final_epoch):
    if not b.leader:
        if (a.timer - b.timer) % m <= m // 2:
            b.timer = a.timer
    elif a.timer == b.timer:
        b.timer = (b.timer + 1) % m
        if b.timer == 0:
            b.epoch = min(b.epoch + 1, final_epoch)
    b.epoch = max(a.epoch, b.epoch)


def one_leader(n, m):
    return {"leader": [True] + [False] * (n - 1), "timer": [0] + [m - 1] * (n - 1)}


@pc.rule(Agent, start=one_leader)
def cdwb(a, b, rng, *, m=16, segment_length, segments, rounds, max_infectivity, final_epoch):
    if a.rank == b.rank:
        b.collision = True
    before = b.epoch
    phase_clock(a, b, m, final_epoch)
    if b.epoch > before:
        b.gid, b.nonce, b.infectivity = 0, False, 0
        place = b.rank - (b.epoch - 1) % segments * segment_length
        if 1 <= place <= segment_length:
            b.gid, b.nonce, b.infectivity = place, rng.coin(), max_infectivity
    if a.epoch == b.epoch and a.gid != 0:
        if a.infectivity > 0 and b.gid == 0:
            a.infectivity -= 1
            b.gid, b.nonce, b.infectivity = a.gid, a.nonce, a.infectivity
        if a.gid == b.gid and a.nonce != b.nonce:
            b.collision = True
    b.collision |= a.collision


def cdwb_like(built_in, n):
    return cdwb(m=built_in.m, **built_in.parameters(n)._asdict())
