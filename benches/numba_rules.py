"""The same rules in numba, as a careful researcher would write them: one packed record an agent."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

import popcollide as pc
from popcollide import _core

M = 16
_TYPES = {"rank": "i4", "epoch": "i4", "gid": "i4", "phase": "i4"}


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    # Without `_nrt=False`, numba counts references to the arrays at every step, at twice the time.
    options = {"inline": "always", "error_model": "numpy", "_nrt": False}
    compiled: Callable[..., Any] = numba.njit(**options)(function)
    return compiled


def records(state: dict[str, Any]) -> Any:
    fields = sorted(((name, _TYPES.get(name, "i1")) for name in state), key=lambda f: f[1] == "i1")
    agents = np.zeros(len(state["rank"]), np.dtype(fields, align=True))
    for name, values in state.items():
        agents[name] = values
    return agents


def parameter_table(protocol: Any, n: int) -> Any:
    """A row of ℓ, z, r, the cap and F: for each logNum in the full protocol, else just one."""
    if isinstance(protocol, pc.CollisionDetection):
        return np.array([protocol.parameters(2 ** max(k, 1)) for k in range(36)])
    return np.array([pc.CollisionDetectionWithBounds().parameters(n)])


@jit
def backup(a: Any, b: Any, table: Any, coin: int) -> None:
    if a.rank == b.rank or a.collision:
        b.collision = 1


@jit
def bounded(a: Any, b: Any, table: Any, row: int, coin: int) -> None:
    before = b.epoch
    if not b.leader:
        if (a.timer - b.timer) % M <= M // 2:
            b.timer = a.timer
    elif a.timer == b.timer:
        b.timer = (b.timer + 1) % M
        if b.timer == 0:
            b.epoch = min(b.epoch + 1, table[row, 4])
    b.epoch = max(a.epoch, b.epoch)
    if b.epoch > before:
        offset = b.rank - (b.epoch - 1) % table[row, 1] * table[row, 0]
        b.gid = b.nonce = b.infectivity = 0
        if 1 <= offset <= table[row, 0]:
            b.gid, b.nonce, b.infectivity = offset, coin, table[row, 3]
    if a.gid != 0 and a.epoch == b.epoch:
        if a.infectivity > 0 and b.gid == 0:
            a.infectivity -= 1
            b.gid, b.nonce, b.infectivity = a.gid, a.nonce, a.infectivity
        if a.gid == b.gid and a.nonce != b.nonce:
            b.collision = 1


@jit
def cdwb(a: Any, b: Any, table: Any, coin: int) -> None:
    bounded(a, b, table, 0, coin)
    backup(a, b, table, coin)


@jit
def clear_work(v: Any) -> None:
    v.phase = v.clock = v.heads = v.heard = v.acted = 0
    v.log_tokens = -1


@jit
def finish(v: Any, log_num: int) -> None:
    clear_work(v)
    v.count_fin, v.log_num, v.timer = 1, log_num, 0 if v.leader else M - 1


@jit
def count(a: Any, b: Any, coin: int) -> None:
    """Steps 3 to 6 of `Approximate`."""
    election, before = 4 << max(b.level, 2), b.phase
    ahead, time = a.phase * 16 + a.clock, b.phase * 16 + b.clock
    time = time + 1 if ahead == time and b.junta else max(ahead, time)
    b.phase, b.clock = time // 16, time % 16
    if b.phase > before:
        if b.heard and not b.heads:
            b.leader = 0
        b.heard = b.acted = 0
        b.heads = coin if b.leader and b.phase <= election else 0
        if (b.phase - election - 1) // 4 != (before - election - 1) // 4:
            b.log_tokens = -1
    if a.phase != b.phase:
        return
    place = (b.phase - election - 1) % 4
    if b.phase <= election:
        b.heard |= a.heads | a.heard
    elif a.leader and b.leader:
        b.leader = 0
    elif a.leader and not a.acted and (place == 0 or place == 3):
        a.acted = 1
        if place == 0:
            b.log_tokens = a.log_num
        elif b.log_tokens > 0:
            finish(a, a.log_num)
            finish(b, a.log_num)
        else:
            a.log_num += 1
    elif not a.leader and not b.leader:
        most = max(a.log_tokens, b.log_tokens)
        if place == 1 and most > 0 and min(a.log_tokens, b.log_tokens) < 0:
            a.log_tokens = b.log_tokens = most - 1
        elif place == 2:
            b.log_tokens = most


@jit
def full(a: Any, b: Any, table: Any, coin: int) -> None:
    climbs = a.active != 0 and b.active != 0 and a.level == b.level
    if climbs or a.level > b.level:
        b.level = a.level + climbs
        b.junta = b.leader = climbs
        b.log_num = b.count_fin = b.epoch = b.gid = b.nonce = b.infectivity = b.collision = 0
        b.timer = M - 1
        clear_work(b)
    b.active = climbs
    if a.level == b.level:
        if a.count_fin and not b.count_fin:
            b.leader = 0
            finish(b, a.log_num)
        elif not b.count_fin:
            count(a, b, coin)
        if a.count_fin and b.count_fin and a.log_num == b.log_num:
            bounded(a, b, table, a.log_num, coin)
    backup(a, b, table, coin)


RULES = {pc.Backup: backup, pc.CollisionDetectionWithBounds: cdwb, pc.CollisionDetection: full}


def loops(protocol: pc.Protocol) -> dict[str, Callable[..., Any]]:
    """Two schedulers around the protocol's rule, once that rule is shown to match popcollide."""
    rule = RULES[type(protocol)]

    def replay(agents: Any, table: Any, initiators: Any, responders: Any, coins: Any) -> None:
        for step in range(len(coins)):
            rule(agents[initiators[step]], agents[responders[step]], table, int(coins[step]))

    def with_numpy_random(agents: Any, table: Any, steps: int) -> None:
        n = len(agents)
        for _ in range(steps):
            # `random` is faster than `randint`, and a spare bit saves a call for the coin.
            a, drawn = int(np.random.random() * n), int(np.random.random() * (2 * n - 2))
            rule(agents[a], agents[(drawn >> 1) + (drawn >> 1 >= a)], table, drawn & 1)

    def with_inline_xorshift(agents: Any, table: Any, steps: int) -> None:
        n, half, x = np.uint64(len(agents)), np.uint64(32), np.uint64(np.random.randint(1, 2**62))
        for _ in range(steps):
            x ^= x << np.uint64(13)
            x ^= x >> np.uint64(7)
            x ^= x << np.uint64(17)
            a = (x >> half) * n >> half
            b = (x << half >> half) * (n - np.uint64(1)) >> half
            rule(agents[a], agents[b + np.uint64(b >= a)], table, np.int64(x & np.uint64(1)))

    n, steps = 700, 8_000_000
    simulation = pc.Simulation(protocol, pc.Ranks.colliding(n), seed=1)
    agents, table = records(simulation.state()), parameter_table(protocol, n)
    jit(replay)(agents, table, *_core.schedule(n, 1, steps))
    simulation.step(steps, progress=False)
    assert np.array_equal(agents, records(simulation.state())), "the numba rules differ"

    compiled = {"numba": jit(with_numpy_random), "numba, xorshift": jit(with_inline_xorshift)}
    for loop in compiled.values():
        loop(agents, table, 1)
    return compiled
