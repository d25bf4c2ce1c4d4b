//! The uniformly random scheduler, on all pairs or on the edges of a graph, and the coins.
//!
//! The pair and the coin of a step are functions of the seed and the step's number alone. So no
//! cutting of a run into calls or blocks can change them, and a checkpoint needs no generator.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod block;
pub mod draws;
pub mod graph;
mod path;
mod walk;

pub use block::{Block, Pairs};
pub use graph::Graph;
pub use path::Path;
pub use walk::{prefetch, walk};

use std::sync::Arc;

use rand::{Rng, SeedableRng};
use rand_pcg::{Pcg32, Pcg64, Pcg64Mcg};

use crate::memory::{self, Fallible};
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
    layout: u64,
}

impl Keys {
    pub fn new(seed: u64) -> Self {
        let mut rng = Pcg64::seed_from_u64(seed);
        let [state, stream, redraws, coins, ranks, layout] =
            std::array::from_fn(|_| rng.next_u64());
        Self { pairs: (state, stream), redraws, coins, ranks, layout }
    }
}

#[derive(Clone, Debug)]
pub struct Scheduler {
    pub keys: Keys,
    n: u32,
    /// Reduces a step's first word: to the initiator, or on a graph to the number of an edge.
    first: Below,
    /// Reduces the second word to one of the other agents. On a graph, that word goes unused.
    second: Below,
    graph: Option<Arc<Graph>>,
}

impl Scheduler {
    /// Any two agents can meet.
    pub fn new(n: u32, seed: u64) -> Self {
        Self::on(None, n, seed)
    }

    pub fn on(graph: Option<Arc<Graph>>, n: u32, seed: u64) -> Self {
        assert!(n >= 2, "a population has at least two agents");
        let [first, second] = match &graph {
            None => [n, n - 1],
            Some(graph) => {
                assert_eq!(graph.n(), n, "a graph has a node for each agent");
                [graph.edges().len() as u32, 1]
            }
        };
        let (first, second) = (Below::new(first), Below::new(second));
        Self { keys: Keys::new(seed), n, first, second, graph }
    }

    /// The same agents and edges, under another seed.
    pub fn reseeded(&self, seed: u64) -> Self {
        Self { keys: Keys::new(seed), ..self.clone() }
    }

    pub fn n(&self) -> u32 {
        self.n
    }

    pub fn graph(&self) -> Option<&Arc<Graph>> {
        self.graph.as_ref()
    }

    /// The ordered pair that two random words stand for, unless one of them is rejected.
    #[inline]
    pub fn pair(&self, first: u32, second: u32) -> Option<(u32, u32)> {
        let (a, b) = (self.first.reduce(first)?, self.second.reduce(second)?);
        Some(match &self.graph {
            None => (a, b + u32::from(b >= a)),
            Some(graph) => graph.edges()[a as usize].into(),
        })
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

    /// Each index of `counts` so many times, in a uniformly random order. That order follows from
    /// the seed and from the step at which counts are put on a graph.
    pub fn lay_out(counts: &[u32], seed: u64, step: Step) -> Fallible<Vec<u32>> {
        let mut rows = memory::with_capacity(counts.iter().map(|&count| count as usize).sum())?;
        for (row, &count) in (0..).zip(counts) {
            rows.extend(std::iter::repeat_n(row, count as usize));
        }
        // rand's shuffle may change its draws with its version, and a seed must keep its run.
        let mut rng = Pcg64Mcg::seed_from_u64(Keys::new(seed).layout.wrapping_add(step as u64));
        for last in (1..rows.len()).rev() {
            rows.swap(last, Below::new(last as u32 + 1).draw(&mut rng) as usize);
        }
        Ok(rows)
    }

    /// The fair coin of a step.
    pub fn coin(&self, step: Step) -> bool {
        Self::chance(self.chance_key(step)).next_u64() >> 63 == 1
    }
}
