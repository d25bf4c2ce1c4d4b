//! What an observer follows in one agent. No rule reads it.

/// Something that each agent reaches in its own time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Milestone {
    /// Its collision flag is up.
    Flagged,
    /// It has `countFin`.
    Counted,
    /// It has been through one epoch of every segment.
    Swept,
    FinalEpoch,
    /// It holds the epidemic's largest value.
    Informed,
}

impl Milestone {
    pub const ALL: [Self; 5] =
        [Self::Flagged, Self::Counted, Self::Swept, Self::FinalEpoch, Self::Informed];
}

/// An epoch and a set of milestones. It is one word because engines compare it at every step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Status(u64);

impl Status {
    #[inline]
    pub fn in_epoch(epoch: u32) -> Self {
        Self(epoch.into())
    }

    /// Adds the milestone if it is `reached`.
    #[inline]
    pub fn with(self, milestone: Milestone, reached: bool) -> Self {
        Self(self.0 | u64::from(reached) << (32 + milestone as u32))
    }

    #[inline]
    pub fn has(self, milestone: Milestone) -> bool {
        self.milestones() >> milestone as u32 & 1 == 1
    }

    #[inline]
    pub fn milestones(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline]
    pub fn epoch(self) -> u32 {
        self.0 as u32
    }
}
