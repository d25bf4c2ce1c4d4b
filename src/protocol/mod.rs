//! The rules, one file per algorithm. Throughout, `a` is the initiator and `b` the responder.
//!
//! `docs/protocol.md` maps the paper to these files and states each decision taken.

pub mod approximate;
pub mod backup;
pub mod cdwb;
pub mod collision_detection;
pub mod derandomize;
pub mod epidemic;
pub mod parameters;
pub mod phase_clock;
mod status;
pub mod variables;

use std::fmt::Debug;
use std::hash::Hash;

pub use approximate::Approximate;
pub use backup::Backup;
pub use cdwb::Cdwb;
pub use collision_detection::CollisionDetection;
pub use epidemic::Epidemic;
pub use parameters::{Overrides, Parameters};
pub use phase_clock::PhaseClock;
pub use status::{Milestone, Status};
use variables::Variables;

/// The rule that found a collision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// Two agents of one rank met.
    Backup,
    /// Two group ids of one rank and different nonces met.
    Gid,
}

/// A population protocol. The rules see two agents and a coin, and never n.
pub trait Protocol: Clone + Send + 'static {
    type Agent: Variables + Copy + Default + Debug + Eq + Hash + Send;

    /// The initial state of agent `index`, whose input is a rank or an epidemic's value.
    fn initial(&self, index: u32, input: i64) -> Self::Agent;

    /// One interaction, which tosses `coin` at most once. Returns the rule that saw a collision.
    fn interact(
        &self,
        a: &mut Self::Agent,
        b: &mut Self::Agent,
        coin: &mut impl FnMut() -> bool,
    ) -> Option<Cause>;

    fn status(&self, agent: &Self::Agent) -> Status;

    /// Whether each variable lies in its domain. Guards states that come from a file.
    fn admits(&self, _agent: &Self::Agent) -> bool {
        true
    }
}
