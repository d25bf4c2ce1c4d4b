//! Algorithm 3: CollisionDetectionWithBounds (CDWB).

use super::backup::backup;
use super::derandomize::resume_waiting;
use super::epidemic::epidemic;
use super::phase_clock::{self, phase_clock};
use super::variables::Checked;
use super::{Arguments, BuiltIn, Cause, FLAGGED, Milestone, Parameters, Protocol};
use crate::{require, variables};

/// The group id ⊥.
pub const NULL: u32 = 0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Agent {
    pub rank: u64,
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

variables!(Agent:
    rank, collision, timer in clock, epoch in clock, gid, nonce, infectivity, waiting,
    leader in clock,
);

impl Agent {
    pub fn new(rank: u64, leader: bool, m: u16) -> Self {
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
    /// Whether the agent has been through one epoch of every segment.
    #[inline]
    pub fn swept(&self, agent: &Agent) -> bool {
        u64::from(agent.clock.epoch) > self.parameters.segments
    }

    #[inline]
    pub fn in_final_epoch(&self, agent: &Agent) -> bool {
        agent.clock.epoch == self.parameters.final_epoch
    }

    /// Starts a group, if the agent's rank lies in the segment that its epoch serves.
    #[inline]
    fn start_group(&self, agent: &mut Agent, nonce: impl FnOnce() -> bool) {
        let segment = self.parameters.segment_ranks(agent.clock.epoch);
        if segment.contains(&agent.rank) {
            agent.gid = (agent.rank - segment.start + 1) as u32;
            agent.nonce = nonce();
            agent.infectivity = self.parameters.max_infectivity;
        }
    }
}

impl Protocol for Cdwb {
    type Agent = Agent;

    const MILESTONES: &[Milestone<Self>] = &[
        Milestone::<Self>::new(FLAGGED, |_, v| v.collision).traced_as("flagged"),
        Milestone::new("all_segments", Self::swept),
        Milestone::new("final_epoch", Self::in_final_epoch),
    ];

    fn initial(&self, index: u32, rank: i64) -> Agent {
        Agent::new(rank as u64, self.leaders.binary_search(&index).is_ok(), self.m)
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

    fn check(&self, v: &Agent) -> Checked {
        let Parameters { segment_length: ell, max_infectivity: cap, final_epoch, .. } =
            self.parameters;
        phase_clock::PhaseClock { m: self.m, final_epoch }.check(&v.clock)?;
        let (in_group, started) = (v.gid != NULL, v.clock.epoch > 0);
        require!(u64::from(v.gid) <= ell, gid, "be at most the segment length, {ell}");
        require!(v.infectivity <= cap, infectivity, "be at most the cap, {cap}");
        require!(in_group || !v.nonce, nonce, "be False while gid is 0");
        require!(in_group || v.infectivity == 0, infectivity, "be 0 while gid is 0");
        require!(started || !in_group, gid, "be 0 while epoch is 0");
        require!(self.derandomize || !v.waiting, waiting, "be False without derandomize");
        require!(!in_group || !v.waiting, waiting, "be False while gid is not 0");
        require!(started || !v.waiting, waiting, "be False while epoch is 0");
        Ok(())
    }
}

impl BuiltIn for Cdwb {
    fn from_arguments(given: &Arguments) -> Self {
        Self {
            m: given.number("m") as u16,
            derandomize: given.flag("derandomize"),
            parameters: Parameters {
                segment_length: given.number("segment_length") as u64,
                segments: given.number("segments") as u64,
                rounds: given.number("rounds") as u64,
                max_infectivity: given.number("max_infectivity") as u8,
                final_epoch: given.number("final_epoch") as u32,
            },
            leaders: given.list("leaders").iter().map(|&index| index as u32).collect(),
        }
    }
}
