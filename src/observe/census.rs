//! How many agents hold each value of a variable.

use std::collections::hash_map::Entry;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Subject;
use crate::memory::{self, Fallible};

pub struct Census {
    pub variable: usize,
    counts: FxHashMap<i64, u64>,
    /// `None` after a value has come or gone.
    range: Option<(i64, i64)>,
}

impl Census {
    pub fn take(subject: &dyn Subject, variable: usize) -> Fallible<Self> {
        let mut census = Self { variable, counts: FxHashMap::default(), range: None };
        let mut room = Ok(());
        subject.each_state(&[variable], &mut |values, count| {
            room = room.and_then(|()| census.make_room());
            if room.is_ok() {
                *census.counts.entry(values[0]).or_default() += count;
            }
        });
        room.and_then(|()| census.make_room()).map(|()| census)
    }

    /// Lets a step's two changes go through without allocating.
    #[inline]
    pub fn make_room(&mut self) -> Fallible<()> {
        memory::grow_map(&mut self.counts, 2)
    }

    #[inline]
    pub fn update(&mut self, [before, after]: [i64; 2]) {
        if let Entry::Occupied(mut holders) = self.counts.entry(before) {
            *holders.get_mut() -= 1;
            if *holders.get() == 0 {
                holders.remove();
                self.range = None;
            }
        }
        let holders = self.counts.entry(after).or_default();
        *holders += 1;
        if *holders == 1 {
            self.range = None;
        }
    }

    /// The values in use with their counts, in no order.
    pub fn counts(&self) -> impl ExactSizeIterator<Item = (i64, u64)> {
        self.counts.iter().map(|(&value, &count)| (value, count))
    }

    /// The lowest and the highest value.
    pub fn range(&mut self) -> (i64, i64) {
        let widen = |(low, high): (i64, i64), &value: &i64| (low.min(value), high.max(value));
        *self.range.get_or_insert_with(|| self.counts.keys().fold((i64::MAX, i64::MIN), widen))
    }
}

/// The combinations of some variables' values, numbered as they are first counted.
pub struct Combinations {
    variables: Vec<usize>,
    pub seen: IndexSet<Box<[i64]>, FxBuildHasher>,
}

impl Combinations {
    pub fn new(variables: Vec<usize>) -> Self {
        Self { variables, seen: IndexSet::default() }
    }

    /// A census whose values are the combinations' numbers. It cannot be kept up to date.
    pub fn take(&mut self, subject: &dyn Subject) -> Fallible<Census> {
        let mut census = Census { variable: usize::MAX, counts: FxHashMap::default(), range: None };
        let mut room = Ok(());
        subject.each_state(&self.variables, &mut |values, count| {
            room = room.and_then(|()| {
                if !self.seen.contains(values) {
                    memory::grow_set(&mut self.seen, 1)?;
                    self.seen.insert(memory::copy(values)?.into());
                }
                census.make_room()?;
                let number = self.seen.get_index_of(values).unwrap_or_default();
                *census.counts.entry(number as i64).or_default() += count;
                Ok(())
            });
        });
        room.map(|()| census)
    }

    pub fn bytes(&self) -> usize {
        self.seen.len() * (48 + 8 * self.variables.len())
    }
}
