//! What the engine knows of a user's rule: the shape of an agent, and how to call it.

use std::sync::Arc;

use super::records::Compiled;
use crate::engine::draws::Draws;
use crate::engine::model::Occasion;
use crate::observe::Fault;
use crate::protocol::Cause;

#[derive(Clone)]
pub struct Field {
    pub name: String,
    pub range: (i64, i64),
    pub default: i64,
    /// Its place in a packed record, as a signed integer of 1, 2, 4 or 8 bytes.
    pub offset: usize,
    pub bytes: usize,
}

/// Which variables make a protocol a collision detector.
#[derive(Clone, Copy)]
pub struct Detector {
    pub rank: usize,
    pub collision: usize,
    /// The cause of a flag that rises between unequal ranks.
    pub cause: Cause,
}

pub struct Shape {
    pub fields: Vec<Field>,
    pub record_bytes: usize,
    /// The variable that an agent's input sets.
    pub input: Option<usize>,
    pub detector: Option<Detector>,
    /// With more states than this, the cache is given up. `None` where nothing can replace it.
    pub most_cached: Option<usize>,
}

pub trait Rule: Send + Sync {
    /// As [`Model::call`](crate::engine::model::Model::call).
    fn call(
        &self,
        rows: &mut [i64],
        draws: &mut Draws,
        at: Option<Occasion>,
    ) -> Result<bool, Fault>;

    /// Machine code for the rule, if that is now worth having. `calls` have been made since this
    /// was last asked, and `many` says that the states are too many to cache.
    fn compiled(&self, calls: u64, many: bool) -> Result<Option<Compiled>, Fault>;

    /// Runs `work`, which will make many calls. It fails if the user has interrupted.
    fn calling(&self, work: &mut dyn FnMut() -> Result<(), Fault>) -> Result<(), Fault>;
}

/// A rule with the count of its calls.
#[derive(Clone)]
pub struct Caller {
    pub rule: Arc<dyn Rule>,
    pub calls: u64,
}

impl Caller {
    pub fn call(
        &mut self,
        rows: &mut [i64],
        draws: &mut Draws,
        at: Option<Occasion>,
    ) -> Result<bool, Fault> {
        self.calls += 1;
        self.rule.call(rows, draws, at)
    }
}
