"""When a run ends, and what its result says. The input may choose the end, never the answer."""

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

from . import _checks
from ._protocols import Approximate, Backup, CollisionDetection, PhaseClock, Protocol
from ._protocols import CollisionDetectionWithBounds as Cdwb
from ._result import Result

if TYPE_CHECKING:
    from ._core import _History

#: The core's milestones, in its order.
MILESTONES = ("all_flagged", "counted", "all_segments", "final_epoch", "informed")
#: A default limit allows this many times the steps that a healthy run takes.
PATIENCE = 4


class Stop(NamedTuple):
    """Run until the goal is met, or until `end` steps are done in all."""

    goal: str | None
    end: int
    #: The stop reason if `end` comes first.
    cut_reason: str


def natural_goal(protocol: Protocol, colliding: bool) -> str:
    if not protocol._detects:
        return protocol._goals[0]
    return "all_flagged" if colliding else "all_segments"


@functools.lru_cache(maxsize=256)
def step_limit(protocol: Protocol, n: int, goal: str) -> int:
    """The default limit on the way to a goal that a stalled clock, or `Backup`, never meets."""
    if isinstance(protocol, Backup):
        return n * n
    ticks = 16.0
    if isinstance(protocol, Approximate | CollisionDetection):
        # The election on level 6, which is high for any n here, and the search.
        ticks += 16 * (256 + 4 * (math.log2(n) + 2))
    if isinstance(protocol, PhaseClock):
        ticks += protocol.m * protocol.final_epoch
    elif isinstance(protocol, Cdwb | CollisionDetection) and goal != "counted":
        derived = protocol.parameters(n)
        epochs = derived.final_epoch if goal == "final_epoch" else derived.segments + 1
        ticks += protocol.m * epochs
    return math.ceil(PATIENCE * ticks * (math.log(n) + 1) * n)


def plan(
    protocol: Protocol,
    n: int,
    colliding: bool,
    steps: int,
    max_steps: int | None,
    until: str | None,
) -> Stop:
    """The stop for a run that has done `steps` steps so far."""
    goal = until or natural_goal(protocol, colliding)
    if goal == "first_flag" and not colliding:
        goal = natural_goal(protocol, colliding)
    if max_steps is not None:
        return Stop(goal, min(steps + max_steps, _checks.MAX_STEPS), "max_steps")
    # The backup rule meets these goals with probability 1.
    sure = goal in ("first_flag", "all_flagged")
    limit = _checks.MAX_STEPS if sure else min(step_limit(protocol, n, goal), _checks.MAX_STEPS)
    return Stop(goal, max(steps, limit), "step_limit")


def result(
    protocol: Protocol,
    n: int,
    colliding: bool,
    summary: "tuple[_History, int]",
    seed: int,
    stop_reason: str,
) -> Result:
    (steps, first_flag, completed, _), flagged = summary
    met = dict(zip(MILESTONES, completed, strict=True))
    goal = natural_goal(protocol, colliding)
    stable, stable_step = met[goal] is not None, met[goal]
    if goal == "all_segments":
        stable, stable_step = stable or steps >= step_limit(protocol, n, goal), 0
    return Result(
        collision={0: False, n: True}.get(flagged) if protocol._detects else None,
        stable=stable,
        steps=steps,
        parallel_time=steps / n,
        first_flag_step=first_flag[0] if first_flag else None,
        stable_step=stable_step,
        counted_step=met["counted"],
        detected_by=first_flag[1] if first_flag else None,
        stop_reason=stop_reason,
        n=n,
        seed=seed,
        engine="exact",
    )
