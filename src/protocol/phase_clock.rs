//! Algorithm 2: the phase clock with a leader.

use super::epidemic::epidemic;
use super::variables::Checked;
use super::views::Views;
use super::{Arguments, BuiltIn, Cause, Milestone, Protocol};
use crate::{require, variables};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Agent {
    pub leader: bool,
    pub timer: u16,
    pub epoch: u32,
}

variables!(Agent: leader, timer, epoch);

impl Agent {
    /// A leader starts one tick ahead of everyone else.
    pub fn new(leader: bool, m: u16) -> Self {
        Self { leader, timer: if leader { 0 } else { m - 1 }, epoch: 0 }
    }
}

/// `max_m(x, y)`: `x` if it is at most ⌊m/2⌋ ahead of `y` on the dial, and otherwise `y`.
#[inline]
pub fn max_m(x: u16, y: u16, m: u16) -> u16 {
    let ahead = if x >= y { x - y } else { m - (y - x) };
    if ahead <= m / 2 { x } else { y }
}

/// `PhaseClock(F)`.
#[inline]
pub fn phase_clock(a: &Agent, b: &mut Agent, m: u16, final_epoch: u32) {
    if b.leader && a.timer == b.timer {
        b.timer = (b.timer + 1) % m;
        if b.timer == 0 {
            b.epoch = (b.epoch + 1).min(final_epoch);
        }
    } else if !b.leader {
        b.timer = max_m(a.timer, b.timer, m);
    }
    epidemic(a.epoch, &mut b.epoch);
}

/// The clock on its own, with agent 0 as its leader.
#[derive(Clone, Debug)]
pub struct PhaseClock {
    pub m: u16,
    pub final_epoch: u32,
}

impl Protocol for PhaseClock {
    type Agent = Agent;

    const MILESTONES: &[Milestone<Self>] =
        &[Milestone::<Self>::new("final_epoch", |p, v| v.epoch == p.final_epoch)];

    fn initial(&self, index: u32, _input: i64) -> Agent {
        Agent::new(index == 0, self.m)
    }

    #[inline(always)]
    fn interact(
        &self,
        a: &mut Agent,
        b: &mut Agent,
        _: &mut impl FnMut() -> bool,
    ) -> Option<Cause> {
        phase_clock(a, b, self.m, self.final_epoch);
        None
    }

    fn check(&self, agent: &Agent) -> Checked {
        let Self { m, final_epoch } = *self;
        require!(agent.timer < m, timer, "be below m = {m}");
        require!(agent.epoch <= final_epoch, epoch, "be at most the final epoch, {final_epoch}");
        Ok(())
    }
}

impl BuiltIn for PhaseClock {
    fn from_arguments(given: &Arguments) -> Self {
        Self { m: given.number("m") as u16, final_epoch: given.number("final_epoch") as u32 }
    }
}

impl Views for PhaseClock {
    type Cold = ();
}
