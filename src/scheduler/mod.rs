//! The uniformly random scheduler, and the coins.
//!
//! The pair and the coin of a step are functions of the seed and the step's number alone. So no
//! cutting of a run into calls or blocks can change them, and a checkpoint needs no generator.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod block;
pub mod draws;
mod path;
mod walk;

pub use block::{Block, Pairs};
pub use path::Path;
pub use walk::{prefetch, walk};

use rand::{Rng, SeedableRng};
use rand_pcg::{Pcg32, Pcg64, Pcg64Mcg};

use crate::observe::Step;

/// A uniform draw from `0..bound` by Lemire's method.
#[derive(Clone, Copy, Debug)]
pub struct Below {
    pub bound: u32,
    /// 2^32 mod bound. Products whose low half falls below this would bias the result.
    pub threshold: u32,
}

impl Below {
    pub fn new(bound: u32) -> Self {
        Self { bound, threshold: bound.wrapping_neg() % bound }
    }

    /// `None` for the few words that must be rejected.
    #[inline]
    pub fn reduce(self, word: u32) -> Option<u32> {
        let product = u64::from(word) * u64::from(self.bound);
        (product as u32 >= self.threshold).then_some((product >> 32) as u32)
    }

    pub fn draw(self, rng: &mut impl Rng) -> u32 {
        loop {
            if let Some(value) = self.reduce(rng.next_u32()) {
                return value;
            }
        }
    }
}

/// The independent keys that one seed expands to.
#[derive(Clone, Copy, Debug)]
pub struct Keys {
    /// The state and the stream of the `Pcg32` that gives two words a step.
    pub pairs: (u64, u64),
    redraws: u64,
    coins: u64,
    pub ranks: u64,
}

impl Keys {
    pub fn new(seed: u64) -> Self {
        let mut rng = Pcg64::seed_from_u64(seed);
        let [state, stream, redraws, coins, ranks] = std::array::from_fn(|_| rng.next_u64());
        Self { pairs: (state, stream), redraws, coins, ranks }
    }
}

#[derive(Clone, Debug)]
pub struct Scheduler {
    pub keys: Keys,
    pub initiators: Below,
    /// One fewer than the initiators: the responder's index skips the initiator's.
    pub responders: Below,
}

impl Scheduler {
    pub fn new(n: u32, seed: u64) -> Self {
        assert!(n >= 2, "a population has at least two agents");
        Self { keys: Keys::new(seed), initiators: Below::new(n), responders: Below::new(n - 1) }
    }

    /// The ordered pair that two random words stand for, unless one of them is rejected.
    #[inline]
    pub fn pair(&self, first: u32, second: u32) -> Option<(u32, u32)> {
        let (a, b) = (self.initiators.reduce(first)?, self.responders.reduce(second)?);
        Some((a, b + u32::from(b >= a)))
    }

    /// The pair of a step whose words were rejected. It comes from a generator of the step's own,
    /// which keeps the main stream at exactly two words a step.
    #[cold]
    pub fn redraw(&self, step: u64) -> (u32, u32) {
        let mut rng = Pcg64Mcg::seed_from_u64(self.keys.redraws.wrapping_add(step));
        loop {
            if let Some(pair) = self.pair(rng.next_u32(), rng.next_u32()) {
                return pair;
            }
        }
    }

    /// The pairs of steps `first`, `first + 1`, …, counted from 0.
    pub fn pairs(&self, first: Step) -> impl Iterator<Item = (u32, u32)> + use<> {
        let (scheduler, first) = (self.clone(), first as u64);
        let mut rng = Pcg32::new(self.keys.pairs.0, self.keys.pairs.1);
        rng.advance(first.wrapping_mul(2));
        (first..).map(move |step| {
            scheduler.pair(rng.next_u32(), rng.next_u32()).unwrap_or_else(|| scheduler.redraw(step))
        })
    }

    /// What a step's chance follows from.
    pub fn chance_key(&self, step: Step) -> u64 {
        self.keys.coins.wrapping_add(step as u64)
    }

    pub fn chance(key: u64) -> Pcg64Mcg {
        Pcg64Mcg::seed_from_u64(key)
    }

    /// The fair coin of a step.
    pub fn coin(&self, step: Step) -> bool {
        Self::chance(self.chance_key(step)).next_u64() >> 63 == 1
    }
}
