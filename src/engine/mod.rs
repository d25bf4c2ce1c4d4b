//! The engines that run a protocol. Each is a folder with a [`Kind`], and a line of [`KINDS`].

pub mod counts;
pub mod edits;
pub mod exact;
pub mod leap;
pub mod meetings;
pub mod model;
pub mod search;
pub mod start;

use std::any::Any;
use std::sync::Arc;

use edits::{Edits, Refusal};
use model::Model;
use start::Start;

use crate::memory::Fallible;
use crate::observe::{Fault, History, Step, Subject};
use crate::scheduler::{Graph, Path};

/// Where the user names none, the first that suits the protocol and the start is taken.
pub const KINDS: &[Kind] = &[exact::KIND, counts::KIND];

/// What is known of an engine before one is built.
pub struct Kind {
    pub name: &'static str,
    pub most_agents: u64,
    pub most_steps: Step,
    /// Whether it has [`Engine::agents`], and follows [`Options::graph`]. One that has none suits
    /// a start that is given as counts.
    pub has_agents: bool,
    /// Whether it takes any detector from any start. One that does not may take some.
    pub takes_detectors: bool,
    /// Whether steps that change nothing cost it nothing. It then knows its [`Engine::activity`].
    pub skips_idle_steps: bool,
    pub build: fn(&dyn AnyProtocol, &Start, Options) -> Built,
}

pub type Built = Result<Box<dyn Engine>, Refusal>;

/// A population that takes steps. As a [`Subject`], it advances and shows its census.
pub trait Engine: Subject + Send + Any {
    /// Changes agents, and judges goals afresh from here. A refusal changes nothing.
    fn edit(&mut self, edits: &Edits) -> Result<(), Refusal>;

    /// The same agents and history, whose further steps follow from `seed`.
    fn fork(&self, seed: u64) -> Fallible<Box<dyn Engine>>;

    /// Whether a rank is held twice. This may choose when to stop, and never the answer.
    fn colliding(&self) -> bool {
        false
    }

    /// The chance that the next step changes something, or a bound on it.
    fn activity(&mut self) -> Result<f64, Fault> {
        Ok(1.0)
    }

    /// Whether agents can still change, but only by swapping their states.
    fn only_swaps_remain(&mut self) -> Result<bool, Fault> {
        Ok(false)
    }

    fn agents(&mut self) -> Option<&mut dyn Agents> {
        None
    }

    /// For tests: makes the counts engine take this way in every leg.
    fn force(&mut self, _way: counts::Way) {}
}

/// What can be done where agents have identities.
pub trait Agents {
    /// Takes the next step with this pair. `script` has answers to give to its first draws.
    fn interact(&mut self, a: u32, b: u32, script: &[u64]) -> Result<(), Fault>;

    /// The bits that each agent's variables hold.
    fn bits(&self) -> Fallible<Vec<i32>>;
}

/// A protocol of any type.
pub trait AnyProtocol: Any + Send + Sync {
    /// A copy for an engine to keep.
    fn shared(&self) -> Arc<dyn AnyProtocol>;

    /// Its rules on rows of variables, which is all that most engines need.
    fn model(&self) -> Arc<dyn Model>;

    /// The exact engine, which is compiled for each protocol's own type.
    fn on_agents(&self, start: &Start, options: Options) -> Built;
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub seed: u64,
    pub kernel: Kernel,
    /// Without one, any two agents can meet.
    pub graph: Option<Arc<Graph>>,
    /// Where the run stands. With `peak_bits` set, the literal kernel is used, since the tuned one
    /// does not look at most steps.
    pub history: History,
}

/// How agents are stepped. No trajectory depends on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    Literal,
    /// The cache, wherever it pays.
    Tuned(Path),
    /// For tests: the cache, always.
    Cached(Path),
}

impl Default for Kernel {
    fn default() -> Self {
        Self::Tuned(Path::best())
    }
}
