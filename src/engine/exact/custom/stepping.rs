//! Steps of a user's rule: by the tables, by the compiled loop, or by a call.

use super::records::Records;
use super::rule::Shape;
use super::{Agents, Custom, flags};
use crate::engine::Kernel;
use crate::engine::draws::Draws;
use crate::observe::{Fault, Step, Tally, Watch};
use crate::protocol::Cause;

/// The rule is asked for machine code after each so many calls.
const CALLS: u64 = 256;
/// A call costs about as much as this many steps of the tables.
const CALL_COST: u64 = 1000;

impl Custom {
    #[inline]
    fn is_over(&self, end: Step, watch: &Watch) -> bool {
        self.tally.history.steps >= end || self.tally.met().is_some() || watch.halts()
    }

    pub(super) fn run(&mut self, end: Step, watch: &mut Watch) -> Result<(), Fault> {
        while !self.is_over(end, watch) {
            self.consider_compiling()?;
            match (&self.agents, &self.compiled) {
                (Agents::Cached(_), _) => self.run_cached(end, watch)?,
                (Agents::Records(_), Some(_)) => self.run_compiled(end, watch)?,
                (Agents::Records(_), None) => self.caller.rule.clone().calling(&mut || {
                    let end = end.min(self.tally.history.steps + Step::from(CALLS));
                    for (a, b) in self.scheduler.pairs(self.tally.history.steps) {
                        if self.is_over(end, watch) {
                            break;
                        }
                        self.step([a, b], watch)?;
                    }
                    Ok(())
                })?,
            }
        }
        Ok(())
    }

    /// Leaves the cache for records when it does not pay. No trajectory depends on this.
    pub(super) fn consider_compiling(&mut self) -> Result<(), Fault> {
        let (Some(most), Kernel::Tuned(_), None) =
            (self.shape.most_cached, self.kernel, &self.compiled)
        else {
            return Ok(());
        };
        let Self { caller, asked, tally, .. } = self;
        if asked.is_some_and(|(calls, _)| caller.calls < calls + CALLS) {
            return Ok(());
        }
        let now = (caller.calls, tally.history.steps);
        let (calls, steps) = asked.replace(now).unwrap_or(now);
        let many = match &self.agents {
            Agents::Cached(cached) => cached.states.count() > 16 * most,
            Agents::Records(_) => true,
        };
        let calls = caller.calls - calls;
        let compiled = if Step::from(calls * CALL_COST) >= now.1.saturating_sub(steps) {
            caller.rule.compiled(calls, many)?
        } else {
            None
        };
        if matches!(self.agents, Agents::Cached(_)) && (many || compiled.is_some()) {
            let records =
                Records::new(&self.shape, self.n, |agent, row| self.agents.row(agent, row))?;
            self.agents = Agents::Records(records);
        }
        self.compiled = compiled;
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
                return self.step([a, b], watch);
            };
            let before = classes.map(|class| cached.row(*cached.classes.view_of(class)));
            let after = [a, b].map(|agent| cached.row(cached.state(agent)));
            if !note(&self.shape, &mut self.tally, watch, [a, b], before, after) {
                cached.classes.silence(classes);
            }
        }
        Ok(())
    }

    fn run_compiled(&mut self, end: Step, watch: &mut Watch) -> Result<(), Fault> {
        let flag = self.shape.detector.map(|detector| detector.collision);
        let mut watched = watch.variables().iter().chain(&flag).fold(0, |all, at| all | 1 << at);
        if self.tally.history.peak_bits.is_some() {
            watched = u64::MAX;
        }
        let (mut before, mut after) = (vec![0; 2 * self.width()], vec![0; 2 * self.width()]);
        while !self.is_over(end, watch) {
            let (Agents::Records(records), Some(compiled)) = (&mut self.agents, &self.compiled)
            else {
                break;
            };
            let history = &mut self.tally.history;
            let pairs = self.block.pairs(history.steps, end);
            let (both, from) = ([pairs.initiators(), pairs.responders()], Some(history.steps));
            // SAFETY: every index in `pairs` is below n.
            let reached = unsafe {
                records.run(compiled, both, watched, (&self.scheduler, from), &mut after)
            };
            if reached.changed > 0 {
                history.changed = history.steps + Step::from(reached.changed);
            }
            history.steps += reached.settled as Step;
            match pairs.get(reached.settled) {
                Some((a, b)) if reached.reported => {
                    self.agents.rows([a, b], &mut before);
                    self.commit([a, b], &before, &after, watch);
                }
                // The rule itself then raises the error, with its traceback.
                Some((a, b)) => self.step([a, b], watch)?,
                None => {}
            }
        }
        Ok(())
    }

    fn step(&mut self, pair: [u32; 2], watch: &mut Watch) -> Result<(), Fault> {
        self.step_with(pair, &[], watch)
    }

    /// Takes the next step by the rule, or by its tree. After an error, nothing has changed.
    pub(super) fn step_with(
        &mut self,
        pair: [u32; 2],
        script: &[u64],
        watch: &mut Watch,
    ) -> Result<(), Fault> {
        let steps = self.tally.history.steps;
        let (draws, at) = (&mut Draws::new(&self.scheduler, steps), Some((steps + 1, Some(pair))));
        draws.script.extend(script);
        let Agents::Cached(cached) = &mut self.agents else {
            let before = self.rows_of(pair);
            let mut after = before.clone();
            self.caller.call(&mut after, draws, at)?;
            self.commit(pair, &before, &after, watch);
            return Ok(());
        };
        cached.classes.make_room(steps);
        cached.classes.reserve(2)?;
        let classes = pair.map(|agent| cached.classes.class(agent));
        let before = pair.map(|agent| cached.state(agent));
        let after = cached.outcome(before, &mut self.caller, draws, at)?.unwrap_or(before);
        pair.iter().zip(&after).for_each(|(&agent, state)| cached.classes.assign(agent, state));
        if draws.asked.is_empty() {
            cached.classes.remember(classes, pair.map(|agent| cached.classes.class(agent)));
        }
        let [before, after] = [before, after].map(|states| states.map(|state| cached.row(state)));
        note(&self.shape, &mut self.tally, watch, pair, before, after);
        Ok(())
    }

    fn commit(&mut self, pair: [u32; 2], before: &[i64], after: &[i64], watch: &mut Watch) {
        let [before, after] = [before, after].map(|rows| rows.split_at(self.width()).into());
        if let Agents::Records(records) = &mut self.agents {
            std::iter::zip(pair, after).for_each(|(agent, row)| records.write(agent, row));
        }
        note(&self.shape, &mut self.tally, watch, pair, before, after);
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
