"""The outcome of a run."""

from dataclasses import dataclass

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
#: What can raise a flag.
CAUSES = {
    "backup": "the backup rule",
    "gid": "group ids",
    "rule": "the rule",
    "start": "the chosen state",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class Result:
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

    def __repr__(self) -> str:
        if not self.stable:
            verdict = "undecided, the run stopped early"
            if self.detected_by:
                verdict = "a flag has been raised, but the run stopped early"
        else:
            verdict = {True: "collision", False: "no collision", None: "done"}[self.collision]
        rows = {"steps": f"{self.steps:,} (parallel time {self.parallel_time:,.1f})"}
        if self.first_flag_step is not None:
            cause = CAUSES.get(self.detected_by or "")
            rows["first flag"] = f"step {self.first_flag_step:,}, by {cause}"
        rows["stopped by"] = _REASONS.get(self.stop_reason, self.stop_reason)
        engine = f"{self.engine} engine" + " (an approximation)" * (self.engine == "leap")
        rows["run"] = f"n = {self.n:,}, seed {self.seed}, {engine}"
        return "\n".join([f"Result: {verdict}", *(f"  {k:<11} {v}" for k, v in rows.items())])
