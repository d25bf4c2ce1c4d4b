//! How far apart the agents of a graph lie.
//!
//! petgraph would need its own copy of the edges, which is more memory than a graph may take.

use std::iter::repeat_n;

use super::Edge;
use crate::memory::{self, Fallible};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reach {
    /// Whether edges join all agents. Their direction does not count, since both ends may change.
    pub is_connected: bool,
    /// No shortest path has more edges than this.
    pub distance: u32,
}

impl Reach {
    /// `edges` are in rising order. `both_ways`: each is known to have its reverse.
    pub(super) fn of(n: u32, edges: &[Edge], both_ways: bool) -> Fallible<Self> {
        let is_connected = components(n, edges)? == 1;
        let lists = Lists::new(n, edges)?;
        // Two agents reach each other by way of the search's root, if edges go both ways.
        let is_undirected = both_ways || edges.iter().all(|&[a, b]| lists.has([b, a]));
        let distance = if is_undirected { (2 * lists.depth()?).min(n - 1) } else { n - 1 };
        Ok(Self { is_connected, distance })
    }
}

/// By union and find, with path halving.
fn components(n: u32, edges: &[Edge]) -> Fallible<u32> {
    let (mut parents, mut count) = (memory::collect(0..n)?, n);
    for edge in edges {
        let [a, b] = edge.map(|mut agent| {
            while parents[agent as usize] != agent {
                parents[agent as usize] = parents[parents[agent as usize] as usize];
                agent = parents[agent as usize];
            }
            agent
        });
        if a != b {
            parents[a.max(b) as usize] = a.min(b);
            count -= 1;
        }
    }
    Ok(count)
}

/// The edges by their initiator.
struct Lists<'a> {
    edges: &'a [Edge],
    /// Where each agent's edges begin, and where the last one's end.
    starts: Vec<u32>,
}

impl<'a> Lists<'a> {
    fn new(n: u32, edges: &'a [Edge]) -> Fallible<Self> {
        let mut starts = memory::collect(repeat_n(0, n as usize + 1))?;
        edges.iter().for_each(|&[a, _]| starts[a as usize + 1] += 1);
        (1..starts.len()).for_each(|agent| starts[agent] += starts[agent - 1]);
        Ok(Self { edges, starts })
    }

    fn of(&self, agent: u32) -> &[Edge] {
        let agent = agent as usize;
        &self.edges[self.starts[agent] as usize..self.starts[agent + 1] as usize]
    }

    fn has(&self, edge: Edge) -> bool {
        self.of(edge[0]).binary_search(&edge).is_ok()
    }

    /// The greatest depth of a breadth-first search from the first agent of each component.
    fn depth(&self) -> Fallible<u32> {
        let n = self.starts.len() - 1;
        let mut is_seen = memory::collect(repeat_n(false, n))?;
        let (mut queue, mut deepest) = (memory::with_capacity(n)?, 0);
        for root in 0..n {
            if std::mem::replace(&mut is_seen[root], true) {
                continue;
            }
            let (mut level_start, mut depth) = (queue.len(), 0);
            queue.push(root as u32);
            while level_start < queue.len() {
                let level = level_start..queue.len();
                level_start = level.end;
                for place in level {
                    for &[_, next] in self.of(queue[place]) {
                        if !std::mem::replace(&mut is_seen[next as usize], true) {
                            queue.push(next);
                        }
                    }
                }
                deepest = deepest.max(depth);
                depth += 1;
            }
        }
        Ok(deepest)
    }
}
