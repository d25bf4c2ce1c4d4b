//! The choice of a leg's way. Costs are rough nanoseconds, reckoned from the counts alone.
//!
//! A swap of two states changes no count, so it never puts off silence. A plan still takes it for a
//! change for as long as that is harmless, because released seeds must keep their runs.

use std::ops::Range;

use super::leg::{Halt, Leg, Pair};
use super::skip::Live;
use super::{crowd, single};
use crate::engine::meetings::Change;
use crate::observe::{Fault, Step};

/// The most agents that an array may hold, at one or two bytes each.
const MOST_AGENTS: u64 = 1 << 23;
const ARRAY_STEP: f64 = 2.5;
/// Laying an agent out, and counting it again.
const ARRAY_AGENT: f64 = 0.5;
const HYPERGEOMETRIC: f64 = 50.0;
/// A batch in which each agent is drawn x times on average spends this times n x³ on its tangle.
const TANGLE: f64 = 30.0;
/// Asking a user's rule about a pair, in steps of the array.
const CALL: f64 = 1000.0;
/// After this much parallel time without a change of counts, swaps are no longer followed.
const IDLE_TIME: Step = 16;

// Released seeds must keep their runs, so the last two ways are taken only where the others crawl.
/// With more states than this, the others may crawl.
const MANY: u64 = 256;
/// A step that costs more than this crawls, beside the protocol's own agents.
const CRAWL: f64 = 80.0;
/// Learning what becomes of a pair, by a rule's tree.
const LEARNING: f64 = 500.0;
/// A tenth of a second. A run that loses less does not crawl.
const NOTICEABLE: f64 = 1e8;
/// Summing the weights of more pairs than this at each step crawls, beside single steps.
const MOST_WEIGHED: usize = 2048;

#[derive(Clone, Copy, Debug)]
pub enum Way {
    Array,
    Skip,
    /// Batches of about so many steps.
    Batch(u64),
    /// The same, for any protocol, with batches that may pass a gauge.
    Overshoot(u64),
    Single,
    Crowd,
}

/// The cost of a meeting that a skip lands on, among so many pairs that can change something.
pub fn landing(live: usize) -> f64 {
    14.0 + 6.0 * f64::from((live | 1).ilog2())
}

/// The pairs whose later place is one of these, in the order of that place.
pub fn pairs(later: Range<usize>) -> impl Iterator<Item = Pair> {
    later.map(|b| b as u16).flat_map(|b| (0..b).flat_map(move |a| [[a, b], [b, a]]).chain([[b, b]]))
}

/// The ordered pairs of agents in these places. A lone agent does not meet itself.
#[inline]
pub fn meetings(counts: &[u64], [a, b]: Pair) -> f64 {
    let others = counts[usize::from(b)] as i64 - i64::from(a == b);
    counts[usize::from(a)] as i64 as f64 * others as f64
}

impl Leg<'_> {
    /// Pairs of places that can change something now, with no place in two of them. The search ends
    /// once they rule out silence for `steps`. Without any, the population is silent.
    fn witnesses(&mut self, change: Change, steps: u64) -> Result<Vec<Pair>, Fault> {
        let (mut found, mut used) = (Vec::new(), vec![false; self.states.len()]);
        for pair in pairs(0..self.states.len()) {
            let free = !pair.iter().any(|&place| used[usize::from(place)]);
            if free && meetings(&self.counts, pair) > 0.0 && self.chance(pair, change)? > 0.0 {
                found.push(pair);
                pair.iter().for_each(|&place| used[usize::from(place)] = true);
                if self.before_silence(&found) >= steps {
                    break;
                }
            }
        }
        Ok(found)
    }

    pub fn is_silent(&mut self) -> Result<bool, Fault> {
        Ok(self.witnesses(Change::OfCounts, 0)?.is_empty())
    }

    /// The most steps for a batch of about `length` within which silence cannot come. That is
    /// what the witnesses promise, unless one of them only swaps. Then others must stand in for
    /// them, and it is `None` if there are too few.
    pub fn safe_steps(&mut self, witnesses: &[Pair], length: u64) -> Result<Option<u64>, Fault> {
        let promised = self.before_silence(witnesses);
        for &pair in witnesses {
            if self.chance(pair, Change::OfCounts)? == 0.0 {
                let needed = promised.min(2 * length);
                let others = self.witnesses(Change::OfCounts, needed)?;
                let enough = !others.is_empty() && self.before_silence(&others) >= needed;
                return Ok(enough.then_some(needed));
            }
        }
        Ok(Some(promised))
    }

    /// So many steps cannot use up all witnesses, so silence never comes within a batch.
    #[inline]
    pub fn before_silence(&self, witnesses: &[Pair]) -> u64 {
        let agents = witnesses.iter().map(|&pair| self.rarer(pair).saturating_sub(2));
        agents.reduce(|all, more| all + more).map_or(u64::MAX, |all| all / 2)
    }

    #[inline]
    fn rarer(&self, [a, b]: Pair) -> u64 {
        self.counts[usize::from(a)].min(self.counts[usize::from(b)])
    }

    /// `silence` says whether its step matters.
    pub fn run(&mut self, end: Step, silence: bool, forced: Option<Way>) -> Result<(), Halt> {
        if self.steps >= end || self.is_silent()? {
            return Ok(());
        }
        if self.steps - self.changed > IDLE_TIME * Step::from(self.n) {
            self.planned = Change::OfCounts;
        }
        let (k, n, left) = (self.states.len() as u64, self.n as f64, end - self.steps);
        let at_most = |steps: u64| Step::from(steps).min(left) as u64;
        let is_short = k > MANY && self.n > MOST_AGENTS && left < Step::from(k * k / 128);
        if is_short || matches!(forced, Some(Way::Single)) {
            return self.step_singly(at_most(single::MOST_STEPS));
        }

        // An array's leg must outlast filling its table, but not go on for long past silence.
        let so_far = (self.steps / 8).min(1 << 18) as u64;
        let array_steps = at_most((4 * self.n).max(32 * k * k).max(so_far).clamp(1 << 12, 1 << 22));
        let array_cost = match self.n {
            ..=MOST_AGENTS => ARRAY_STEP + ARRAY_AGENT * n / array_steps as f64,
            _ => f64::INFINITY,
        };
        let ((batch_steps, mut batch_cost), mut witnesses) =
            (self.best_batch(at_most(self.n)), vec![]);
        if silence && batch_cost < array_cost {
            witnesses = self.witnesses(self.planned, 2 * batch_steps)?;
            if self.safe_steps(&witnesses, batch_steps)?.is_none() {
                self.planned = Change::OfCounts;
                witnesses = self.witnesses(self.planned, 2 * batch_steps)?;
            }
            batch_cost = self.best_batch(at_most(self.before_silence(&witnesses))).1;
        }
        let rival = array_cost.min(batch_cost);

        // Skipping needs every pair's outcome, which a short run of few agents never repays.
        let repays = (k * k) as f64 * CALL / 4.0 <= (self.steps as f64).max(16.0 * n);
        let mut live = match forced {
            Some(Way::Skip) => self.live(f64::INFINITY)?,
            None if repays || self.n > MOST_AGENTS => self.live(rival)?,
            _ => None,
        };
        let weighs_always = forced.is_none()
            && live
                .as_mut()
                .is_some_and(|live| live.len() > MOST_WEIGHED && self.has_no_slack(live));
        let cost = if batch_cost < array_cost { batch_cost } else { self.learning(array_steps) };
        let suits_agents = self.n <= crowd::MOST_AGENTS && left >= self.n.into();
        let crawls = k > MANY && suits_agents && cost > CRAWL && !self.terms.may_overshoot;
        match (live, forced) {
            (Some(_), None) if weighs_always => self.step_singly(at_most(single::MOST_STEPS)),
            (Some(live), None) => self.skip(live, end, rival),
            (Some(live), Some(_)) => self.skip(live, end, f64::INFINITY),
            (_, Some(Way::Batch(steps) | Way::Overshoot(steps))) => self.batches(steps, &[], end),
            (_, None) if crawls => Err(Halt::Crowded),
            (_, None) if batch_cost < array_cost => self.batches(batch_steps, &witnesses, end),
            _ => self.step_array(array_steps),
        }
    }

    /// What filling the table surely adds to each of an array's steps, if that is worth a thought
    /// and agents would be spared it. Most states may be gone after a few units of time.
    fn learning(&self, steps: u64) -> f64 {
        let pairs = (self.states.len().pow(2) as u64).min(steps).min(8 * self.n);
        let cost = LEARNING * pairs as f64;
        let matters = cost >= NOTICEABLE && self.meetings.model.outruns_calls();
        if matters { cost / steps as f64 } else { 0.0 }
    }

    /// What the states that have arrived in these steps have cost, beyond a crawl. It may be negative.
    pub fn lost_by_learning(&self, first_states: usize, steps: Step) -> f64 {
        let places = self.states.len();
        let new_pairs = (places * places - first_states * first_states) as f64;
        LEARNING * new_pairs.min(steps as f64) - CRAWL * steps as f64
    }

    /// The cheapest length of a batch, and what a step costs if none may be longer than `most`.
    fn best_batch(&self, most: u64) -> (u64, f64) {
        let (k, n) = (self.states.len() as f64, self.n as f64);
        // A state that is rarely drawn adds little to a table.
        let often = n / libm::cbrt(n) / 8.0;
        let busy: f64 = self.counts.iter().map(|&count| (count as f64 / often).min(1.0)).sum();
        let table = HYPERGEOMETRIC * busy * (busy - 1.0) + 8.0 * k * busy;
        let tables = 4.0 * table + HYPERGEOMETRIC * (5.0 * busy + 3.0);
        let best = (libm::cbrt(tables / (2.0 * TANGLE * n)).min(0.25) * n / 2.0) as u64 + 1;
        let steps = best.min(most).min(self.clear_of_gauges()) as f64;
        let tangle = TANGLE * 8.0 * steps * steps / (n * n);
        let careful = (self.shortest_batch() / 4).min(most).min((self.n - 1) / 2) as f64;
        (best, (tables / steps + tangle).min(tables / 4.0 / careful))
    }

    /// So many steps cannot bring a gauge within its bounds, or else a batch may overshoot them.
    #[inline]
    pub fn clear_of_gauges(&self) -> u64 {
        if self.terms.may_overshoot { u64::MAX } else { (self.distance() - 1) / 2 }
    }

    /// Four careful batches take about so many steps, and cost as much as one of the others.
    pub fn shortest_batch(&self) -> u64 {
        5 * self.n.isqrt() / 2
    }

    /// The pairs that can change something, unless skipping to them costs more than `rival`.
    fn live(&mut self, rival: f64) -> Result<Option<Vec<Live>>, Fault> {
        let all = self.n as f64 * (self.n - 1) as f64;
        let (mut live, mut landings, mut recounts) = (Vec::new(), 0.0, 0.0);
        for pair in pairs(0..self.states.len()) {
            if let Some(chance) = self.enlist(pair, &mut live)? {
                let share = chance * meetings(&self.counts, pair) / all;
                landings += share;
                recounts += share * (8.0 / self.rarer(pair) as f64).min(1.0);
                if landing(live.len()) * landings + 2.0 * live.len() as f64 * recounts > rival {
                    return Ok(None);
                }
            }
        }
        Ok(Some(live))
    }
}
