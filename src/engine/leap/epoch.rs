//! A live epoch: one whose segment holds a duplicated rank.
//!
//! Each colliding agent is the root of a binary tree whose 2^cap leaves are the members that its
//! group can have, like the virtual agents in the proof of Lemma 4. Meetings are proposed as if all
//! members existed throughout, and one counts if both members hold their ids at that time. Only the
//! parts of a tree that a proposal touches are ever drawn, so its size costs nothing.

use std::cell::LazyCell;

use super::background::Background;
use super::clock;
use super::draws::Draws;
use crate::protocol::Cdwb;

/// After this long past the midpoint of the next epoch, a pair survives with probability e^-30.
const AFTERMATH: f64 = 15.0;

/// Times count from the leader's entry.
pub struct Epoch<'a> {
    cdwb: &'a Cdwb,
    n: f64,
    /// The share of agents whose rank is in the segment.
    origins: f64,
    /// The midpoints of the epidemics that start and end the epoch.
    opening: f64,
    closing: f64,
    /// Until the leader enters the next epoch. The final epoch never ends.
    pub length: f64,
}

impl<'a> Epoch<'a> {
    pub fn draw(cdwb: &'a Cdwb, n: u64, epoch: u32, draws: &mut Draws) -> Self {
        let segment = cdwb.parameters.segment_ranks(epoch);
        let origins = segment.end.min(n + 1).saturating_sub(segment.start) as f64 / n as f64;
        let n = n as f64;
        // The new epoch and the timer value 0 spread together, so they share a midpoint.
        let opening = clock::midpoint(n, draws);
        let length = if epoch == cdwb.parameters.final_epoch {
            f64::INFINITY
        } else {
            opening + draws.logistic() + clock::ticks(n, u64::from(cdwb.m) - 1, draws)
        };
        Self { cdwb, n, origins, opening, closing: length + clock::midpoint(n, draws), length }
    }

    /// The first time before `horizon` at which two ids of one rank and different nonces meet.
    /// `holders` has the number of agents on each of the segment's duplicated ranks.
    pub fn detect(&self, holders: &[u64], horizon: f64, draws: &mut Draws) -> Option<f64> {
        // For each rank with both nonces: the pairs of rival groups up to it, and its two camps.
        let mut rivals = 0;
        let mut camps = Vec::new();
        for &count in holders {
            let ones: u64 = (0..count).map(|_| draws.below(2)).sum();
            if ones * (count - ones) > 0 {
                rivals += ones * (count - ones);
                camps.push((rivals, count - ones, ones, draws.word()));
            }
        }

        let cap = self.cdwb.parameters.max_infectivity;
        let members = 1u64 << cap;
        let rate = 2.0 * rivals as f64 * (members as f64).powi(2) / (self.n - 1.0);
        let background =
            LazyCell::new(|| Background::new(self.origins, cap, self.cdwb.derandomize));
        let mut time = 0.0;
        loop {
            time += draws.exponential() / rate;
            if time >= horizon.min(self.closing + AFTERMATH) {
                return None;
            }
            let rival = draws.below(rivals);
            let (_, zeros, ones, key) = camps[camps.partition_point(|camp| camp.0 <= rival)];
            let pair = [draws.below(zeros), zeros + draws.below(ones)]
                .map(|origin| (Draws::keyed(key, origin).word(), draws.below(members)));
            // A meeting of the two origins is the backup rule's.
            if pair.iter().any(|&(_, leaf)| leaf > 0)
                && pair.iter().all(|&(tree, leaf)| self.holds_id(tree, leaf, time, &background))
            {
                return Some(time);
            }
        }
    }

    /// Whether a member has received its id by `time`, and not yet moved on to the next epoch.
    ///
    /// The tree's nodes are numbered as in a heap, and node 0 stands for the origin's entry. At a
    /// split, the giver goes left and the new member right, so leaf 0 is the origin.
    fn holds_id(&self, tree: u64, leaf: u64, time: f64, background: &Background) -> bool {
        let cap = u32::from(self.cdwb.parameters.max_infectivity);
        let node = 1 << cap | leaf;
        let entry = Draws::keyed(tree, 0).logistic();
        let exit = self.closing + Draws::keyed(tree, node).logistic();
        // The splits on the way down, to the last one that goes right.
        let splits = (leaf.trailing_zeros() + 1..=cap)
            .map(|up| Draws::keyed(tree, node >> up).exponential());
        (self.opening + entry..exit).contains(&time)
            && background.exposure(entry) + splits.sum::<f64>()
                <= background.exposure(time - self.opening)
    }
}
