//! Where runs end up: the strongly connected components that nothing leaves.
//!
//! petgraph's searches do not fit. Its Tarjan recurses, and overflows the stack on a long path, and
//! its Kosaraju needs every edge reversed too, which doubles the largest table.

use std::iter::repeat_n;

use super::Search;
use crate::memory::{self, Fallible};

const UNSEEN: u32 = 0;
const FINISHED: u32 = u32::MAX;

struct Visit {
    at: u32,
    /// The successors that have been followed.
    followed: u32,
    /// Its place on the stack of open configurations, from 1, and the lowest that it can reach.
    place: u32,
    low: u32,
    /// Whether it can reach another component.
    leaves: bool,
}

impl Search {
    /// The configurations of all bottom components, in rising order, by Tarjan's method.
    /// The search must be complete, and have kept its edges.
    pub fn bottoms(&self) -> Fallible<Vec<u32>> {
        let count = self.count() as usize;
        let mut places = memory::collect(repeat_n(UNSEEN, count))?;
        let (mut open, mut bottoms) =
            (memory::with_capacity(count)?, memory::with_capacity(count)?);
        let mut path: Vec<Visit> = memory::with_capacity(count)?;
        for root in 0..self.count() {
            let mut next = Some(root);
            loop {
                if let Some(at) = next.filter(|&at| places[at as usize] == UNSEEN) {
                    open.push(at);
                    let place = open.len() as u32;
                    places[at as usize] = place;
                    path.push(Visit { at, followed: 0, place, low: place, leaves: false });
                } else if let (Some(at), Some(visit)) = (next, path.last_mut()) {
                    visit.low = visit.low.min(places[at as usize]);
                    visit.leaves |= places[at as usize] == FINISHED;
                }
                let Some(visit) = path.last_mut() else { break };
                next = self.successors(visit.at).get(visit.followed as usize).copied();
                visit.followed += 1;
                if let Some(done) = path.pop_if(|_| next.is_none()) {
                    let closed = done.low == done.place;
                    if closed {
                        let component = open.drain(done.place as usize - 1..);
                        component.as_slice().iter().for_each(|&at| places[at as usize] = FINISHED);
                        bottoms.extend(component.filter(|_| !done.leaves));
                    }
                    if let Some(parent) = path.last_mut() {
                        parent.low = parent.low.min(done.low);
                        parent.leaves |= closed || done.leaves;
                    }
                }
            }
        }
        bottoms.sort_unstable();
        Ok(bottoms)
    }
}
