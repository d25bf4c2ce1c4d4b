//! What can be said of a run where it stands. The answer comes from the flags alone.

use super::stop::{INTERRUPTED, MAX_STEPS, STEP_LIMIT, SWEPT};
use super::{Limits, Reason, Run};
use crate::engine::leap;
use crate::engine::model::SILENT;
use crate::observe::{Fault, Goal, Step, Watch};
use crate::protocol::{Cause, FLAGGED};

/// The milestone of the protocols that count their agents.
const COUNTED: &str = "counted";

pub struct Outcome {
    /// What all flags say, if they agree.
    pub collision: Option<bool>,
    /// Whether the natural end has been reached.
    pub stable: bool,
    pub stable_step: Option<Step>,
    pub steps: Step,
    pub first_flag: Option<(Step, Cause)>,
    pub counted_step: Option<Step>,
    pub reason: Reason,
    /// Whether a limit cut off agents that do nothing but swap their states.
    pub only_swaps_remain: bool,
}

impl Run {
    pub fn outcome(&mut self, reason: Reason) -> Result<Outcome, Fault> {
        let mut only_swaps_remain = false;
        if let Some(silence) = self.milestone(SILENT).filter(|_| reason != INTERRUPTED) {
            // The run may not have been looking for it.
            self.engine.tally_mut().aim(&[Goal::All(silence)]);
            self.engine.advance(0, &mut Watch::default())?;
            let is_cut = [MAX_STEPS, STEP_LIMIT].contains(&reason);
            if is_cut && self.completed(SILENT).is_none() {
                only_swaps_remain = self.engine.only_swaps_remain()?;
            }
        }

        let (history, flagged) = (self.history(), self.engine.tally().flagged());
        let natural_end = if self.detects() { FLAGGED } else { self.milestones[0] };
        let mut stable_step = self.completed(natural_end);
        let mut stable = stable_step.is_some();
        if self.detects() && !self.engine.colliding() && flagged == 0 {
            let has_waited = history.steps - history.since >= self.limits.usual;
            stable = has_waited || self.completed(SWEPT).is_some();
            stable_step = Some(history.since);
        }
        let agree = flagged == 0 || flagged == self.engine.n();
        Ok(Outcome {
            collision: (self.detects() && agree).then_some(flagged > 0),
            stable,
            stable_step,
            steps: history.steps,
            first_flag: history.first_flag,
            counted_step: self.completed(COUNTED),
            reason,
            only_swaps_remain,
        })
    }

    fn completed(&self, milestone: &str) -> Option<Step> {
        self.history().completed[self.milestone(milestone)?]
    }
}

impl Outcome {
    /// Of a whole run by the fast-forward engine.
    pub fn of_leap(leapt: leap::Outcome, limits: &Limits) -> Self {
        let has_flags = leapt.first_flag.is_some();
        let (steps, reason) = match leapt.end {
            Some(end) => (end, if has_flags { FLAGGED } else { SWEPT }),
            None => (limits.usual, STEP_LIMIT),
        };
        Self {
            collision: Some(has_flags),
            stable: true,
            stable_step: Some(if has_flags { steps } else { 0 }),
            steps,
            first_flag: leapt.first_flag,
            counted_step: leapt.counted,
            reason,
            only_swaps_remain: false,
        }
    }
}
