//! Inputs: ranks with a given number of colliding pairs, and the set of ranks that are shared.

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::scheduler::{Below, Keys};

/// Ranks 1..=n in order, but `pairs` of them are each replaced by a copy of another.
/// `rank` fixes one of the duplicated ranks, and the seed chooses the rest uniformly.
pub fn colliding_ranks(n: u32, pairs: u32, rank: Option<u32>, seed: u64) -> Vec<u32> {
    assert!(pairs <= n / 2 && rank.is_none_or(|rank| (1..=n).contains(&rank)));
    let mut rng = Pcg64Mcg::seed_from_u64(Keys::new(seed).ranks);
    let mut taken = RankSet::new(n);
    let mut take = |wanted: Option<u32>| loop {
        let rank = wanted.unwrap_or_else(|| Below::new(n).draw(&mut rng) + 1);
        if taken.insert(rank) {
            break rank;
        }
    };
    let mut ranks: Vec<u32> = (1..=n).collect();
    for pair in 0..pairs {
        let duplicated = take(rank.filter(|_| pair == 0));
        ranks[take(None) as usize - 1] = duplicated;
    }
    ranks
}

/// A set of ranks, one bit each.
#[derive(Clone, Debug, Default)]
pub struct RankSet {
    words: Vec<u64>,
}

impl RankSet {
    fn new(n: u32) -> Self {
        Self { words: vec![0; n as usize / 64 + 1] }
    }

    /// The ranks that more than one agent holds, among `ranks` in 1..=n.
    pub fn shared(n: u32, ranks: impl Iterator<Item = u32>) -> Self {
        let (mut seen, mut shared) = (Self::new(n), Self::new(n));
        for rank in ranks {
            if !seen.insert(rank) {
                shared.insert(rank);
            }
        }
        shared
    }

    /// Returns whether the rank is new.
    fn insert(&mut self, rank: u32) -> bool {
        let new = !self.contains(rank.into());
        self.words[rank as usize / 64] |= 1 << (rank % 64);
        new
    }

    #[inline]
    pub fn contains(&self, rank: u64) -> bool {
        self.words.get((rank / 64) as usize).is_some_and(|word| word >> (rank % 64) & 1 == 1)
    }

    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }
}
