//! What an observer follows in each agent. No rule reads it.

use super::Protocol;

/// The goal of a collision detector. It is the one name that engines know.
pub const FLAGGED: &str = "all_flagged";

/// A bit for each of a protocol's milestones, in their order.
pub type Milestones = u32;

/// Something that each agent reaches in its own time.
pub struct Milestone<P: Protocol> {
    /// The name of the goal that all agents have reached it.
    pub goal: &'static str,
    /// The name of a trace's count of those that have, if traces keep one.
    pub column: Option<&'static str>,
    pub reached: fn(&P, &P::Agent) -> bool,
}

impl<P: Protocol> Milestone<P> {
    pub const fn new(goal: &'static str, reached: fn(&P, &P::Agent) -> bool) -> Self {
        Self { goal, column: None, reached }
    }

    pub const fn traced_as(self, column: &'static str) -> Self {
        Self { column: Some(column), ..self }
    }
}
