//! A run on any engine: where it stops, and what can then be said of it.

mod observer;
mod outcome;
mod stop;

use std::time::{Duration, Instant};

use observer::Halt;
pub use observer::Observer;
pub use outcome::Outcome;
pub use stop::{INTERRUPTED, Limits, Reason, Stop, UNTIL, Until};

use crate::engine::edits::Refusal;
use crate::engine::start::Start;
use crate::engine::{AnyProtocol, Engine, Kind, Options};
use crate::memory::Fallible;
use crate::observe::{Fault, History, Step};

/// [`Run::advance`] returns this often, so that its caller can see to signals.
const SLICE: Duration = Duration::from_millis(25);

pub struct Run {
    pub engine: Box<dyn Engine>,
    pub kind: &'static Kind,
    pub seed: u64,
    limits: Limits,
    /// The names of the protocol's milestones.
    milestones: Vec<&'static str>,
}

/// Why [`Run::advance`] has returned.
pub enum Pause {
    Ended(Reason),
    /// The caller's function is due. If it says yes, the run has ended.
    Ask,
    /// The run has not ended. Call again.
    Unfinished,
}

impl Run {
    pub fn new(
        kind: &'static Kind,
        protocol: &dyn AnyProtocol,
        limits: Limits,
        start: &Start,
        options: Options,
    ) -> Result<Self, Refusal> {
        let limits = match &options.graph {
            None => limits,
            Some(graph) if kind.has_agents && u64::from(graph.n()) == start.n => limits.on(graph),
            Some(_) => return Err(Refusal::Unsuited("graph needs an agent for each node".into())),
        };
        let (seed, milestones) = (options.seed, protocol.model().goals());
        Ok(Self { engine: (kind.build)(protocol, start, options)?, kind, seed, limits, milestones })
    }

    pub fn fork(&self, seed: u64) -> Fallible<Self> {
        let (limits, milestones) = (self.limits.clone(), self.milestones.clone());
        Ok(Self { engine: self.engine.fork(seed)?, kind: self.kind, seed, limits, milestones })
    }

    pub fn history(&self) -> &History {
        &self.engine.tally().history
    }

    pub fn steps(&self) -> Step {
        self.history().steps
    }

    fn n(&self) -> Step {
        self.engine.n().into()
    }

    fn milestone(&self, name: &str) -> Option<usize> {
        self.milestones.iter().position(|&other| other == name)
    }

    /// Goes on towards the stop, for one slice of time at most.
    pub fn advance(&mut self, stop: &mut Stop, observer: &mut Observer) -> Result<Pause, Fault> {
        let (began, before) = (Instant::now(), self.steps());
        let end = match stop.is_asked {
            true => stop.end.min((before / self.n() + 1) * self.n()),
            false => stop.end,
        };
        let end = end.min(stop.give_up_at);
        self.engine.tally_mut().aim(&stop.goals());
        let halt = loop {
            match observer.advance(&mut *self.engine, end)? {
                Some(halt) => break halt,
                None if began.elapsed() >= SLICE => return Ok(Pause::Unfinished),
                None => {}
            }
        };
        Ok(match halt {
            Halt::Count => Pause::Ended(stop::COUNT),
            Halt::Full => Pause::Ended(stop::INTERRUPTED),
            Halt::Goal(at) => Pause::Ended(stop.reason(at)),
            Halt::End if stop.is_asked && self.steps() > before => Pause::Ask,
            Halt::End if end == stop.give_up_at => Pause::Ended(stop::INTERRUPTED),
            Halt::End if end < stop.end => Pause::Unfinished,
            Halt::End => {
                let is_extended = self.extend(stop)?;
                if is_extended { Pause::Unfinished } else { Pause::Ended(stop.cut) }
            }
        })
    }
}
