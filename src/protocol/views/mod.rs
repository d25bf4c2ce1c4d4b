//! What a cache may ignore of an agent. Each splits into a shared *view* and a *cold* remainder.

mod notable;
mod ranked;

use std::ops::Range;

pub use notable::{Front, Notable, RankSet};

use super::Protocol;
use crate::memory::Fallible;

/// A view is an agent whose personal variables are blurred. It keeps the agent's milestones.
///
/// The defaults blur nothing, which is right for any protocol, and fast if it has few states in
/// use at a time.
pub trait Views: Protocol {
    type Cold: Copy + Default + Send;

    /// The variables that a view does not show.
    const BLURRED: &[&str] = &[];

    /// The input rank, in protocols that have one.
    fn rank(_cold: &Self::Cold) -> Option<u32> {
        None
    }

    /// A number that rises when the rules look at the agent's rank by itself.
    fn stage(_agent: &Self::Agent) -> u32 {
        0
    }

    /// The ranks that the rules single out on entering this agent's stage, which is positive.
    fn origins(&self, _agent: &Self::Agent) -> Range<u64> {
        0..0
    }

    /// Adds to `contested` each rank whose ids may come to disagree, though no two agents hold it.
    fn contest(
        &self,
        _agents: impl Iterator<Item = Self::Agent> + Clone,
        _contested: &mut RankSet,
    ) -> Fallible<()> {
        Ok(())
    }

    fn view(&self, agent: &Self::Agent, _notable: &Notable) -> Self::Agent {
        *agent
    }

    fn cold(_agent: &Self::Agent) -> Self::Cold {
        Self::Cold::default()
    }

    fn join(view: &Self::Agent, _cold: &Self::Cold) -> Self::Agent {
        *view
    }

    /// False if the rules may read a cold part when agents with these views meet. Reads that come
    /// with a coin, a change to `a` or a new stage need not be reported: the engine sees those.
    fn views_suffice(_a: &Self::Agent, _b: &Self::Agent) -> bool {
        true
    }
}
