//! What one call watches for and records.

use crate::memory::Fallible;
use crate::observe::{Count, Fault, Step, Subject, Trace, Watch};

/// Agents take about so many steps between two looks at the time.
const STRIDE: Step = 1 << 15;

#[derive(Default)]
pub struct Observer {
    pub watch: Watch,
    pub trace: Option<Trace>,
}

/// Why a run cannot go on as it is.
pub(super) enum Halt {
    Count,
    /// The tally's goal of this index is met.
    Goal(usize),
    End,
    /// A recording has reached its limit.
    Full,
}

impl Observer {
    /// Runs for a short while.
    pub(super) fn advance(
        &mut self,
        subject: &mut dyn Subject,
        end: Step,
    ) -> Result<Option<Halt>, Fault> {
        let Self { watch, trace } = self;
        let steps = trace.as_ref().map_or(STRIDE, |trace| trace.steps_for(STRIDE));
        let next = if subject.has_agents() { end.min(subject.steps() + steps) } else { end };
        match trace {
            Some(trace) => trace.advance(subject, next, watch)?,
            None => subject.advance(next, watch)?,
        }
        Ok(if watch.count.as_ref().is_some_and(Count::is_met) {
            Some(Halt::Count)
        } else if let Some(goal) = subject.tally().met() {
            Some(Halt::Goal(goal))
        } else if subject.steps() >= end {
            Some(Halt::End)
        } else if watch.out_of_memory {
            return Err(Fault::OutOfMemory);
        } else {
            (watch.is_full() || trace.as_ref().is_some_and(Trace::is_full)).then_some(Halt::Full)
        })
    }

    /// Takes a trace's last sample.
    pub fn finish(&mut self, subject: &dyn Subject) -> Fallible<()> {
        self.trace.as_mut().map_or(Ok(()), |trace| trace.finish(subject, &mut self.watch))
    }
}
