//! How each protocol's agents split into a shared view and a cold remainder.

use std::ops::Range;

use super::notable::Notable;
use crate::protocol::cdwb::NULL;
use crate::protocol::{
    Approximate, Backup, Cdwb, CollisionDetection, Epidemic, PhaseClock, Protocol, backup, cdwb,
    collision_detection,
};

/// A view is an agent whose personal variables are blurred. It keeps the agent's status.
///
/// The defaults blur nothing, which is right for any protocol, and fast if it has few states in
/// use at a time.
pub trait Views: Protocol {
    type Cold: Copy + Default + Send;

    /// The input rank, in protocols that have one.
    fn rank(_cold: &Self::Cold) -> Option<u32> {
        None
    }

    /// The ranks that start a group on entering this agent's epoch, which is positive.
    fn origins(&self, _agent: &Self::Agent) -> Range<u64> {
        0..0
    }

    fn view(&self, agent: &Self::Agent, _notable: &Notable) -> Self::Agent {
        *agent
    }

    fn cold(_agent: &Self::Agent) -> Self::Cold {
        Self::Cold::default()
    }

    fn join(view: &Self::Agent, _cold: &Self::Cold) -> Self::Agent {
        *view
    }

    /// False if the rules may read a cold part when agents with these views meet. Reads that come
    /// with a coin, a change to `a` or a new epoch need not be reported: the engine sees those.
    fn views_suffice(_a: &Self::Agent, _b: &Self::Agent) -> bool {
        true
    }
}

impl Views for Epidemic {
    type Cold = ();
}

impl Views for PhaseClock {
    type Cold = ();
}

impl Views for Approximate {
    type Cold = ();
}

/// In a view, a rank or a group id says only whether it is [`Notable`].
const PLAIN: u32 = 1;
const NOTABLE: u32 = 2;

#[inline]
fn blur(notable: bool) -> u32 {
    if notable { NOTABLE } else { PLAIN }
}

impl Views for Backup {
    type Cold = u32;

    fn rank(&rank: &u32) -> Option<u32> {
        Some(rank)
    }

    fn view(&self, agent: &backup::Agent, notable: &Notable) -> backup::Agent {
        backup::Agent { rank: blur(notable.includes(agent.rank, 0)), ..*agent }
    }

    fn cold(agent: &backup::Agent) -> u32 {
        agent.rank
    }

    fn join(view: &backup::Agent, &rank: &u32) -> backup::Agent {
        backup::Agent { rank, ..*view }
    }

    fn views_suffice(a: &backup::Agent, b: &backup::Agent) -> bool {
        a.collision || (a.rank, b.rank) != (NOTABLE, NOTABLE)
    }
}

#[derive(Clone, Copy, Default)]
pub struct Cold {
    rank: u32,
    gid: u32,
    nonce: bool,
    infectivity: u8,
}

impl Views for Cdwb {
    type Cold = Cold;

    fn rank(cold: &Cold) -> Option<u32> {
        Some(cold.rank)
    }

    #[inline]
    fn origins(&self, agent: &cdwb::Agent) -> Range<u64> {
        self.parameters.segment_ranks(agent.clock.epoch)
    }

    #[inline]
    fn view(&self, agent: &cdwb::Agent, notable: &Notable) -> cdwb::Agent {
        let gid = match agent.gid {
            NULL => NULL,
            gid => blur(notable.shared.contains(self.origins(agent).start + u64::from(gid - 1))),
        };
        let rank = blur(notable.includes(agent.rank, agent.clock.epoch));
        cdwb::Agent { rank, gid, nonce: false, infectivity: agent.infectivity.min(1), ..*agent }
    }

    #[inline]
    fn cold(agent: &cdwb::Agent) -> Cold {
        let &cdwb::Agent { rank, gid, nonce, infectivity, .. } = agent;
        Cold { rank, gid, nonce, infectivity }
    }

    /// The kernel drops a group id by changing the view alone, so the cold one may be stale.
    #[inline]
    fn join(view: &cdwb::Agent, cold: &Cold) -> cdwb::Agent {
        let &Cold { rank, gid, nonce, infectivity } = cold;
        if view.gid == NULL {
            return cdwb::Agent { rank, ..*view };
        }
        cdwb::Agent { rank, gid, nonce, infectivity, ..*view }
    }

    /// A flagged initiator flags the responder whatever the comparisons say.
    #[inline]
    fn views_suffice(a: &cdwb::Agent, b: &cdwb::Agent) -> bool {
        let may_match =
            (a.rank, b.rank) == (NOTABLE, NOTABLE) || (a.gid, b.gid) == (NOTABLE, NOTABLE);
        !a.waiting && !b.waiting && (a.collision || !may_match)
    }
}

impl Views for CollisionDetection {
    type Cold = Cold;

    fn rank(cold: &Cold) -> Option<u32> {
        Cdwb::rank(cold)
    }

    #[inline]
    fn origins(&self, agent: &Self::Agent) -> Range<u64> {
        self.cdwb(agent.count.log_num).origins(&agent.cdwb)
    }

    #[inline]
    fn view(&self, agent: &Self::Agent, notable: &Notable) -> Self::Agent {
        let cdwb = self.cdwb(agent.count.log_num).view(&agent.cdwb, notable);
        collision_detection::Agent { cdwb, ..*agent }
    }

    #[inline]
    fn cold(agent: &Self::Agent) -> Cold {
        Cdwb::cold(&agent.cdwb)
    }

    #[inline]
    fn join(view: &Self::Agent, cold: &Cold) -> Self::Agent {
        collision_detection::Agent { cdwb: Cdwb::join(&view.cdwb, cold), ..*view }
    }

    /// A level reset can take `b` into the very epoch that it left. It reads its rank there,
    /// and the engine sees no new epoch.
    #[inline]
    fn views_suffice(a: &Self::Agent, b: &Self::Agent) -> bool {
        Cdwb::views_suffice(&a.cdwb, &b.cdwb)
            && !(a.count.count_fin && a.count.level > b.count.level)
    }
}
