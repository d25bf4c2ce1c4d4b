//! Goals, traces and changes, for any protocol and any engine. Variables are known by their index.

mod census;
pub mod changes;
mod column;
mod tally;
mod trace;
mod watch;

pub use census::{Census, Combinations};
pub use column::{Column, Watched};
pub use tally::{Goal, History, Notes, Tally};
pub use trace::{Plan, Trace};
pub use watch::{Count, Watch};

use crate::memory::OutOfMemory;

/// A number of steps. 2^50 agents can take 2^100 to meet.
pub type Step = u128;

/// Why a step could not be taken. The run stands just before it.
#[derive(Debug)]
pub enum Fault {
    OutOfMemory,
    /// A user's rule failed, or the engine cannot run it.
    Rule(Box<dyn std::error::Error + Send + Sync>),
    /// The user has interrupted a call of the rule. The same step may succeed when it is tried again.
    Interrupt(Box<dyn std::error::Error + Send + Sync>),
}

impl Fault {
    pub fn refusal(message: String) -> Self {
        Self::Rule(message.into())
    }
}

impl<E: Into<OutOfMemory>> From<E> for Fault {
    fn from(_: E) -> Self {
        Self::OutOfMemory
    }
}

/// What an engine shows of a run.
pub trait Subject {
    fn n(&self) -> u64;
    fn tally(&self) -> &Tally;
    fn tally_mut(&mut self) -> &mut Tally;

    /// Without single agents to read, the watch hears of no single change. Where the run is told
    /// to end then affects its trajectory, so `advance` pauses when it sees fit.
    fn reader(&self) -> Option<&dyn Reader> {
        None
    }

    fn has_agents(&self) -> bool {
        self.reader().is_some()
    }

    /// Runs until `end` steps are done in all, the tally's goal is met, or the watch halts.
    fn advance(&mut self, end: Step, watch: &mut Watch) -> Result<(), Fault>;

    /// Shows every agent's values of some variables. Agents that are alike may come together.
    fn each_state(&self, variables: &[usize], visit: &mut dyn FnMut(&[i64], u64));

    fn steps(&self) -> Step {
        self.tally().history.steps
    }
}

/// The values of single agents.
pub trait Reader {
    /// Appends these agents' values of a variable. There must be room.
    fn read(&self, variable: usize, agents: &Watched, into: &mut Column);
}
