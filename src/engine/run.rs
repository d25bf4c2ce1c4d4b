//! One interaction by the literal rules, with its bookkeeping. Both exact engines come here.

use super::scheduler::Scheduler;
use super::tally::{Goal, Tally};
use crate::protocol::Protocol;
use crate::protocol::variables::information;

/// All of a simulation but its agents.
#[derive(Clone)]
pub struct Run<P> {
    pub protocol: P,
    pub scheduler: Scheduler,
    pub tally: Tally,
}

impl<P: Protocol> Run<P> {
    #[inline]
    pub fn steps(&self) -> u64 {
        self.tally.history.steps
    }

    #[inline]
    pub fn is_over(&self, end: u64, goal: Goal) -> bool {
        self.steps() >= end || self.tally.reached(goal).is_some()
    }

    /// Takes the next step, between `a` and `b`. Returns whether it was uneventful: no coin was
    /// tossed, and no milestone was reached or lost.
    #[inline(always)]
    pub fn apply(&mut self, a: &mut P::Agent, b: &mut P::Agent) -> bool {
        let step = self.steps();
        let (a_before, b_before) = (self.protocol.status(a), self.protocol.status(b));
        let mut tossed = false;
        let cause = self.protocol.interact(a, b, &mut || {
            tossed = true;
            self.scheduler.coin(step)
        });
        let (a_after, b_after) = (self.protocol.status(a), self.protocol.status(b));

        let history = &mut self.tally.history;
        history.steps += 1;
        if let Some(cause) = cause {
            history.first_flag.get_or_insert((history.steps, cause));
        }
        if let Some(peak) = &mut history.peak_bits {
            *peak = information(*a).max(information(*b)).max(*peak);
        }
        let mut uneventful = !tossed;
        for (before, after) in [(a_before, a_after), (b_before, b_after)] {
            if before != after {
                self.tally.update(before, after);
                uneventful &= before.milestones() == after.milestones();
            }
        }
        uneventful
    }
}
