//! A leg on the protocol's own agents, for when states are too many or come and go too fast.
//!
//! Laying the agents out takes time, so such a leg is long. It is worked at in slices and stays out
//! of sight until it is whole, so that an interrupt leaves the run as it would have been.

use std::sync::Arc;

use super::sampling::Dice;
use super::{Counts, Ending, Gathered, NEGLIGIBLE};
use crate::engine::edits::{Edits, Refusal, Rows, Values};
use crate::engine::meetings::Meetings;
use crate::engine::start::{Inputs, Start};
use crate::engine::{AnyProtocol, Engine, Options};
use crate::memory::{self, Fallible};
use crate::observe::{Count, Fault, Goal, History, Step, Subject, Watch};

/// The most agents that are laid out.
pub const MOST_AGENTS: u64 = 1 << 28;
/// A leg takes so many steps for each agent, and at least so many in all.
const STEPS_EACH: Step = 256;
const LEAST_STEPS: Step = 1 << 24;
const SLICE: Step = 1 << 15;

/// The note of the nanoseconds that legs have lost by learning, beyond what would be a crawl.
const DEBT: &str = "debt";
/// With this debt for each agent, and this much in all, the run goes on by crowds. That takes some
/// thirty units of time, which a burst of new states does not last.
const DEBT_EACH: u64 = 13_000;
const LEAST_DEBT: u64 = 10_000_000;
/// It then does so until only so many states are left.
const FEW_STATES: usize = 64;

pub struct Crowd {
    agents: Box<dyn Engine>,
    watch: Watch,
    /// The step at which the leg ends, if no goal ends it.
    end: Step,
    /// The goals of the call that it was begun for.
    goals: Vec<Goal>,
    /// Whether only swaps remain is next asked at this step.
    ask_at: Step,
}

/// How a slice has ended.
enum Slice {
    Unfinished,
    Whole { is_silent: bool },
}

impl Counts {
    pub(super) fn debt(&self) -> u64 {
        self.tally.history.notes.get(DEBT).and_then(|note| note.first()).map_or(0, |&debt| debt)
    }

    pub(super) fn most_debt(&self) -> u64 {
        LEAST_DEBT.max(DEBT_EACH.saturating_mul(self.n))
    }

    pub(super) fn set_debt(&mut self, debt: u64) {
        let notes = &mut self.tally.history.notes;
        if debt > 0 {
            notes.insert(DEBT.into(), vec![debt]);
        } else {
            notes.remove(DEBT);
        }
    }

    /// The protocol, if its agents fit in an array.
    pub(super) fn for_a_crowd(&self) -> Option<Arc<dyn AnyProtocol>> {
        self.protocol.clone().filter(|_| self.n <= MOST_AGENTS)
    }

    /// A slice of a leg on agents.
    pub(super) fn take_a_crowd(
        &mut self,
        protocol: &dyn AnyProtocol,
        end: Step,
        watch: &mut Watch,
    ) -> Result<(), Fault> {
        if self.tally.met().is_some() || watch.halts() {
            return Ok(());
        }
        let mut crowd = self.crowd_for(protocol, end, &watch.count)?;
        let (is_silent, outcome) = match self.work_at(protocol, &mut crowd) {
            Ok(Slice::Whole { is_silent }) => (is_silent, Ok(())),
            Err(Fault::Rule(error)) => (false, Err(Fault::Rule(error))),
            unfinished => {
                self.crowd = Some(crowd);
                return unfinished.map(drop);
            }
        };
        let &History { steps, changed, .. } = crowd.history();
        if steps > self.steps() {
            let model = self.meetings.model.clone();
            let Gathered { states, counts } = crowd.gather(model.width())?;
            self.in_use = memory::collect((0..counts.len() as u32).zip(counts))?;
            // The order must not depend on how the agents were kept.
            self.in_use.sort_unstable_by_key(|&(state, _)| states.row(state));
            self.meetings = Meetings::new(model, states, NEGLIGIBLE);
            self.set_debt(if self.in_use.len() > FEW_STATES { self.most_debt() } else { 0 });
        }
        let mut completed = crowd.history().completed.clone();
        if let Some(at) = self.silence() {
            completed[at] = self.tally.history.completed[at];
        }
        self.tally.history.completed = completed;
        let ending = Ending { steps, changed, is_silent, is_stopped: crowd.watch.halts() };
        self.end_the_leg(ending, end, watch);
        outcome
    }

    fn seed_of_the_leg(&self) -> u64 {
        Dice::new(self.seed, self.steps()).below(u64::MAX)
    }

    fn end_of_the_leg(&self, end: Step) -> Step {
        end.min(self.steps() + LEAST_STEPS.max(STEPS_EACH * Step::from(self.n)))
    }

    fn lay_out(&self, protocol: &dyn AnyProtocol) -> Result<Box<dyn Engine>, Fault> {
        let (states, mut end) = (&self.meetings.states, 0);
        let ends = memory::collect(self.in_use.iter().map(|&(_, count)| {
            end += count;
            end
        }))?;
        let column = |at: usize| {
            memory::collect(self.in_use.iter().map(|&(state, _)| states.row(state)[at]))
        };
        let columns = (0..self.meetings.model.width()).map(column).collect::<Fallible<Vec<_>>>()?;
        let columns = columns.iter().map(|values| Values::I64(values)).enumerate().collect();
        let edits = Edits { rows: Rows::Counted(&ends), columns };
        let history = History { notes: Default::default(), ..self.tally.history.clone() };
        let options = Options { seed: self.seed_of_the_leg(), history, ..Options::default() };
        let start = Start { n: self.n, inputs: Inputs::Default, edits };
        protocol.on_agents(&start, options).map_err(|refusal| match refusal {
            Refusal::OutOfMemory => Fault::OutOfMemory,
            other => Fault::refusal(format!("the agents cannot be laid out: {other:?}")),
        })
    }

    /// The leg that an earlier slice began for the same call, or else a new one.
    fn crowd_for(
        &mut self,
        protocol: &dyn AnyProtocol,
        end: Step,
        count: &Option<Count>,
    ) -> Result<Crowd, Fault> {
        let (end, goals) = (self.end_of_the_leg(end), self.tally.goals().to_vec());
        let is_the_same =
            |crowd: &Crowd| (crowd.end, &crowd.goals, &crowd.watch.count) == (end, &goals, count);
        if let Some(crowd) = self.crowd.take().filter(is_the_same) {
            return Ok(crowd);
        }
        let mut agents = self.lay_out(protocol)?;
        let silence = self.silence().map(Goal::All);
        agents.tally_mut().aim(&Vec::from_iter(goals.iter().copied().chain(silence)));
        let watch = Watch::new(count.clone(), Vec::new(), 0);
        Ok(Crowd { agents, watch, end, goals, ask_at: self.steps() })
    }

    fn work_at(&self, protocol: &dyn AnyProtocol, crowd: &mut Crowd) -> Result<Slice, Fault> {
        let Crowd { agents, watch, end, ask_at, .. } = crowd;
        agents.advance((*end).min(agents.steps() + SLICE), watch)?;
        let (steps, tally) = (agents.steps(), agents.tally());
        let is_whole = steps >= *end || tally.met().is_some() || watch.halts();
        if let Some(silence) = self.silence() {
            if tally.history.completed[silence].is_some() {
                return Ok(Slice::Whole { is_silent: true });
            }
            if is_whole || steps >= *ask_at {
                *ask_at = steps + (steps - self.steps()).max(self.n.into());
                if agents.only_swaps_remain()? {
                    *agents = self.at_the_last_change(protocol, steps)?;
                    return Ok(Slice::Whole { is_silent: true });
                }
            }
        }
        Ok(if is_whole { Slice::Whole { is_silent: false } } else { Slice::Unfinished })
    }

    /// The leg's agents on the first step after which only swaps remain, which is at most `late`.
    fn at_the_last_change(
        &self,
        protocol: &dyn AnyProtocol,
        mut late: Step,
    ) -> Result<Box<dyn Engine>, Fault> {
        let mut early = self.lay_out(protocol)?;
        if early.only_swaps_remain()? {
            return Ok(early);
        }
        while late - early.steps() > 1 {
            let mut middle = early.fork(self.seed_of_the_leg())?;
            middle.advance(early.steps().midpoint(late), &mut Watch::default())?;
            if middle.only_swaps_remain()? {
                late = middle.steps();
            } else {
                early = middle;
            }
        }
        early.advance(late, &mut Watch::default())?;
        Ok(early)
    }
}

impl Crowd {
    fn history(&self) -> &History {
        &self.agents.tally().history
    }

    fn gather(&self, width: usize) -> Fallible<Gathered> {
        let (mut gathered, mut room) = (Gathered::default(), Ok(()));
        self.agents.each_state(&Vec::from_iter(0..width), &mut |row, count| {
            room = room.and_then(|()| gathered.add(row, count));
        });
        room.map(|()| gathered)
    }
}
