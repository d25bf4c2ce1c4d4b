//! The views of the collision detectors, whose ranks and group ids are personal.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Notable, RankSet, Views};
use crate::memory::{self, Fallible};
use crate::protocol::cdwb::NULL;
use crate::protocol::{Backup, Cdwb, CollisionDetection, backup, cdwb, collision_detection};

/// In a view, a rank or a group id says only whether it is [`Notable`], and why.
const PLAIN: u32 = 1;
const CONTESTED: u32 = 2;
/// The rank is yet to start a group. Two of these may be neighbours on a graph, and meet often.
const AWAITED: u32 = 3;

#[inline]
fn blur(notable: &Notable, rank: u64, stage: u32) -> u64 {
    if notable.contested.contains(rank) {
        CONTESTED.into()
    } else if notable.includes(rank, stage) {
        AWAITED.into()
    } else {
        PLAIN.into()
    }
}

#[inline]
fn are_contested<T: From<u32> + Eq>(a: T, b: T) -> bool {
    a == CONTESTED.into() && b == CONTESTED.into()
}

impl Views for Backup {
    type Cold = u32;

    const BLURRED: &[&str] = &["rank"];

    fn rank(&rank: &u32) -> Option<u32> {
        Some(rank)
    }

    fn view(&self, agent: &backup::Agent, notable: &Notable) -> backup::Agent {
        backup::Agent { rank: blur(notable, agent.rank, 0), ..*agent }
    }

    fn cold(agent: &backup::Agent) -> u32 {
        agent.rank as u32
    }

    fn join(view: &backup::Agent, &rank: &u32) -> backup::Agent {
        backup::Agent { rank: rank.into(), ..*view }
    }

    fn views_suffice(a: &backup::Agent, b: &backup::Agent) -> bool {
        a.collision || !are_contested(a.rank, b.rank)
    }
}

#[derive(Clone, Copy, Default)]
pub struct Cold {
    /// Agents with identities are fewer than 2^32.
    rank: u32,
    gid: u32,
    nonce: bool,
    infectivity: u8,
}

/// The rank that a member's group id stands for.
#[inline]
fn origin(cdwb: &Cdwb, member: &cdwb::Agent) -> u64 {
    cdwb.origins(member).start + u64::from(member.gid - 1)
}

/// In a run from the protocol's own start, all ids of an unshared rank are copies of its holder's.
/// Planted ones are harmless only if they agree, and the holder has already drawn in their epoch.
/// Each agent comes with the CDWB that it runs, and an era: ids are compared only within one.
fn contest<'a>(
    agents: impl Iterator<Item = (&'a Cdwb, u16, cdwb::Agent)> + Clone,
    contested: &mut RankSet,
) -> Fallible<()> {
    let mut ids = FxHashMap::default();
    for (cdwb, era, member) in agents.clone().filter(|(_, _, agent)| agent.gid != NULL) {
        let (rank, id) = (origin(cdwb, &member), (era, member.clock.epoch, member.nonce));
        memory::grow_map(&mut ids, 1)?;
        if *ids.entry(rank).or_insert(id) != id {
            contested.insert(rank);
        }
    }
    for (_, era, holder) in agents.take_while(|_| !ids.is_empty()) {
        let drawn = holder.clock.epoch - u32::from(holder.waiting);
        if ids.get(&holder.rank).is_some_and(|id| id.0 != era || id.1 > drawn) {
            contested.insert(holder.rank);
        }
    }
    Ok(())
}

impl Views for Cdwb {
    type Cold = Cold;

    const BLURRED: &[&str] = &["rank", "gid", "nonce", "infectivity"];

    #[inline]
    fn stage(agent: &cdwb::Agent) -> u32 {
        agent.clock.epoch
    }

    fn contest(
        &self,
        agents: impl Iterator<Item = cdwb::Agent> + Clone,
        contested: &mut RankSet,
    ) -> Fallible<()> {
        contest(agents.map(|agent| (self, 0, agent)), contested)
    }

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
            _ if notable.contested.contains(origin(self, agent)) => CONTESTED,
            _ => PLAIN,
        };
        let rank = blur(notable, agent.rank, agent.clock.epoch);
        cdwb::Agent { rank, gid, nonce: false, infectivity: agent.infectivity.min(1), ..*agent }
    }

    #[inline]
    fn cold(agent: &cdwb::Agent) -> Cold {
        let &cdwb::Agent { rank, gid, nonce, infectivity, .. } = agent;
        Cold { rank: rank as u32, gid, nonce, infectivity }
    }

    /// The kernel drops a group id by changing the view alone, so the cold one may be stale.
    #[inline]
    fn join(view: &cdwb::Agent, cold: &Cold) -> cdwb::Agent {
        let &Cold { gid, nonce, infectivity, .. } = cold;
        let rank = cold.rank.into();
        if view.gid == NULL {
            return cdwb::Agent { rank, ..*view };
        }
        cdwb::Agent { rank, gid, nonce, infectivity, ..*view }
    }

    /// A flagged initiator flags the responder whatever the comparisons say.
    #[inline]
    fn views_suffice(a: &cdwb::Agent, b: &cdwb::Agent) -> bool {
        let may_match = are_contested(a.rank, b.rank) || are_contested(a.gid, b.gid);
        !a.waiting && !b.waiting && (a.collision || !may_match)
    }
}

impl Views for CollisionDetection {
    type Cold = Cold;

    const BLURRED: &[&str] = Cdwb::BLURRED;

    #[inline]
    fn stage(agent: &Self::Agent) -> u32 {
        Cdwb::stage(&agent.cdwb)
    }

    fn contest(
        &self,
        agents: impl Iterator<Item = Self::Agent> + Clone,
        contested: &mut RankSet,
    ) -> Fallible<()> {
        let part = |Self::Agent { count, cdwb }| {
            (self.cdwb(count.log_num), u16::from_be_bytes([count.level, count.log_num]), cdwb)
        };
        contest(agents.map(part), contested)
    }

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
    /// and the engine sees no new stage.
    #[inline]
    fn views_suffice(a: &Self::Agent, b: &Self::Agent) -> bool {
        Cdwb::views_suffice(&a.cdwb, &b.cdwb)
            && !(a.count.count_fin && a.count.level > b.count.level)
    }
}
