use popcollide::protocol::collision_detection::Agent;
use popcollide::protocol::{
    Cause, CollisionDetection, Parameters, Protocol, approximate, cdwb, phase_clock,
};

use super::approximate::{finished, follower, holding, leader};
use super::{milestones, outcome, responder};

fn full() -> CollisionDetection {
    CollisionDetection::new(8, 1.0, false)
}

/// An agent whose CDWB variables are as at the start.
fn idle(rank: u64, count: approximate::Agent) -> Agent {
    let clock = phase_clock::Agent { leader: false, timer: 7, epoch: 0 };
    Agent { count, cdwb: cdwb::Agent { rank, clock, ..cdwb::Agent::default() } }
}

/// An agent of level 2 that has counted 3. So ℓ is 3, z is 6 and F is 73.
fn busy(rank: u64, epoch: u32, gid: u32, nonce: bool) -> Agent {
    let clock = phase_clock::Agent { leader: false, timer: 2, epoch };
    let cdwb = cdwb::Agent { rank, clock, gid, nonce, ..cdwb::Agent::default() };
    Agent { count: finished(3), cdwb }
}

fn flagged(mut agent: Agent) -> Agent {
    agent.cdwb.collision = true;
    agent
}

#[test]
fn an_agent_starts_counting_with_an_idle_cdwb() {
    let count =
        approximate::Agent { active: true, junta: true, leader: true, ..Default::default() };
    assert_eq!(full().initial(0, 5), idle(5, count));
}

#[test]
fn log_num_picks_the_bounds() {
    let protocol = CollisionDetection::new(12, 0.5, true);
    for log_num in 0..=u8::MAX {
        let cdwb = protocol.cdwb(log_num);
        let expected = (12, true, Parameters::from_log_num(log_num, 0.5, false));
        assert_eq!((cdwb.m, cdwb.derandomize, cdwb.parameters), expected);
    }
}

#[test]
fn the_interaction_that_ends_counting_is_cdwbs_first() {
    let pair = (idle(1, leader(20)), idle(2, holding(20, Some(1))));
    let (a, b, _) = outcome(&full(), pair, None);
    assert_eq!(a.cdwb.clock, phase_clock::Agent { leader: true, timer: 0, epoch: 0 });
    assert_eq!(b.cdwb.clock, phase_clock::Agent { leader: false, timer: 0, epoch: 0 });
}

#[test]
fn a_leader_that_is_told_the_count_follows_the_clock() {
    let b = responder(&full(), busy(1, 2, 0, false), idle(9, leader(18)));
    assert_eq!(b, busy(9, 2, 0, false));
}

#[test]
fn cdwb_runs_only_between_agents_with_one_level_and_one_count() {
    let (a, b) = (busy(1, 2, 1, false), busy(9, 2, 1, true));
    assert_eq!(outcome(&full(), (a, b), None), (a, flagged(b), Some(Cause::Gid)));
    for count in [finished(4), approximate::Agent { level: 1, ..finished(3) }] {
        assert_eq!(responder(&full(), Agent { count, ..a }, b), b);
    }
    // Timer 7 is ahead of timer 5, so a clock that ran would show.
    let mut b = b;
    b.cdwb.clock.timer = 5;
    assert_eq!(responder(&full(), idle(1, leader(18)), b), b);
}

#[test]
fn a_higher_level_resets_all_of_cdwb() {
    let mut b = flagged(busy(9, 5, 1, true));
    (b.count.level, b.count.leader, b.cdwb.clock.leader) = (1, true, true);
    assert_eq!(responder(&full(), idle(1, follower(0)), b), idle(9, follower(0)));
    // The rest of the interaction can restore the flag and restart the clock.
    let a = flagged(busy(1, 2, 0, false));
    assert_eq!(responder(&full(), a, b), flagged(busy(9, 2, 0, false)));
}

#[test]
fn the_backup_rule_runs_during_counting() {
    let (a, b) = (idle(4, follower(3)), idle(4, follower(3)));
    assert_eq!(outcome(&full(), (a, b), None), (a, flagged(b), Some(Cause::Backup)));
    assert_eq!(responder(&full(), flagged(idle(1, follower(3))), b), flagged(b));
}

#[test]
fn the_milestones_follow_the_agents_own_count() {
    assert_eq!(milestones(&full(), flagged(idle(1, follower(3)))), ["all_flagged"]);
    assert_eq!(milestones(&full(), busy(1, 6, 0, false)), ["counted"]);
    assert_eq!(
        milestones(&full(), busy(1, 73, 0, false)),
        ["counted", "all_segments", "final_epoch"]
    );
}

#[test]
fn both_halves_must_lie_in_their_domains() {
    assert!(full().check(&busy(1, 73, 3, true)).is_ok());
    assert!(full().check(&busy(1, 74, 3, true)).is_err());
    let mut agent = idle(1, follower(3));
    agent.count.work.clock = 16;
    assert!(full().check(&agent).is_err());
}

#[test]
fn the_clock_waits_for_count_fin() {
    let protocol: CollisionDetection =
        super::built(&[("m", 8.), ("eta", 1.), ("large_groups", 0.0), ("derandomize", 0.)]);
    let mut agent = protocol.initial(0, 1);
    protocol.complete(&mut agent);
    assert!(protocol.check(&agent).is_ok() && !agent.cdwb.clock.leader);
    agent.cdwb.clock.epoch = 1;
    assert_eq!(protocol.check(&agent).unwrap_err().variable, "epoch");
    agent.count.count_fin = true;
    protocol.complete(&mut agent);
    assert!(protocol.check(&agent).is_ok() && agent.cdwb.clock.leader);
}
