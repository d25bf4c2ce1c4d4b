//! Goals, traces and changes, for any protocol and any engine. Variables are known by their index.

mod census;
pub mod changes;
mod column;
mod tally;
mod trace;
mod watch;

pub use census::Census;
pub use column::{Column, Watched};
pub use tally::{Goal, History, Tally};
pub use trace::{Plan, Trace};
pub use watch::{Count, Watch};

use crate::memory::OutOfMemory;

/// Why a step could not be taken. The run stands just before it.
#[derive(Debug)]
pub enum Fault {
    OutOfMemory,
    /// A user's rule failed.
    Rule(Box<dyn std::error::Error + Send + Sync>),
}

impl<E: Into<OutOfMemory>> From<E> for Fault {
    fn from(_: E) -> Self {
        Self::OutOfMemory
    }
}

/// What an engine shows of a run.
pub trait Subject {
    fn n(&self) -> u32;
    fn tally(&self) -> &Tally;
    fn tally_mut(&mut self) -> &mut Tally;

    /// Runs until `end` steps are done in all, the tally's goal is met, or the watch halts.
    fn advance(&mut self, end: u64, watch: &mut Watch) -> Result<(), Fault>;

    /// Appends these agents' values of a variable. There must be room.
    fn read(&self, variable: usize, agents: &Watched, into: &mut Column);

    /// Shows every agent's values of some variables. Agents that are alike may come together.
    fn each_state(&self, variables: &[usize], visit: &mut dyn FnMut(&[i64], u32));

    fn steps(&self) -> u64 {
        self.tally().history.steps
    }
}
