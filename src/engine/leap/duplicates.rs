//! The ranks that several agents hold, in rising order.

use super::draws::Draws;

/// Ranks that the seed chooses are drawn only when the clock gets to them, so that a billion
/// colliding pairs cost nothing.
pub struct Duplicates {
    ranks: Vec<u64>,
    /// How many agents hold each of `ranks`.
    holders: Vec<u64>,
    pairs: f64,
    n: u64,
    /// A given rank that is not yet in `ranks`.
    fixed: Option<u64>,
    undrawn: u64,
    /// The share of 1..=n that lies above the latest drawn rank.
    above: f64,
}

impl Duplicates {
    /// `pairs` ranks held twice. They are uniform, but for `rank` if it is given.
    pub fn generated(n: u64, pairs: u64, rank: Option<u64>) -> Self {
        let undrawn = pairs - u64::from(rank.is_some());
        Self {
            ranks: Vec::new(),
            holders: Vec::new(),
            pairs: pairs as f64,
            n,
            fixed: rank,
            undrawn,
            above: 1.0,
        }
    }

    /// Rising ranks, and how many agents hold each.
    pub fn given(n: u64, ranks: Vec<u64>, holders: Vec<u64>) -> Self {
        let pairs = holders.iter().map(|&count| (count * (count - 1) / 2) as f64).sum();
        Self { ranks, holders, pairs, ..Self::generated(n, 0, None) }
    }

    /// The number of unordered pairs of agents with one rank.
    pub fn pairs(&self) -> f64 {
        self.pairs
    }

    /// The duplicated rank at `index` in rising order.
    pub fn rank(&mut self, index: usize, draws: &mut Draws) -> Option<u64> {
        while self.ranks.len() <= index && (self.undrawn > 0 || self.fixed.is_some()) {
            let drawn = (self.undrawn > 0).then(|| {
                // The least of the remaining uniform ranks.
                self.above *= (-draws.exponential() / self.undrawn as f64).exp();
                self.undrawn -= 1;
                (((1.0 - self.above) * self.n as f64).ceil() as u64).clamp(1, self.n)
            });
            let fixed = self.fixed.take_if(|&mut fixed| drawn.is_none_or(|drawn| fixed <= drawn));
            self.ranks.extend(fixed.into_iter().chain(drawn));
            self.holders.resize(self.ranks.len(), 2);
        }
        self.ranks.get(index).copied()
    }

    /// The numbers of holders of the duplicated ranks from `index` on that are below `end`.
    pub fn holders(&mut self, index: usize, end: u64, draws: &mut Draws) -> &[u64] {
        let mut stop = index;
        while self.rank(stop, draws).is_some_and(|rank| rank < end) {
            stop += 1;
        }
        &self.holders[index..stop]
    }
}
