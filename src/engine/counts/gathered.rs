//! Rows of variables, gathered into counts.

use super::{TERMS, crowd};
use crate::engine::edits::Refusal;
use crate::engine::model::States;
use crate::memory::{self, Fallible};

pub fn too_many_states(most: usize) -> String {
    format!(
        "the counts engine holds at most {most} states at a time in a run like this, and this \
         population has more; use fewer states, or engine=\"exact\" for up to 2**28 agents"
    )
}

/// States with their counts, in the order in which they are first added.
#[derive(Default)]
pub struct Gathered {
    pub states: States,
    pub counts: Vec<u64>,
}

impl Gathered {
    pub fn add(&mut self, row: &[i64], count: u64) -> Fallible<()> {
        let state = self.states.number(row)? as usize;
        memory::grow(&mut self.counts, 1)?;
        self.counts.resize(self.states.count(), 0);
        self.counts[state] += count;
        Ok(())
    }

    /// The same, if n agents may be in so many states.
    pub fn add_among(&mut self, n: u64, row: &[i64], count: u64) -> Result<(), Refusal> {
        self.add(row, count)?;
        if self.counts.len() > TERMS.most_states && n > crowd::MOST_AGENTS {
            return Err(Refusal::Unsuited(too_many_states(TERMS.most_states)));
        }
        Ok(())
    }
}
