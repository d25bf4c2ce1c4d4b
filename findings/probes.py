"""Single trials that look inside the exact engine."""

import math
from typing import Any

import numpy as np

import popcollide as pc

from .lab import Cdwb


def _epoch_time(n: int, m: int = 16) -> float:
    return m * (math.log(n) + 0.58)


def engine_for(n: int) -> str:
    return "counts" if n >= 2**18 else "exact"


def three_on_one_rank(n: int) -> Any:
    return np.r_[1, 1, 1, 4 : n + 1]


def triple(n: int, seed: int) -> dict[str, Any]:
    return vars(pc.Simulation(Cdwb(), three_on_one_rank(n), seed=seed).run(progress=False))


def clock(n: int, m: int, epochs: int, seed: int) -> dict[str, Any]:
    """Each epoch's length and the time that all agents share it, and whether the clock stalled."""
    simulation = pc.Simulation(pc.PhaseClock(2**30, m=m), n, seed=seed)
    steps = round(n * _epoch_time(n, m) * (epochs + 0.5))
    trace = simulation.record(steps, every=n // 8, agents=None, progress=False)
    time, last = trace.parallel_time, trace.epoch_max[-1]
    opened = time[np.searchsorted(trace.epoch_max, np.arange(last + 1))]
    filled = time[np.minimum(np.searchsorted(trace.epoch_min, np.arange(last)), len(time) - 1)]
    # Once no follower can be brought to the leader's timer value, it never ticks again.
    timer = simulation.state()["timer"]
    stalled = len(set(timer[1:])) == 1 and 0 < (timer[1] - timer[0]) % m < (m + 1) // 2
    return {
        "lengths": np.diff(opened).tolist(),
        "shared": np.maximum(opened[1:] - filled, 0)[1:].tolist(),
        "stalled": stalled or time[-1] - opened[-1] > 5 * _epoch_time(n, m),
    }


def live_epoch(protocol: pc.Protocol, n: int, seed: int) -> dict[str, Any]:
    """An unbiased sample of the chance that epoch 1 finds a collision on rank 1.

    The backup rule may come first and hide a detection, so each is weighted by the inverse of the
    chance that it did not.
    """
    simulation = pc.Simulation(protocol, pc.Ranks.colliding(n, rank=1), seed=seed)
    result = simulation.run(round(2.6 * _epoch_time(n) * n), "first_flag", progress=False)
    return {"found": math.exp(2 * result.parallel_time / (n - 1)) * (result.detected_by == "gid")}


def groups(protocol: Cdwb, n: int, seed: int) -> dict[str, Any]:
    """Follow every group of epoch 1 on distinct ranks.

    Any two groups stand for a colliding pair, whose members meet at a rate that their sizes give.
    That yields the chance of detection from ℓ pairs an epoch, where a flag yields one bit.
    """
    simulation = pc.Simulation(protocol, n, seed=seed)
    simulation.run(until=lambda s: s.epoch[0] >= 1, progress=False)
    length, interval = protocol.parameters(n).segment_length, 2
    overlap, time, spent = np.zeros(length), 0, None
    while (inside := (state := simulation.state())["epoch"] == 1).any() and time < 1000:
        sizes = np.bincount(state["gid"][inside], minlength=length + 1)[1:]
        origins = inside[:length] & (state["gid"][:length] > 0)
        # Meetings of two origins belong to the backup rule.
        overlap += interval * (sizes * np.roll(sizes, 1) - (origins & np.roll(origins, 1)))
        if spent is None and inside.all() and not (state["infectivity"] | state["waiting"]).any():
            spent = time
        simulation.step(interval * n, progress=False)
        time += interval
    return {"chance": np.mean(-np.expm1(-2 * overlap / (n - 1))) / 2, "spent": spent}


def lumped_epoch(protocol: Cdwb, n: int, seed: int) -> dict[str, Any]:
    """Follow epoch 1 on counts, with a colliding pair on rank 2.

    The leader holds rank 1, and its group would have a head start. Half of all runs give the two
    rival nonces. Their groups' sizes then give the chance of detection, as in `groups`.
    """
    simulation = pc.Simulation(protocol, pc.Ranks.colliding(n, rank=2), seed=seed, engine="counts")
    opened = simulation.run(until=pc.Count({"epoch": 1}, at_least=1), progress=False)
    closing, closed, overlap = pc.Count({"epoch": 2}, at_least=1), None, 0.0
    while simulation.counts("epoch")[2] < n:
        before = simulation.parallel_time
        result = simulation.run(2 * n, "final_epoch" if closed else closing, progress=False)
        if result.stop_reason == "count":
            closed = result
        zeros, ones = _rivals(simulation)
        # Meetings of the two origins belong to the backup rule.
        overlap += (result.parallel_time - before) * max(zeros * ones - 1, 0)
    assert closed is not None
    return {
        "length": closed.parallel_time - opened.parallel_time,
        "found": result.detected_by == "gid",
        "chance": -math.expm1(-2 * overlap / (n - 1)) / 2 if overlap else None,
    }


def _rivals(simulation: pc.Simulation) -> list[int]:
    """The members of rank 2's groups in epoch 1, by nonce. Lumping keeps these, but hides them."""
    wanted = simulation.protocol._schema.typed(dict.fromkeys(("epoch", "gid", "nonce"), "int64"))
    (epoch, gid, nonce), counts = simulation._core.read_counted(wanted)
    assert counts is not None
    return [int(counts[(epoch == 1) & (gid == 2) & (nonce == side)].sum()) for side in (0, 1)]


def _junta(simulation: pc.Simulation) -> dict[str, Any]:
    """No agent is still climbing after 25 units of time, as a rule."""
    simulation.step(time=25, progress=False)
    level = max(simulation.counts("level"))
    return {"level": level, "junta": simulation.counts(["level", "junta"])[level, True]}


def junta(n: int, seed: int) -> dict[str, Any]:
    return _junta(pc.Simulation(pc.Approximate(), n, seed=seed, engine=engine_for(n)))


def count(n: int, derandomize: bool, seed: int) -> dict[str, Any]:
    protocol = pc.Approximate(derandomize=derandomize)
    simulation = pc.Simulation(protocol, n, seed=seed, engine=engine_for(n))
    formed = _junta(simulation)
    result = simulation.run(progress=False)
    estimates, leaders = set(simulation.counts("log_num")), simulation.counts("leader")[True]
    allowed = {math.floor(math.log2(n)), math.ceil(math.log2(n))}
    right = result.stable and leaders == len(estimates) == 1 and estimates <= allowed
    return formed | {"time": result.parallel_time, "log_num": max(estimates), "right": right}


def epochs(n: int, count: int, seed: int) -> dict[str, Any]:
    """The lengths of the clock's epochs, from the leader's entry into one to the next."""
    simulation = pc.Simulation(pc.PhaseClock(2**30), n, seed=seed, engine="counts")
    goals = (pc.Count({"epoch": epoch}, at_least=1) for epoch in range(1, count + 2))
    results = [simulation.run(until=goal, max_time=10**4, progress=False) for goal in goals]
    assert {result.stop_reason for result in results} == {"count"}, "the clock stalled"
    return {"lengths": np.diff([result.parallel_time for result in results]).tolist()}


def peak_bits(protocol: pc.Protocol, n: int, seed: int) -> dict[str, Any]:
    simulation = pc.Simulation(protocol, n, seed=seed, track_bits=True)
    simulation.run(until="final_epoch", progress=False)
    return {"bits": simulation.peak_bits}
