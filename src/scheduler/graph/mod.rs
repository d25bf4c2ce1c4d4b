//! An interaction graph: the ordered pairs that the scheduler may draw.

mod reach;

use std::ops::Range;

pub use reach::Reach;

use crate::memory::{OutOfMemory, pages};

/// The most directed edges. They then take 8 GiB.
pub const MOST_EDGES: usize = 1 << 30;

/// The initiator, and the responder.
pub type Edge = [u32; 2];

/// Why some edges make no graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// There are none, or too many, or one ends outside the n agents.
    Size,
    Loop(u32),
    Repeated(Edge),
    OutOfMemory,
}

impl From<OutOfMemory> for Flaw {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

/// Every edge joins two different agents below n. The kernels' unchecked loads rely on that.
#[derive(Debug)]
pub struct Graph {
    n: u32,
    /// In rising order, so that a seed's run does not depend on how the edges were listed.
    edges: Vec<Edge>,
    reach: Reach,
}

impl Graph {
    /// With `both_ways`, each pair gives two edges.
    pub fn new(
        n: u32,
        pairs: impl ExactSizeIterator<Item = Edge>,
        both_ways: bool,
    ) -> Result<Self, Flaw> {
        let count = if both_ways { 2 * pairs.len() } else { pairs.len() };
        if !(1..=MOST_EDGES).contains(&count) {
            return Err(Flaw::Size);
        }
        let mut edges = pages::reserve(count)?;
        for [a, b] in pairs {
            if a.max(b) >= n {
                return Err(Flaw::Size);
            } else if a == b {
                return Err(Flaw::Loop(a));
            }
            edges.push([a, b]);
            if both_ways {
                edges.push([b, a]);
            }
        }
        edges.sort_unstable_by_key(|&[a, b]| u64::from(a) << 32 | u64::from(b));
        if let Some(twice) = edges.windows(2).find(|both| both[0] == both[1]) {
            return Err(Flaw::Repeated(twice[0]));
        }
        let reach = Reach::of(n, &edges, both_ways)?;
        Ok(Self { n, edges, reach })
    }

    pub fn n(&self) -> u32 {
        self.n
    }

    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }

    pub fn reach(&self) -> Reach {
        self.reach
    }

    pub fn has(&self, edge: Edge) -> bool {
        self.edges.binary_search(&edge).is_ok()
    }

    /// The places of the edges on which this agent initiates.
    pub fn edges_from(&self, agent: u32) -> Range<usize> {
        let start = self.edges.partition_point(|&[tail, _]| tail < agent);
        start..self.edges.partition_point(|&[tail, _]| tail <= agent)
    }

    /// Turns the edges' numbers into their initiators, and writes their responders.
    #[inline]
    pub(super) fn look_up(&self, numbers: &mut [u32], responders: &mut [u32]) {
        for (a, b) in numbers.iter_mut().zip(responders) {
            [*a, *b] = self.edges[*a as usize];
        }
    }

    /// About how many times longer an epidemic can take than where all agents meet, at the most.
    ///
    /// An edge waits m steps for its turn, so news crosses a distance d within O(m (d + log n))
    /// steps. Where all agents meet, it needs O(n log n).
    pub fn slowdown(&self) -> u64 {
        let log_n = u64::from(self.n.ilog2());
        let steps = self.edges.len() as u64 * (u64::from(self.reach.distance) + log_n);
        steps.div_ceil(u64::from(self.n) * log_n)
    }
}
