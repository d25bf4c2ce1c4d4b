"""When a run ends, and what its result says. The input may choose the end, never the answer."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from .. import _checks, _core
from .._protocols import Protocol
from .count import Count, CountSpec
from .result import Result

Until: TypeAlias = str | Count | Callable[[Any], object] | None

#: The counts engine doubles a default limit while it would skip to at most so many changes.
_FEW_CHANGES = 10**7


class Stop(NamedTuple):
    """Run until a goal is met, or until `end` steps are done in all."""

    end: int
    #: The stop reason if `end` comes first.
    cut_reason: str = "max_steps"
    #: By stop reason, a kind of goal with its milestone's index. The first that is met counts.
    goals: dict[str, tuple[str, int]] = {}  # noqa: RUF012
    count: CountSpec | None = None  # type: ignore[assignment]
    poll: Callable[[Any], object] | None = None
    #: How far the default limit may be extended while flags are due.
    latest: int = 0
    #: The step from which a default limit counts, if it may be doubled.
    origin: int | None = None


def check_until(protocol: Protocol, n: int, until: object) -> CountSpec | None:
    """Checking a `Count` puts it in the core's form, which is returned."""
    if isinstance(until, Count):
        return until._spec(protocol, n)
    if not (until is None or callable(until)):
        name = f"{_checks.spelled('until')}, as a word for {protocol._name},"
        _checks.choice(name, until, protocol._goals)
    return None


@functools.lru_cache(maxsize=256)
def step_limit(protocol: Protocol, n: int, goal: str) -> int:
    return protocol._step_limit(n, goal)


def _all(protocol: Protocol, goal: str, kind: str = "all") -> dict[str, tuple[str, int]]:
    milestones = list(protocol._statement.milestones)
    return {goal: (kind, milestones.index(goal))} if goal in milestones else {}


def plan(
    protocol: Protocol,
    core: _core.Simulation,
    max_steps: int | None,
    until: Until,
    start: int | None = None,
) -> Stop:
    """The stop for a call that began at step `start`, which is by default the present one."""
    if isinstance(until, Count):
        until._warn_of_strangers(protocol)
    count = check_until(protocol, core.n, until)
    standing, n = core.standing(), core.n
    steps, since = standing["history"]["steps"], standing["history"]["since"]
    start, origin = steps if start is None else start, since

    if isinstance(until, Count) or callable(until):
        origin, end = start, start + step_limit(protocol, n, "final_epoch")
        if protocol._detects:
            end += max(0, -((end - steps) // n)) * n  # It has been extended this far.
        # Once nothing can change, neither can a count.
        goals = _all(protocol, "silent") if count else {}
        stop = Stop(end, goals=goals, count=count, poll=until if callable(until) else None)
    elif protocol._detects and until in (None, "first_flag"):
        goals = {"first_flag": ("first_flag", 0)} if until else {}
        goals |= _all(protocol, "all_flagged")
        if standing["colliding"]:
            stop = Stop(since + protocol._flag_limit(n), goals=goals)
        else:
            goals |= _all(protocol, "all_segments", "all_unflagged")
            stop = Stop(since + step_limit(protocol, n, "all_segments"), goals=goals)
    else:
        goal = until or protocol._goals[0]
        sure = goal == "all_flagged" and standing["colliding"]
        end = since + (protocol._flag_limit(n) if sure else step_limit(protocol, n, goal))
        stop = Stop(end, goals=_all(protocol, goal))

    most = _checks.MAX_STEPS[core.engine]
    if max_steps is not None:
        return stop._replace(end=min(start + max_steps, most))
    if core.engine == "counts" and "silent" in stop.goals:
        stop = stop._replace(origin=origin)
        while stop.end < steps:
            stop = stop._replace(end=2 * stop.end - origin)
    latest = min(since + protocol._flag_limit(n), most)
    end = min(max(steps, stop.end), most)
    return stop._replace(end=end, cut_reason="step_limit", latest=latest)


def extended(stop: Stop, core: _core.Simulation) -> Stop | None:
    """How to go on from `stop.end`, if at all. The default limit never cuts off rising flags."""
    if stop.origin is not None:
        activity, length = core.activity() or 1, stop.end - stop.origin
        rare = activity < 1e-3 and activity * length <= _FEW_CHANGES
        fits = stop.end + length <= _checks.MAX_STEPS[core.engine]
        return stop._replace(end=stop.end + length) if rare and fits else None
    standing = core.standing()
    if stop.end >= stop.latest or standing["flagged"] == core.n:
        return None
    if not stop.goals and standing["colliding"]:
        return stop._replace(end=min(stop.end + core.n, stop.latest))
    if "all_flagged" in stop.goals and standing["flagged"]:
        return stop._replace(end=stop.latest, goals=stop.goals | {"step_limit": ("unflagged", 0)})
    return None


def result(protocol: Protocol, core: _core.Simulation, seed: int, stop_reason: str) -> Result:
    if (silence := _all(protocol, "silent")) and stop_reason != "interrupted":
        core.advance(0, [*silence.values()], None)  # The run may not have been looking for it.
    standing, n = core.standing(), core.n
    history, flagged = standing["history"], standing["flagged"]
    steps, since, first_flag = history["steps"], history["since"], history["first_flag"]
    met = dict(zip(protocol._statement.milestones, history["completed"], strict=True))
    stable_step = met["all_flagged" if protocol._detects else protocol._goals[0]]
    stable = stable_step is not None
    if protocol._detects and not standing["colliding"] and not flagged:
        patient = steps - since >= step_limit(protocol, n, "all_segments")
        stable, stable_step = patient or met.get("all_segments") is not None, since
    return Result(
        collision={0: False, n: True}.get(flagged) if protocol._detects else None,
        stable=stable,
        steps=steps,
        parallel_time=steps / n,
        first_flag_step=first_flag[0] if first_flag else None,
        stable_step=stable_step,
        counted_step=met.get("counted"),
        detected_by=first_flag[1] if first_flag else None,
        stop_reason=stop_reason,
        n=n,
        seed=seed,
        engine=core.engine,
    )
