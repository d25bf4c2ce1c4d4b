//! Skipping: draw the geometric wait for the next meeting that changes something.
//!
//! Waits are drawn as if each count were a little higher, and a meeting is then accepted in
//! proportion to the true counts. So the weights need summing only when a count leaves its slack.

use super::leg::{Halt, Leg, Pair};
use super::plan::{landing, meetings, pairs};
use crate::memory;
use crate::observe::{Fault, Step};

/// A pair of places that can change something.
pub struct Live {
    pair: Pair,
    chance: f64,
    /// The sum of the weights of those before it.
    before: f64,
}

/// Sums the weights under these bounds on the counts.
fn weigh(live: &mut [Live], bounds: &[u64]) -> f64 {
    live.iter_mut().fold(0.0, |total, entry| {
        entry.before = total;
        total + entry.chance * meetings(bounds, entry.pair)
    })
}

/// A count with its slack. One below 16 gets none, so that a total of 0 is seen on the step that
/// brings silence.
fn bound(count: u64) -> u64 {
    count + count / 16
}

impl Leg<'_> {
    /// Whether so many meetings change something that no slack is left. The weights are then summed
    /// anew after each step.
    pub fn has_no_slack(&self, live: &mut [Live]) -> bool {
        let bounds: Vec<u64> = self.counts.iter().copied().map(bound).collect();
        weigh(live, &bounds) > self.n as f64 * (self.n - 1) as f64
    }

    /// Adds the pair if it can change something, and returns its chance to.
    pub fn enlist(&mut self, pair: Pair, live: &mut Vec<Live>) -> Result<Option<f64>, Fault> {
        let chance = self.chance(pair, self.planned)?;
        if chance > 0.0 {
            memory::grow(live, 1)?;
            live.push(Live { pair, chance, before: 0.0 });
        }
        Ok((chance > 0.0).then_some(chance))
    }

    /// Goes on while that is about as cheap as `rival`.
    pub fn skip(&mut self, mut live: Vec<Live>, end: Step, rival: f64) -> Result<(), Halt> {
        let all = self.n as f64 * (self.n - 1) as f64;
        let (mut bounds, start) = (self.counts.clone(), self.steps);
        // In landings: enough to repay the plan, which has looked at every pair.
        let mut budget = (1 << 13) + 4 * (bounds.len() * bounds.len()) as i64;
        while budget > 0 && !self.must_end() {
            if self.states.len() > bounds.len() {
                for pair in pairs(bounds.len()..self.states.len()) {
                    self.enlist(pair, &mut live)?;
                }
            }
            bounds.clear();
            bounds.extend(self.counts.iter().copied().map(bound));
            let mut total = weigh(&mut live, &bounds);
            if total > all {
                bounds.clone_from(&self.counts);
                total = weigh(&mut live, &bounds);
            }
            if total == 0.0
                || (self.steps > start && landing(live.len()) * total / all > 1.5 * rival)
            {
                break;
            }
            let mean = -1.0 / libm::log1p(-(total / all).min(1.0));
            let mut patience = 64 + live.len();
            budget -= 1 + live.len() as i64 / 8;
            while patience > 0 && budget > 0 {
                budget -= 1;
                let wait = self.dice.wait(mean);
                if wait >= end - self.steps {
                    self.steps = end;
                    return Ok(());
                }
                self.steps += wait;
                let point = self.dice.uniform() * total;
                let entry = &live[live.partition_point(|entry| entry.before <= point) - 1];
                if point - entry.before >= entry.chance * meetings(&self.counts, entry.pair) {
                    (self.steps, patience) = (self.steps + 1, patience - 1);
                    continue;
                }
                let after = self.outcome(entry.pair, true)?;
                self.apply(entry.pair, after, 1);
                self.count_step(entry.pair, after);
                let count = |place: u16| self.counts[usize::from(place)];
                let bound = |place: u16| bounds.get(usize::from(place)).map_or(0, |&bound| bound);
                if after.iter().any(|&place| count(place) > bound(place))
                    || entry
                        .pair
                        .iter()
                        .any(|&place| count(place) < 2 && count(place) < bound(place))
                    || self.distance() == 0
                {
                    break;
                }
            }
        }
        Ok(())
    }
}
