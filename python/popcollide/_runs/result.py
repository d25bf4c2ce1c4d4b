"""The outcome of a run."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar

from .. import _core, _engines
from .._pickles import Public
from .._time import parallel_time

#: The stop reasons of a run that a limit has cut off.
LIMITS = ("max_steps", "step_limit")
_REASONS = {
    "all_flagged": "every flag is up",
    "all_segments": "every segment has had an epoch",
    "step_limit": "the default step limit",
    "max_steps": "max_steps",
    "first_flag": "the first flag",
    "counted": "every agent has counted",
    "final_epoch": "every agent is in the final epoch",
    "informed": "every agent is informed",
    "until": "the until function",
    "silent": "silence: no meeting can change anything",
    "count": "the count",
    "interrupted": "an interruption",
}
_SWAPS = (
    "only swaps remain: agents exchange their states, and no count can change. "
    'With engine="counts", that is silence'
)
#: What can raise a flag.
CAUSES = {
    "backup": "the backup rule",
    "gid": "group ids",
    "rule": "the rule",
    "start": "the chosen state",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class Result(metaclass=Public):
    """Where a run stood when it stopped. Steps count from the start of the simulation.

    Attributes:
        collision: True or False if all agents' flags agree, and otherwise None. It is the answer
            only if `stable`. The building blocks have no flags, and give None.
        stable: Whether the run has reached its natural end. False for a run that was cut off.
        steps: The interactions so far.
        parallel_time: `steps / n`.
        first_flag_step: The step that raised the first flag, if any has.
        stable_step: The step that raised the last flag, if any has, and 0 for distinct ranks
            (after `set_state`, its step). For a building block, the step that met its goal,
            and for a silent protocol, the step of the last change.
        counted_step: The step after which every agent had counted, if that has happened.
        detected_by: What raised the first flag: "backup", "gid", or "start" if it was up in a state
            that was set. In a user's rule without `gid`, "rule" stands for "gid". Or None.
        stop_reason: "all_flagged", "all_segments", "step_limit", "max_steps", "first_flag",
            "counted", "final_epoch", "informed", "silent", "count", "until" or "interrupted".
        n: The number of agents.
        seed: The seed that reproduces the run.
        engine: "exact", "counts", or "leap" for the approximate fast-forward engine.

    Examples:
        >>> result = pc.Simulation(pc.Backup(), pc.Ranks.colliding(100), seed=1).run()
        >>> result.collision, result.stable, result.detected_by
        (True, True, 'backup')
    """

    collision: bool | None
    stable: bool
    steps: int
    parallel_time: float
    first_flag_step: int | None
    stable_step: int | None
    counted_step: int | None
    detected_by: str | None
    stop_reason: str
    n: int
    seed: int
    engine: str

    #: It is no field, so that tables and files keep theirs.
    _only_swaps_remain: ClassVar[bool] = False

    @classmethod
    def _of(cls, outcome: _core.Outcome, n: int, seed: int, engine: str) -> "Result":
        result = cls(
            collision=outcome.collision,
            stable=outcome.stable,
            steps=outcome.steps,
            parallel_time=parallel_time(outcome.steps, n),
            first_flag_step=outcome.first_flag_step,
            stable_step=outcome.stable_step,
            counted_step=outcome.counted_step,
            detected_by=outcome.detected_by,
            stop_reason=outcome.stop_reason,
            n=n,
            seed=seed,
            engine=engine,
        )
        if outcome.only_swaps_remain:
            object.__setattr__(result, "_only_swaps_remain", True)
        return result

    def _fields(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in FIELDS}

    def _warnings(self) -> list[str]:
        if self._only_swaps_remain and self.stop_reason == "step_limit":
            return [f"the run met the default step limit, and {_SWAPS}"]
        return []

    def _verdict(self) -> str:
        if self.stable:
            return {True: "collision", False: "no collision", None: "done"}[self.collision]
        if self.stop_reason not in (*LIMITS, "interrupted"):
            return "goal met, before the natural end"
        if self.detected_by:
            return "a flag has been raised, but the run stopped early"
        return "undecided, the run stopped early"

    def __repr__(self) -> str:
        rows = {"steps": f"{self.steps:,} (parallel time {self.parallel_time:,.1f})"}
        if self.first_flag_step is not None:
            cause = CAUSES.get(self.detected_by or "")
            rows["first flag"] = f"step {self.first_flag_step:,}, by {cause}"
        rows["stopped by"] = _REASONS.get(self.stop_reason, self.stop_reason)
        if self._only_swaps_remain:
            rows["note"] = _SWAPS
        rows["run"] = f"n = {self.n:,}, seed {self.seed}, {self.engine} engine"
        if not _engines.ALL.get(self.engine, _engines.EXACT).takes_steps:
            rows["run"] += " (an approximation)"
        lines = (f"  {name:<11} {text}" for name, text in rows.items())
        return "\n".join([f"Result: {self._verdict()}", *lines])


FIELDS = tuple(field.name for field in dataclasses.fields(Result))
