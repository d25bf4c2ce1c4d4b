//! The backup protocol: equal ranks meet directly, and the flag spreads by epidemic.

use super::epidemic::epidemic;
use super::{Arguments, BuiltIn, Cause, FLAGGED, Milestone, Protocol};
use crate::variables;

/// The backup rule, as it opens Algorithm 3 and closes Algorithm 4.
#[inline]
pub fn backup(a_rank: u64, b_rank: u64, b_collision: &mut bool) -> Option<Cause> {
    if a_rank == b_rank {
        *b_collision = true;
        return Some(Cause::Backup);
    }
    None
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Agent {
    pub rank: u64,
    pub collision: bool,
}

variables!(Agent: rank, collision);

/// The baseline, which takes linear parallel time.
#[derive(Clone, Debug)]
pub struct Backup;

impl Protocol for Backup {
    type Agent = Agent;

    const MILESTONES: &[Milestone<Self>] =
        &[Milestone::<Self>::new(FLAGGED, |_, v| v.collision).traced_as("flagged")];

    fn initial(&self, _index: u32, rank: i64) -> Agent {
        Agent { rank: rank as u64, collision: false }
    }

    #[inline(always)]
    fn interact(
        &self,
        a: &mut Agent,
        b: &mut Agent,
        _: &mut impl FnMut() -> bool,
    ) -> Option<Cause> {
        let cause = backup(a.rank, b.rank, &mut b.collision);
        epidemic(a.collision, &mut b.collision);
        cause
    }
}

impl BuiltIn for Backup {
    fn from_arguments(_: &Arguments) -> Self {
        Self
    }
}
