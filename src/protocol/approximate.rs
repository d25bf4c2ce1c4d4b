//! `Approximate`: leader election, then an estimate of log n.
//!
//! The paper gives only this protocol's contract (Proposition 1 and Lemma 6). These rules are a
//! reconstruction from its known parts, and the step numbers are those of
//! `docs/background/protocol.md`.

use super::derandomize::resume_waiting;
use super::epidemic::epidemic;
use super::variables::Checked;
use super::views::Views;
use super::{Arguments, BuiltIn, Cause, Milestone, Protocol};
use crate::{require, variables};

pub const TICKS_PER_PHASE: u8 = 16;
pub const PHASES_PER_ROUND: u32 = 4;

/// E = 4 · 2^max(level, 2): the last phase of the election.
#[inline]
pub fn election_phases(level: u8) -> u32 {
    4 << level.clamp(2, 29)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Agent {
    pub level: u8,
    pub active: bool,
    pub junta: bool,
    pub leader: bool,
    pub log_num: u8,
    pub count_fin: bool,
    pub work: Work,
}

/// The variables that no rule reads once the agent has `countFin`. They are cleared then.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Work {
    pub phase: u32,
    pub clock: u8,
    /// A leader that waits for its role to decide its toss.
    pub tossing: bool,
    /// It tossed heads in this phase.
    pub heads: bool,
    /// It heard of heads in this phase.
    pub heard: bool,
    /// The leader has handed out this phase's tokens, or looked at them.
    pub acted: bool,
    /// `Some(k)` for 2^k tokens.
    pub log_tokens: Option<u8>,
}

variables!(Agent:
    leader, level, log_num, count_fin, active, junta, phase in work, clock in work,
    tossing in work, heads in work, heard in work, acted in work, log_tokens in work,
);

impl Agent {
    /// An agent that has just arrived on `level`.
    fn afresh(level: u8, active: bool, junta: bool) -> Self {
        Self { level, active, junta, leader: junta, ..Self::default() }
    }

    fn finish(&mut self, log_num: u8) {
        (self.count_fin, self.log_num, self.work) = (true, log_num, Work::default());
    }

    /// The round of the search and the place in it, from 0, or `None` during the election.
    #[inline]
    fn round(&self) -> Option<(u32, u32)> {
        let since = self.work.phase.checked_sub(election_phases(self.level) + 1)?;
        Some((since / PHASES_PER_ROUND, since % PHASES_PER_ROUND))
    }
}

#[derive(Clone, Debug)]
pub struct Approximate {
    pub derandomize: bool,
}

impl Approximate {
    /// Step 1.
    #[inline]
    fn form_junta(a: &Agent, b: &mut Agent) {
        if a.active && b.active && a.level == b.level && b.level < u8::MAX {
            *b = Agent::afresh(b.level + 1, true, true);
        } else if a.level > b.level {
            *b = Agent::afresh(a.level, false, false);
        } else {
            b.active = false;
        }
    }

    /// Step 3.
    #[inline]
    fn keep_time(a: &Agent, b: &mut Agent) {
        let (a_time, b_time) = ((a.work.phase, a.work.clock), (b.work.phase, b.work.clock));
        if a_time == b_time && b.junta {
            b.work.clock = (b.work.clock + 1) % TICKS_PER_PHASE;
            if b.work.clock == 0 {
                b.work.phase = b.work.phase.saturating_add(1);
            }
        } else {
            (b.work.phase, b.work.clock) = a_time.max(b_time);
        }
    }

    /// Step 4. `before` is the agent as it was in the phase that it leaves.
    fn enter_phase(&self, before: &Agent, b: &mut Agent, coin: &mut impl FnMut() -> bool) {
        if b.work.heard && !b.work.heads {
            b.leader = false;
        }
        (b.work.heads, b.work.heard, b.work.acted) = (false, false, false);
        match b.round() {
            None if b.leader && self.derandomize => b.work.tossing = true,
            None if b.leader => b.work.heads = coin(),
            Some((round, _)) if before.round().is_none_or(|(earlier, _)| earlier != round) => {
                b.work.log_tokens = None;
            }
            _ => {}
        }
    }

    /// Step 6.
    #[inline]
    fn search(a: &mut Agent, b: &mut Agent, place: u32) {
        if a.leader && b.leader {
            b.leader = false;
            return;
        }
        let followers = !a.leader && !b.leader;
        let leader_acts = a.leader && !a.work.acted;
        match place {
            0 if leader_acts => {
                a.work.acted = true;
                b.work.log_tokens = Some(a.log_num);
            }
            1 if followers => {
                if let (Some(k @ 1..), None) | (None, Some(k @ 1..)) =
                    (a.work.log_tokens, b.work.log_tokens)
                {
                    (a.work.log_tokens, b.work.log_tokens) = (Some(k - 1), Some(k - 1));
                }
            }
            2 if followers => epidemic(a.work.log_tokens, &mut b.work.log_tokens),
            3 if leader_acts => {
                a.work.acted = true;
                if b.work.log_tokens > Some(0) {
                    a.finish(a.log_num);
                    b.finish(a.log_num);
                } else {
                    a.log_num = a.log_num.saturating_add(1);
                }
            }
            _ => {}
        }
    }
}

impl Protocol for Approximate {
    type Agent = Agent;

    const MILESTONES: &[Milestone<Self>] =
        &[Milestone::<Self>::new("counted", |_, v| v.count_fin).traced_as("counted")];

    fn initial(&self, _index: u32, _input: i64) -> Agent {
        Agent::afresh(0, true, true)
    }

    #[inline(always)]
    fn interact(
        &self,
        a: &mut Agent,
        b: &mut Agent,
        coin: &mut impl FnMut() -> bool,
    ) -> Option<Cause> {
        resume_waiting(a, b, |v| &mut v.work.tossing, |v, role| v.work.heads = role);

        Self::form_junta(a, b);

        // Step 2.
        if a.level != b.level || b.count_fin {
            return None;
        }
        if a.count_fin {
            b.finish(a.log_num);
            b.leader = false;
            return None;
        }

        let before = *b;
        Self::keep_time(a, b);
        if b.work.phase > before.work.phase {
            self.enter_phase(&before, b, coin);
        }

        // Step 5.
        if a.work.phase == b.work.phase {
            match b.round() {
                None => epidemic(a.work.heads || a.work.heard, &mut b.work.heard),
                Some((_, place)) => Self::search(a, b, place),
            }
        }
        None
    }

    fn check(&self, agent: &Agent) -> Checked {
        require!(agent.work.clock < TICKS_PER_PHASE, clock, "be below {TICKS_PER_PHASE}");
        Ok(())
    }
}

impl BuiltIn for Approximate {
    fn from_arguments(given: &Arguments) -> Self {
        Self { derandomize: given.flag("derandomize") }
    }
}

impl Views for Approximate {
    type Cold = ();
}
