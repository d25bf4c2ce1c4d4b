//! The few agents whose ranks can matter. All others are alike to the kernel.

use std::ops::Range;

use crate::engine::population::RankSet;

#[derive(Clone)]
pub struct Notable {
    /// Ranks that several agents hold. Only among these can two ranks be equal, or two nonces of
    /// one rank differ. Their meetings go to the literal rules, which alone raise flags.
    pub shared: RankSet,
    pub front: Front,
}

/// The newest epoch, and the ranks that start a group on entering it.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Front {
    pub epoch: u32,
    pub origins: Range<u64>,
}

impl Notable {
    /// Whether an agent of this rank in this epoch is shared, or is yet to start its group.
    #[inline]
    pub fn includes(&self, rank: u32, epoch: u32) -> bool {
        let rank = u64::from(rank);
        self.shared.contains(rank)
            || (epoch < self.front.epoch && self.front.origins.contains(&rank))
    }
}
