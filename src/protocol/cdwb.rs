//! Algorithm 3: CollisionDetectionWithBounds (CDWB).

use super::backup::backup;
use super::derandomize::resume_waiting;
use super::epidemic::epidemic;
use super::phase_clock::{self, phase_clock};
use super::{Cause, Milestone, Parameters, Protocol, Status};

/// The group id ⊥.
pub const NULL: u32 = 0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Agent {
    pub rank: u32,
    pub clock: phase_clock::Agent,
    /// The first half of the group id, in 1..=ℓ, or [`NULL`].
    pub gid: u32,
    /// The second half, χ. It is 0 in a null agent.
    pub nonce: bool,
    pub infectivity: u8,
    /// Remark 2's waiting mode.
    pub waiting: bool,
    pub collision: bool,
}

impl Agent {
    pub fn new(rank: u32, leader: bool, m: u16) -> Self {
        Self { rank, clock: phase_clock::Agent::new(leader, m), ..Self::default() }
    }
}

/// `CDWB(n_L, n_U)`, with the bounds already turned into parameters.
#[derive(Clone, Debug)]
pub struct Cdwb {
    pub m: u16,
    pub derandomize: bool,
    pub parameters: Parameters,
    /// The agents that start as leaders, in rising order. The paper assumes exactly one.
    pub leaders: Vec<u32>,
}

impl Cdwb {
    /// Starts a group, if the agent's rank lies in the segment that its epoch serves.
    #[inline]
    fn start_group(&self, agent: &mut Agent, nonce: impl FnOnce() -> bool) {
        let segment = self.parameters.segment_ranks(agent.clock.epoch);
        let rank = u64::from(agent.rank);
        if segment.contains(&rank) {
            agent.gid = (rank - segment.start + 1) as u32;
            agent.nonce = nonce();
            agent.infectivity = self.parameters.max_infectivity;
        }
    }
}

impl Protocol for Cdwb {
    type Agent = Agent;

    fn initial(&self, index: u32, rank: i64) -> Agent {
        Agent::new(rank as u32, self.leaders.binary_search(&index).is_ok(), self.m)
    }

    #[inline(always)]
    fn interact(
        &self,
        a: &mut Agent,
        b: &mut Agent,
        coin: &mut impl FnMut() -> bool,
    ) -> Option<Cause> {
        resume_waiting(a, b, |v| &mut v.waiting, |v, role| self.start_group(v, || role));

        let mut cause = backup(a.rank, b.rank, &mut b.collision);

        let epoch_before = b.clock.epoch;
        phase_clock(&a.clock, &mut b.clock, self.m, self.parameters.final_epoch);
        if b.clock.epoch > epoch_before {
            (b.gid, b.nonce, b.infectivity) = (NULL, false, 0);
            if self.derandomize {
                b.waiting = true;
            } else {
                self.start_group(b, coin);
            }
        }

        // The paper also asks for a positive epoch. Every id is null in epoch 0.
        if a.clock.epoch == b.clock.epoch && a.gid != NULL && !b.waiting {
            if a.infectivity > 0 && b.gid == NULL {
                (b.gid, b.nonce) = (a.gid, a.nonce);
                a.infectivity -= 1;
                b.infectivity = a.infectivity;
            }
            if a.gid == b.gid && a.nonce != b.nonce {
                b.collision = true;
                cause = cause.or(Some(Cause::Gid));
            }
        }

        epidemic(a.collision, &mut b.collision);
        cause
    }

    #[inline]
    fn status(&self, agent: &Agent) -> Status {
        let epoch = agent.clock.epoch;
        Status::in_epoch(epoch)
            .with(Milestone::Flagged, agent.collision)
            .with(Milestone::Swept, u64::from(epoch) > self.parameters.segments)
            .with(Milestone::FinalEpoch, epoch == self.parameters.final_epoch)
    }

    fn admits(&self, agent: &Agent) -> bool {
        let Parameters { segment_length, max_infectivity, final_epoch, .. } = self.parameters;
        let in_group = agent.gid != NULL;
        phase_clock::PhaseClock { m: self.m, final_epoch }.admits(&agent.clock)
            && u64::from(agent.gid) <= segment_length
            && agent.infectivity <= max_infectivity
            && (in_group || (!agent.nonce && agent.infectivity == 0))
            && (!agent.waiting || (self.derandomize && !in_group))
            && (agent.clock.epoch > 0 || !(in_group || agent.waiting))
    }
}
