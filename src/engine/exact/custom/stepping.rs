//! Steps of a user's rule: by the tables, by its compiled tree, or by a call.

use super::{Agents, Custom, flags};
use crate::observe::{Fault, Step, Tally, Watch};
use crate::protocol::Cause;
use crate::rule::Call;
use crate::rule::machine::Context;
use crate::rule::records::Records;
use crate::rule::shape::{Shape, mask};
use crate::scheduler::draws::Draws;

/// Steps that are taken by calls come in runs of this length.
const CALLS: Step = 256;
/// The tables are judged after they have missed so many steps. With machine code at hand, sooner.
const MISSES: u64 = 1 << 13;
const MISSES_WITH_CODE: u64 = 1 << 8;
/// A miss costs about as much as this many steps of machine code.
const MISS_COST: Step = 32;
/// A compiled step is checked against the user's function after at most so many others.
const BETWEEN_CHECKS: Step = 1 << 22;

impl Custom {
    #[inline]
    fn is_over(&self, end: Step, watch: &Watch) -> bool {
        self.tally.history.steps >= end || self.tally.met().is_some() || watch.halts()
    }

    pub(super) fn run(&mut self, end: Step, watch: &mut Watch) -> Result<(), Fault> {
        while !self.is_over(end, watch) {
            match self.agents {
                Agents::Cached(_) => {
                    self.run_cached(end, watch)?;
                    self.judge_the_tables()?;
                }
                Agents::Records(_) if self.rule.is_slow() => {
                    self.rule.clone().calling(&mut || self.run_by_calls(end, watch))?;
                }
                Agents::Records(_) => self.run_compiled(end, watch)?,
            }
        }
        Ok(())
    }

    /// Leaves the tables for records once they do not pay. No trajectory depends on this.
    fn judge_the_tables(&mut self) -> Result<(), Fault> {
        let (Agents::Cached(cached), Some(most)) = (&self.agents, self.most_cached) else {
            return Ok(());
        };
        let (misses, since) = self.misses;
        let is_due = misses >= MISSES
            || (misses > 0
                && misses.is_multiple_of(MISSES_WITH_CODE)
                && self.rule.compiled().is_some());
        if !is_due {
            return Ok(());
        }
        let steps = self.tally.history.steps;
        // Where the tree cannot help, the tables at least spare most calls.
        let are_costly =
            Step::from(misses) * MISS_COST >= steps.saturating_sub(since) && !self.rule.is_slow();
        if are_costly || cached.states.count() > 16 * most {
            self.unpack()?;
        }
        self.misses = (0, steps);
        Ok(())
    }

    /// Turns the agents into records.
    pub(super) fn unpack(&mut self) -> Result<(), Fault> {
        if matches!(self.agents, Agents::Cached(_)) {
            let row = |agent, row: &mut [i64]| self.agents.row(agent, row);
            self.agents = Agents::Records(Records::new(&self.shape, self.n, row)?);
        }
        Ok(())
    }

    /// Runs up to and through the next step that the tables do not know.
    fn run_cached(&mut self, end: Step, watch: &mut Watch) -> Result<(), Fault> {
        while !self.is_over(end, watch) {
            let Agents::Cached(cached) = &mut self.agents else { break };
            cached.classes.listen_for(watch);
            let history = &mut self.tally.history;
            let pairs = self.block.pairs(history.steps, end);
            let (settled, changed) = cached.classes.settle_both(pairs);
            if changed > 0 {
                history.changed = history.steps + changed as Step;
            }
            history.steps += settled as Step;
            let Some((a, b)) = pairs.get(settled) else { continue };
            let Some(classes) = cached.classes.recall(a, b) else {
                self.misses.0 += 1;
                return self.step([a, b], &[], watch);
            };
            let before = classes.map(|class| cached.row(*cached.classes.view_of(class)));
            let after = [a, b].map(|agent| cached.row(cached.state(agent)));
            if !note(&self.shape, &mut self.tally, watch, [a, b], before, after) {
                cached.classes.silence(classes);
            }
        }
        Ok(())
    }

    fn run_by_calls(&mut self, end: Step, watch: &mut Watch) -> Result<(), Fault> {
        let end = end.min(self.tally.history.steps + CALLS);
        while !self.is_over(end, watch) {
            if let Some((a, b)) = self.block.pairs(self.tally.history.steps, end).get(0) {
                self.step([a, b], &[], watch)?;
            }
        }
        Ok(())
    }

    /// Runs up to and through the next step that the machine code leaves alone.
    fn run_compiled(&mut self, end: Step, watch: &mut Watch) -> Result<(), Fault> {
        let Some(compiled) = self.rule.compiled() else { return self.run_by_calls(end, watch) };
        let Agents::Records(records) = &mut self.agents else { return Ok(()) };
        let flag = self.shape.detector.map(|detector| detector.collision);
        let history = &mut self.tally.history;
        let watched = match history.peak_bits {
            Some(_) => u64::MAX,
            None => mask(watch.variables().iter().copied().chain(flag)),
        };
        let pause = end.min(self.check_at);
        while history.steps < pause {
            let pairs = self.block.pairs(history.steps, pause);
            let mut context = Context::new(watched, &self.scheduler, Some(history.steps));
            let both = [pairs.initiators(), pairs.responders()];
            // SAFETY: every index in `pairs` is below n.
            let settled = unsafe { records.run(&compiled, both, &mut context) };
            if context.changed > 0 {
                history.changed = history.steps + context.changed as Step;
            }
            history.steps += settled as Step;
            if settled < both[0].len() {
                break;
            }
        }
        self.run_by_calls(end.min(self.tally.history.steps + 1), watch)
    }

    /// Takes the next step by a call. After an error, nothing has changed.
    pub(super) fn step(
        &mut self,
        pair: [u32; 2],
        script: &[u64],
        watch: &mut Watch,
    ) -> Result<(), Fault> {
        let steps = self.tally.history.steps;
        let (draws, at) = (&mut Draws::new(&self.scheduler, steps), Some((steps + 1, Some(pair))));
        draws.script.extend(script);
        match &mut self.agents {
            Agents::Cached(cached) => {
                cached.classes.make_room(steps);
                cached.classes.reserve(2)?;
                let classes = pair.map(|agent| cached.classes.class(agent));
                let before = pair.map(|agent| cached.state(agent));
                let after = cached.outcome(before, &*self.rule, draws, at)?.unwrap_or(before);
                for (agent, state) in std::iter::zip(pair, after) {
                    cached.classes.assign(agent, &state);
                }
                if draws.asked.is_empty() {
                    cached.classes.remember(classes, pair.map(|agent| cached.classes.class(agent)));
                }
                let [before, after] =
                    [before, after].map(|both| both.map(|state| cached.row(state)));
                note(&self.shape, &mut self.tally, watch, pair, before, after);
            }
            Agents::Records(records) => {
                let (width, [before, after]) = (self.shape.width(), &mut self.scratch);
                for (row, agent) in before.chunks_mut(width).zip(pair) {
                    (0..width).for_each(|variable| row[variable] = records.get(agent, variable));
                }
                after.copy_from_slice(before);
                let call = &mut Call { rows: after, draws, at };
                if steps >= self.check_at {
                    self.rule.call_and_check(call)?;
                    self.check_at = steps + (steps / 4).clamp(1 << 14, BETWEEN_CHECKS);
                } else {
                    self.rule.call(call)?;
                }
                let [before, after] = [before, after].map(|rows| rows.split_at(width).into());
                std::iter::zip(pair, after).for_each(|(agent, row)| records.write(agent, row));
                note(&self.shape, &mut self.tally, watch, pair, before, after);
            }
        }
        Ok(())
    }
}

/// Counts a step that has been taken. Returns whether any observer cares about such steps.
#[inline]
fn note(
    shape: &Shape,
    tally: &mut Tally,
    watch: &mut Watch,
    [a, b]: [u32; 2],
    before: [&[i64]; 2],
    after: [&[i64]; 2],
) -> bool {
    tally.history.steps += 1;
    let (step, mut noticed) = (tally.history.steps, false);
    for (role, pair) in [[a, b], [b, a]].into_iter().enumerate() {
        if before[role].iter().ne(after[role]) {
            tally.history.changed = step;
            noticed |= watch.note(step, pair, |at| [before[role][at], after[role][at]]);
            if let Some(peak) = &mut tally.history.peak_bits {
                *peak = shape.bits(after[role]).max(*peak);
            }
        }
    }
    let [old, new] = [before, after].map(|rows| rows.map(|row| flags(shape, row)));
    if let Some(detector) = shape.detector.filter(|_| old != new) {
        let equal = before[0][detector.rank] == before[1][detector.rank];
        let cause = if equal { Cause::Backup } else { detector.cause };
        tally.update(old, new, (new != [0; 2]).then_some(cause));
        noticed = true;
    }
    noticed
}
