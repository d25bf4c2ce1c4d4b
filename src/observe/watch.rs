//! All that needs to hear of single changes to variables, behind one call.

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicU64, Ordering};

use super::changes::Log;
use super::{Census, Step, Subject};

/// The goal that the number of matching agents lies within bounds.
#[derive(Clone)]
pub struct Count {
    /// An agent matches if each of these variables lies in one of its ranges.
    conditions: Vec<(usize, Vec<RangeInclusive<i64>>)>,
    bounds: RangeInclusive<u64>,
    matching: u64,
}

/// The same goal, however many agents match it now.
impl PartialEq for Count {
    fn eq(&self, other: &Self) -> bool {
        (&self.conditions, &self.bounds) == (&other.conditions, &other.bounds)
    }
}

impl Count {
    pub fn new(
        subject: &dyn Subject,
        conditions: Vec<(usize, Vec<RangeInclusive<i64>>)>,
        bounds: RangeInclusive<u64>,
    ) -> Self {
        let mut count = Self { conditions, bounds, matching: 0 };
        count.recount(subject);
        count
    }

    pub fn recount(&mut self, subject: &dyn Subject) {
        let variables: Vec<_> = self.conditions.iter().map(|&(variable, _)| variable).collect();
        self.matching = 0;
        subject.each_state(&variables, &mut |values, count| {
            let matches = self.conditions.iter().zip(values).all(|((_, set), &v)| within(set, v));
            self.matching += count * u64::from(matches);
        });
    }

    pub fn bounds(&self) -> RangeInclusive<u64> {
        self.bounds.clone()
    }

    /// `row` holds all of an agent's variables.
    pub fn matches(&self, row: &[i64]) -> bool {
        self.conditions.iter().all(|(variable, set)| within(set, row[*variable]))
    }

    #[inline]
    pub fn is_met(&self) -> bool {
        self.bounds.contains(&self.matching)
    }

    #[inline]
    fn update(&mut self, values: &impl Fn(usize) -> [i64; 2]) -> bool {
        let [mut before, mut after] = [true; 2];
        for (variable, set) in &self.conditions {
            let [old, new] = values(*variable);
            (before, after) = (before && within(set, old), after && within(set, new));
        }
        self.matching = self.matching + u64::from(after) - u64::from(before);
        before != after
    }
}

#[inline]
fn within(set: &[RangeInclusive<i64>], value: i64) -> bool {
    set.iter().any(|range| range.contains(&value))
}

/// Each part always has room for one more step, and the watch halts the run when it cannot.
#[derive(Default)]
pub struct Watch {
    id: u64,
    variables: Vec<usize>,
    pub count: Option<Count>,
    pub censuses: Vec<Census>,
    pub logs: Vec<Log>,
    /// The bytes that the logs may still take.
    allowance: i64,
    pub out_of_memory: bool,
}

impl Watch {
    pub fn new(count: Option<Count>, logs: Vec<Log>, max_bytes: i64) -> Self {
        let mut watch = Self { count, logs, allowance: max_bytes, ..Self::default() };
        watch.follow(Vec::new());
        watch
    }

    /// Keeps these censuses up to date, in place of any others.
    pub fn follow(&mut self, censuses: Vec<Census>) {
        static IDS: AtomicU64 = AtomicU64::new(1);
        self.censuses = censuses;
        let counted = self.count.iter().flat_map(|count| &count.conditions).map(|&(at, _)| at);
        let kept = self.censuses.iter().map(|census| census.variable);
        self.variables =
            counted.chain(kept).chain(self.logs.iter().map(|log| log.variable)).collect();
        self.id = if self.is_empty() { 0 } else { IDS.fetch_add(1, Ordering::Relaxed) };
    }

    /// It stays the same while the watch cares about the same changes.
    pub fn id(&self) -> u64 {
        self.id
    }

    pub fn variables(&self) -> &[usize] {
        &self.variables
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.variables.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.allowance < 0
    }

    #[inline]
    pub fn halts(&self) -> bool {
        self.is_full() || self.out_of_memory || self.count.as_ref().is_some_and(Count::is_met)
    }

    /// Notes what step `step` did to `agent`. `values` gives a variable before and after it.
    /// Returns whether that mattered, which depends on those values alone.
    #[inline]
    pub fn note(
        &mut self,
        step: Step,
        [agent, partner]: [u32; 2],
        values: impl Fn(usize) -> [i64; 2],
    ) -> bool {
        let mut noticed = self.count.as_mut().is_some_and(|count| count.update(&values));
        for census in &mut self.censuses {
            let values = values(census.variable);
            if values[0] != values[1] {
                census.update(values);
                self.out_of_memory |= census.make_room().is_err();
                noticed = true;
            }
        }
        for log in &mut self.logs {
            let [before, after] = values(log.variable);
            if before != after {
                log.push(step, agent, partner, after);
                self.allowance -= log.bytes_each;
                self.out_of_memory |= log.make_room().is_err();
                noticed = true;
            }
        }
        noticed
    }
}
