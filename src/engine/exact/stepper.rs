//! One interaction by the literal rules, with its bookkeeping. Both kernels come here.

use crate::observe::{Step, Tally, Watch};
use crate::protocol::Protocol;
use crate::protocol::variables::{Variables, information};
use crate::scheduler::Scheduler;

/// All of a simulation but its agents.
#[derive(Clone)]
pub struct Stepper<P> {
    pub protocol: P,
    pub scheduler: Scheduler,
    pub tally: Tally,
    /// In place of the scheduler's.
    pub coin: Option<bool>,
}

impl<P: Protocol> Stepper<P> {
    #[inline]
    pub fn steps(&self) -> Step {
        self.tally.history.steps
    }

    #[inline]
    pub fn is_over(&self, end: Step, watch: &Watch) -> bool {
        self.steps() >= end || self.tally.met().is_some() || watch.halts()
    }

    /// Takes the next step, between the agents `pair`. Returns whether it was uneventful: no coin
    /// was tossed, and no milestone was reached or lost.
    #[inline(always)]
    pub fn apply(&mut self, [a, b]: [&mut P::Agent; 2], pair: [u32; 2], watch: &mut Watch) -> bool {
        let step = self.steps();
        let watched = (!watch.is_empty()).then_some([*a, *b]);
        let before = [self.protocol.milestones(a), self.protocol.milestones(b)];
        let mut tossed = false;
        let cause = self.protocol.interact(a, b, &mut || {
            tossed = true;
            self.coin.unwrap_or_else(|| self.scheduler.coin(step))
        });
        let after = [self.protocol.milestones(a), self.protocol.milestones(b)];

        self.tally.history.steps += 1;
        if let Some(peak) = &mut self.tally.history.peak_bits {
            *peak = information(a).max(information(b)).max(*peak);
        }
        if before != after || cause.is_some() {
            self.tally.update(before, after, cause);
        }
        if let Some([a_before, b_before]) = watched {
            self.report(watch, pair, &a_before, a);
            self.report(watch, [pair[1], pair[0]], &b_before, b);
        }
        !tossed && before == after
    }

    /// Shows the watch what the latest step did to the first of `pair`. Returns whether it cares.
    #[inline]
    pub fn report(
        &self,
        watch: &mut Watch,
        pair: [u32; 2],
        before: &P::Agent,
        after: &P::Agent,
    ) -> bool {
        let values = |variable: usize| [before, after].map(P::Agent::ALL[variable].get);
        before != after && watch.note(self.steps(), pair, values)
    }
}
