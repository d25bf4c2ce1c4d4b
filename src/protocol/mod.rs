//! The rules, one file per algorithm. Throughout, `a` is the initiator and `b` the responder.
//!
//! `docs/background/protocol.md` maps the paper to these files and states each decision taken.

pub mod approximate;
pub mod backup;
mod built_in;
pub mod cdwb;
pub mod collision_detection;
pub mod derandomize;
pub mod epidemic;
mod milestone;
pub mod parameters;
pub mod phase_clock;
pub mod variables;
pub mod views;

use std::fmt::Debug;
use std::hash::Hash;

pub use approximate::Approximate;
pub use backup::Backup;
pub use built_in::{Arguments, BuiltIn, Use};
pub use cdwb::Cdwb;
pub use collision_detection::CollisionDetection;
pub use epidemic::Epidemic;
pub use milestone::{FLAGGED, Milestone, Milestones};
pub use parameters::{Overrides, Parameters};
pub use phase_clock::PhaseClock;
use variables::{Checked, Variables};

/// Hands `user` the built-in protocol that Python knows by this name.
pub fn by_name<U: Use>(name: &str, user: U) -> Option<U::Output> {
    Some(match name {
        "Approximate" => user.with::<Approximate>(),
        "Backup" => user.with::<Backup>(),
        "CollisionDetection" => user.with::<CollisionDetection>(),
        "CollisionDetectionWithBounds" => user.with::<Cdwb>(),
        "Epidemic" => user.with::<Epidemic>(),
        "PhaseClock" => user.with::<PhaseClock>(),
        _ => return None,
    })
}

/// What raised a flag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// Two agents of one rank met.
    Backup,
    /// Two group ids of one rank and different nonces met.
    Gid,
    /// A user's rule raised it between unequal ranks.
    Rule,
    /// No rule did: it was up in a configuration that the user chose.
    Start,
}

/// A population protocol. The rules see two agents and a coin, and never n.
pub trait Protocol: Clone + Send + Sync + 'static {
    type Agent: Variables + Copy + Default + Debug + Eq + Hash + Send;

    /// The goals that a run can have. A protocol without flags ends at the first of them.
    const MILESTONES: &[Milestone<Self>];

    /// The initial state of agent `index`, whose input is a rank or a starting value.
    fn initial(&self, index: u32, input: i64) -> Self::Agent;

    /// The input of agent `index` where the user gives only n.
    fn default_input(index: u32) -> i64 {
        i64::from(index) + 1
    }

    /// One interaction, which tosses `coin` at most once. Returns the rule that saw a collision.
    fn interact(
        &self,
        a: &mut Self::Agent,
        b: &mut Self::Agent,
        coin: &mut impl FnMut() -> bool,
    ) -> Option<Cause>;

    /// Guards states that come from a user or a file. The rules must never leave what it admits.
    fn check(&self, _agent: &Self::Agent) -> Checked {
        Ok(())
    }

    /// Sets the fields that are copies of variables, after those were set from outside.
    fn complete(&self, _agent: &mut Self::Agent) {}

    /// Looks at a new configuration, on behalf of the milestones. No rule may read what it finds.
    fn survey(&mut self, _agents: impl Iterator<Item = Self::Agent>) {}

    #[inline(always)]
    fn milestones(&self, agent: &Self::Agent) -> Milestones {
        let reached = Self::MILESTONES.iter().map(|milestone| (milestone.reached)(self, agent));
        reached.enumerate().fold(0, |all, (at, reached)| all | u32::from(reached) << at)
    }
}
