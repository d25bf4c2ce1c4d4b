//! Algorithm 4: CollisionDetection, which needs neither a leader nor bounds on n.

use super::backup::backup;
use super::epidemic::epidemic;
use super::parameters::MAX_LOG_BOUND;
use super::variables::Checked;
use super::{
    Approximate, Arguments, BuiltIn, Cause, Cdwb, FLAGGED, Milestone, Parameters, Protocol,
    approximate, cdwb, phase_clock,
};
use crate::{require, variables};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Agent {
    pub count: approximate::Agent,
    /// Its `clock.leader` is `count.leader` once the agent has `countFin`, and false before.
    pub cdwb: cdwb::Agent,
}

variables!(Agent:
    rank in cdwb, collision in cdwb, timer in cdwb.clock, epoch in cdwb.clock, gid in cdwb,
    nonce in cdwb, infectivity in cdwb, waiting in cdwb,
    leader in count, level in count, log_num in count, count_fin in count, active in count,
    junta in count, phase in count.work, clock in count.work, tossing in count.work,
    heads in count.work, heard in count.work, acted in count.work, log_tokens in count.work,
);

#[derive(Clone, Debug)]
pub struct CollisionDetection {
    m: u16,
    approximate: Approximate,
    /// `CDWB(2^(logNum − 1), 2^(logNum + 1))` for each logNum.
    by_log_num: Vec<Cdwb>,
}

impl CollisionDetection {
    pub fn new(m: u16, eta: f64, derandomize: bool) -> Self {
        Self::with_groups(m, eta, derandomize, false)
    }

    pub fn with_groups(m: u16, eta: f64, derandomize: bool, large: bool) -> Self {
        let cdwb = |log_num| {
            let parameters = Parameters::from_log_num(log_num, eta, large);
            Cdwb { m, derandomize, parameters, leaders: Vec::new() }
        };
        let by_log_num = (0..MAX_LOG_BOUND).map(cdwb).collect();
        Self { m, approximate: Approximate { derandomize }, by_log_num }
    }

    /// The CDWB that agents with this estimate run. Absurd estimates share the largest bounds.
    #[inline]
    pub fn cdwb(&self, log_num: u8) -> &Cdwb {
        &self.by_log_num[usize::from(log_num).min(self.by_log_num.len() - 1)]
    }

    /// Sets the first timer value when `countFin` rises, since `leader` is settled only then.
    #[inline]
    fn start_clock(&self, agent: &mut Agent, had_count_fin: bool) {
        if agent.count.count_fin && !had_count_fin {
            agent.cdwb.clock = phase_clock::Agent::new(agent.count.leader, self.m);
        }
    }
}

impl Protocol for CollisionDetection {
    type Agent = Agent;

    const MILESTONES: &[Milestone<Self>] = &[
        Milestone::<Self>::new(FLAGGED, |_, v| v.cdwb.collision).traced_as("flagged"),
        Milestone::<Self>::new("counted", |_, v| v.count.count_fin).traced_as("counted"),
        Milestone::<Self>::new("all_segments", |p, v| p.cdwb(v.count.log_num).swept(&v.cdwb)),
        Milestone::<Self>::new("final_epoch", |p, v| {
            p.cdwb(v.count.log_num).in_final_epoch(&v.cdwb)
        }),
    ];

    fn initial(&self, index: u32, rank: i64) -> Agent {
        Agent {
            count: self.approximate.initial(index, rank),
            cdwb: cdwb::Agent::new(rank as u64, false, self.m),
        }
    }

    #[inline(always)]
    fn interact(
        &self,
        a: &mut Agent,
        b: &mut Agent,
        coin: &mut impl FnMut() -> bool,
    ) -> Option<Cause> {
        let (a_had_count_fin, mut b_had_count_fin) = (a.count.count_fin, b.count.count_fin);
        let level_before = b.count.level;
        self.approximate.interact(&mut a.count, &mut b.count, coin);
        if b.count.level > level_before {
            b.cdwb = cdwb::Agent::new(b.cdwb.rank, false, self.m);
            b_had_count_fin = false;
        }
        self.start_clock(a, a_had_count_fin);
        self.start_clock(b, b_had_count_fin);

        let mut cause = None;
        if (a.count.level, a.count.log_num) == (b.count.level, b.count.log_num)
            && a.count.count_fin
            && b.count.count_fin
        {
            cause = self.cdwb(a.count.log_num).interact(&mut a.cdwb, &mut b.cdwb, coin);
        }

        let cause = backup(a.cdwb.rank, b.cdwb.rank, &mut b.cdwb.collision).or(cause);
        epidemic(a.cdwb.collision, &mut b.cdwb.collision);
        cause
    }

    fn check(&self, Agent { count, cdwb }: &Agent) -> Checked {
        self.approximate.check(count)?;
        // Until then logNum may fall, and would leave the epoch outside its new domain.
        require!(count.count_fin || cdwb.clock.epoch == 0, epoch, "be 0 while count_fin is False");
        self.cdwb(count.log_num).check(cdwb)
    }

    fn complete(&self, agent: &mut Agent) {
        agent.cdwb.clock.leader = agent.count.leader && agent.count.count_fin;
    }
}

impl BuiltIn for CollisionDetection {
    fn from_arguments(given: &Arguments) -> Self {
        let (m, eta) = (given.number("m") as u16, given.number("eta"));
        Self::with_groups(m, eta, given.flag("derandomize"), given.flag("large_groups"))
    }
}
