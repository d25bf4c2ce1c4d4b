"""A second implementation of every protocol, from the paper and docs/background/protocol.md alone.

It shares nothing with the Rust. Do not repair it by reading the Rust: settle a disagreement from
the paper. Each protocol counts in `seen` the rare events that a test may want to have reached.
"""

import math
from collections import Counter
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import cache
from types import SimpleNamespace as Agent

TICKS_PER_PHASE = 16
NO_TOKENS = -1


@cache
def parameters(n_lower, n_upper, eta=1, segment_length=None, rounds=None, max_infectivity=None):
    """ℓ, z, r, the cap and F, without doubles, so that no rounding is shared with the Rust."""
    n_lower, n_upper = max(n_lower, 2), max(n_upper, 2)
    ell = segment_length
    if ell is None:
        with localcontext(Context(prec=60)):
            log = Decimal(n_lower).ln() / Decimal(2).ln()
            square = math.ceil(round(n_lower * log, 30))
        ell = math.isqrt(square - 1) + 1
    z = math.ceil(Fraction(n_upper, ell))
    r = rounds
    if r is None:
        # With 3η = p/q, r is the least integer such that 2^(qr) >= n_upper^p.
        p, q = (3 * Fraction(str(eta))).as_integer_ratio()
        r = math.ceil(Fraction((n_upper**p - 1).bit_length(), q))
    cap = max_infectivity
    if cap is None:
        cap = max([0, *(c for c in range(64) if ell * 2 ** (c + 2) <= n_lower)])
    return ell, z, r, cap, r * z + 1


def epidemic(a, b, var):
    setattr(b, var, max(getattr(a, var), getattr(b, var)))


class Rules:
    def __init__(self):
        self.seen = Counter()


class Epidemic(Rules):
    def start(self, index, value):
        return Agent(value=value)

    def interact(self, a, b, coin):
        self.seen["spread"] += a.value > b.value
        epidemic(a, b, "value")


class Backup(Rules):
    def start(self, index, rank):
        return Agent(rank=rank, collision=0)

    def interact(self, a, b, coin):
        if a.rank == b.rank:
            b.collision = 1
            self.seen["flag by backup"] += 1
        epidemic(a, b, "collision")


def max_m(x, y, m):
    ahead = 0 <= x <= y - math.ceil(m / 2) or y + 1 <= x <= y + m // 2
    return x if ahead else y


def phase_clock(a, b, m, final_epoch, seen):
    if b.leader and a.timer == b.timer:
        b.timer = (b.timer + 1) % m
        if b.timer == 0:
            seen["leader wraps"] += 1
            seen["wrap in the final epoch"] += b.epoch == final_epoch
            b.epoch = min(b.epoch + 1, final_epoch)
    elif not b.leader:
        timer = max_m(a.timer, b.timer, m)
        if timer < b.timer and b.epoch > 0:
            seen["follower wraps"] += 1
        b.timer = timer
    epidemic(a, b, "epoch")


class PhaseClock(Rules):
    def __init__(self, final_epoch, m=16):
        super().__init__()
        self.final_epoch, self.m = final_epoch, m

    def start(self, index, rank):
        return Agent(leader=index == 0, timer=0 if index == 0 else self.m - 1, epoch=0)

    def interact(self, a, b, coin):
        phase_clock(a, b, self.m, self.final_epoch, self.seen)


def fresh_cdwb(m):
    return dict(collision=0, timer=m - 1, epoch=0, gid=0, nonce=0, infectivity=0, waiting=0)


def cdwb(a, b, coin, m, derandomize, derived, seen):
    ell, z, _, cap, final_epoch = derived

    def enter_epoch(v, nonce):
        k = (v.epoch - 1) % z
        if k * ell + 1 <= v.rank <= (k + 1) * ell:
            v.gid, v.nonce, v.infectivity = v.rank - k * ell, nonce, cap
            seen[f"nonce {nonce}"] += 1
        else:
            v.gid, v.nonce, v.infectivity = 0, 0, 0

    for v, nonce in ((a, 0), (b, 1)):
        if v.waiting:
            v.waiting = 0
            enter_epoch(v, nonce)

    if a.rank == b.rank:
        seen["flag by backup"] += 1
        b.collision = 1
    epoch = b.epoch
    phase_clock(a, b, m, final_epoch, seen)
    if b.epoch > epoch:
        seen["epoch skipped"] += b.epoch > epoch + 1
        if derandomize:
            b.gid, b.nonce, b.infectivity, b.waiting = 0, 0, 0, 1
        else:
            enter_epoch(b, int(coin))
    if a.epoch == b.epoch > 0 and not b.waiting:
        if a.gid and a.infectivity > 0 and not b.gid:
            seen["id copied"] += 1
            b.gid, b.nonce = a.gid, a.nonce
            a.infectivity = b.infectivity = a.infectivity - 1
        if a.gid and a.gid == b.gid and a.nonce != b.nonce:
            seen["flag by gid"] += a.rank != b.rank and not b.collision
            b.collision = 1
    epidemic(a, b, "collision")


class CollisionDetectionWithBounds(Rules):
    def __init__(self, n_lower, n_upper, m=16, derandomize=False, leaders=(0,), **overrides):
        super().__init__()
        self.m, self.derandomize, self.leaders = m, derandomize, leaders
        self.derived = parameters(n_lower, n_upper, **overrides)

    def start(self, index, rank):
        v = Agent(rank=rank, leader=index in self.leaders, **fresh_cdwb(self.m))
        if v.leader:
            v.timer = 0
        return v

    def interact(self, a, b, coin):
        cdwb(a, b, coin, self.m, self.derandomize, self.derived, self.seen)


SCRATCH = dict(phase=0, clock=0, heads=0, heard=0, tossing=0, acted=0, log_tokens=NO_TOKENS)


class Approximate(Rules):
    def __init__(self, derandomize=False):
        super().__init__()
        self.derandomize = derandomize

    def start(self, index, rank):
        return Agent(level=0, active=1, junta=1, leader=1, log_num=0, count_fin=0, **SCRATCH)

    def interact(self, a, b, coin):
        for v, heads in ((a, 0), (b, 1)):
            if v.tossing:
                v.tossing, v.heads = 0, heads
        self.junta(a, b)
        if a.level != b.level or b.count_fin:
            return
        if a.count_fin:
            self.seen["leader told to finish"] += b.leader
            b.leader = 0
            self.finish(b, a.log_num)
            return

        election = 4 * 2 ** max(b.level, 2)
        phase = b.phase
        if (a.phase, a.clock) > (b.phase, b.clock):
            b.phase, b.clock = a.phase, a.clock
        elif (a.phase, a.clock) == (b.phase, b.clock) and b.junta:
            b.phase, b.clock = divmod(b.phase * TICKS_PER_PHASE + b.clock + 1, TICKS_PER_PHASE)
        if b.phase > phase:
            self.enter_phase(b, phase, election, coin)

        if a.phase != b.phase:
            return
        if b.phase <= election:
            b.heard = b.heard or a.heads or a.heard
        elif a.leader and b.leader:
            self.seen["leaders meet in the search"] += 1
            b.leader = 0
        else:
            self.search(a, b, (b.phase - election - 1) % 4)

    def junta(self, a, b):
        level = b.level
        if a.active and b.active and a.level == b.level:
            b.level += 1
        else:
            b.active = 0
            if a.level > b.level:
                b.level, b.junta = a.level, 0
        if b.level > level:
            self.seen["reset"] += 1
            self.seen["reset after countFin"] += b.count_fin
            self.seen["reset in the search"] += b.log_tokens != NO_TOKENS
            vars(b).update(SCRATCH, leader=b.junta, log_num=0, count_fin=0)

    def enter_phase(self, b, left, election, coin):
        self.seen["phase skipped"] += b.phase > left + 1
        if b.leader and b.heard and not b.heads:
            self.seen["election lost"] += 1
            b.leader = 0
        b.heads = b.heard = b.acted = 0
        if b.phase <= election:
            if b.leader and self.derandomize:
                b.tossing = 1
            elif b.leader:
                b.heads = coin
        elif (b.phase - election - 1) // 4 != (left - election - 1) // 4:
            b.log_tokens = NO_TOKENS

    def search(self, a, b, place):
        followers = not a.leader and not b.leader
        if place == 0 and a.leader and not a.acted:
            a.acted, b.log_tokens = 1, a.log_num
        elif place == 1 and followers:
            low, high = sorted((a.log_tokens, b.log_tokens))
            if low == NO_TOKENS and high > 0:
                self.seen["tokens split"] += 1
                a.log_tokens = b.log_tokens = high - 1
        elif place == 2 and followers:
            epidemic(a, b, "log_tokens")
        elif place == 3 and a.leader and not a.acted:
            a.acted = 1
            if b.log_tokens > 0:
                self.seen["count ends"] += 1
                self.finish(a, a.log_num)
                self.finish(b, a.log_num)
            else:
                a.log_num += 1

    def finish(self, v, log_num):
        vars(v).update(SCRATCH, count_fin=1, log_num=log_num)


class CollisionDetection(Rules):
    def __init__(self, m=16, eta=1, derandomize=False):
        super().__init__()
        self.m, self.eta, self.derandomize = m, eta, derandomize
        self.approximate = Approximate(derandomize)
        self.approximate.seen = self.seen

    def start(self, index, rank):
        return Agent(rank=rank, **vars(self.approximate.start(index, rank)), **fresh_cdwb(self.m))

    def interact(self, a, b, coin):
        level, counted = b.level, (a.count_fin, b.count_fin)
        self.approximate.interact(a, b, coin)
        if b.level > level:
            self.seen["reset with a flag"] += b.collision
            self.seen["reset with an id"] += b.gid > 0
            vars(b).update(fresh_cdwb(self.m))
        for v, before in zip((a, b), counted, strict=True):
            if v.count_fin and not before:
                self.seen["hand-over"] += 1
                v.timer = 0 if v.leader else self.m - 1

        if a.count_fin and b.count_fin:
            if (a.level, a.log_num) == (b.level, b.log_num):
                bounds = 2**a.log_num // 2, 2**a.log_num * 2
                derived = parameters(*bounds, self.eta)
                cdwb(a, b, coin, self.m, self.derandomize, derived, self.seen)
            else:
                self.seen["counts differ" if a.level == b.level else "levels differ"] += 1
        if a.rank == b.rank:
            b.collision = 1
        epidemic(a, b, "collision")
