//! The few agents whose ranks can matter. All others are alike to a cache.

use std::iter::repeat_n;
use std::ops::Range;

use crate::memory::{self, Fallible};

pub struct Notable {
    /// Only among these ranks can two be equal, or two nonces of one rank differ. Their meetings
    /// go to the literal rules, which alone raise flags.
    pub contested: RankSet,
    pub front: Front,
}

/// The newest stage, and the ranks that the rules single out on entering it.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Front {
    pub stage: u32,
    pub origins: Range<u64>,
}

impl Notable {
    /// Whether an agent of this rank in this stage is contested, or is yet to be singled out.
    #[inline]
    pub fn includes(&self, rank: u64, stage: u32) -> bool {
        self.contested.contains(rank)
            || (stage < self.front.stage && self.front.origins.contains(&rank))
    }
}

/// A set of ranks, one bit each. It includes all that lie far enough beyond n to have no bit.
#[derive(Debug)]
pub struct RankSet {
    words: Vec<u64>,
}

impl RankSet {
    pub fn new(n: u32) -> Fallible<Self> {
        Ok(Self { words: memory::collect(repeat_n(0, n as usize / 64 + 1))? })
    }

    /// The ranks that more than one agent holds, among `ranks` in 1..=n.
    pub fn shared(n: u32, ranks: impl Iterator<Item = u32>) -> Fallible<Self> {
        let (mut seen, mut shared) = (Self::new(n)?, Self::new(n)?);
        for rank in ranks.map(u64::from) {
            if !seen.insert(rank) {
                shared.insert(rank);
            }
        }
        Ok(shared)
    }

    /// Returns whether the rank is new.
    pub fn insert(&mut self, rank: u64) -> bool {
        let new = !self.contains(rank);
        if new {
            self.words[(rank / 64) as usize] |= 1 << (rank % 64);
        }
        new
    }

    #[inline]
    pub fn contains(&self, rank: u64) -> bool {
        self.words.get((rank / 64) as usize).is_none_or(|word| word >> (rank % 64) & 1 == 1)
    }

    /// Whether nothing has been inserted.
    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    pub fn try_clone(&self) -> Fallible<Self> {
        Ok(Self { words: memory::copy(&self.words)? })
    }
}
