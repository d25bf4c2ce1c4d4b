//! Inputs: ranks with a given number of colliding pairs.

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use crate::memory::{self, Fallible};
use crate::protocol::views::RankSet;
use crate::scheduler::{Below, Keys};

/// Ranks 1..=n in order, but `pairs` of them are each replaced by a copy of another.
/// `rank` fixes one of the duplicated ranks, and the seed chooses the rest uniformly.
pub fn colliding_ranks(n: u32, pairs: u32, rank: Option<u32>, seed: u64) -> Fallible<Vec<u32>> {
    assert!(pairs <= n / 2 && rank.is_none_or(|rank| (1..=n).contains(&rank)));
    let mut rng = Pcg64Mcg::seed_from_u64(Keys::new(seed).ranks);
    let mut taken = RankSet::new(n)?;
    let mut take = |wanted: Option<u32>| loop {
        let rank = wanted.unwrap_or_else(|| Below::new(n).draw(&mut rng) + 1);
        if taken.insert(rank.into()) {
            break rank;
        }
    };
    let mut ranks = memory::collect(1..n + 1)?;
    for pair in 0..pairs {
        let duplicated = take(rank.filter(|_| pair == 0));
        ranks[take(None) as usize - 1] = duplicated;
    }
    Ok(ranks)
}
