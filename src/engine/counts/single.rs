//! Single steps, for when there are too many pairs of states to weigh or to tabulate.
//!
//! The agents are thought of as laid out from the counts, and only those that change are stored.

use rustc_hash::FxHashMap;

use super::leg::{Halt, Leg};
use crate::memory;

/// The most steps of such a leg.
pub const MOST_STEPS: u64 = 1 << 20;

impl Leg<'_> {
    pub fn step_singly(&mut self, steps: u64) -> Result<(), Halt> {
        let ends = self.counts.iter().scan(0, |end, count| {
            *end += count;
            Some(*end)
        });
        let (ends, mut changed): (Vec<u64>, _) = (ends.collect(), FxHashMap::default());
        memory::grow_map(&mut changed, 2 * steps as usize)?;
        for _ in 0..steps {
            if self.must_end() {
                break;
            }
            let (a, other) = (self.dice.below(self.n), self.dice.below(self.n - 1));
            let agents = [a, other + u64::from(other >= a)];
            let before = agents.map(|agent| match changed.get(&agent) {
                Some(&place) => place,
                None => ends.partition_point(|&end| end <= agent) as u16,
            });
            let after = self.outcome(before, false)?;
            if after != before {
                changed.extend(std::iter::zip(agents, after));
                self.apply(before, after, 1);
            }
            self.count_step(before, after);
        }
        Ok(())
    }
}
