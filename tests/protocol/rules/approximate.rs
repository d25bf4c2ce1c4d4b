//! Most agents here are on level 2, where the election ends with phase 16. The first round of the
//! search is then phases 17 to 20.

use popcollide::protocol::approximate::{Agent, Work, election_phases};
use popcollide::protocol::{Approximate, Protocol};

use super::{milestones, outcome, responder};

const COINS: Approximate = Approximate { derandomize: false };
const ROLES: Approximate = Approximate { derandomize: true };

/// The agent with some variables of its `work` replaced.
macro_rules! with {
    ($agent:expr, $($field:ident: $value:expr),*) => {
        Agent { work: Work { $($field: $value),*, ..$agent.work }, ..$agent }
    };
}

pub fn follower(phase: u32) -> Agent {
    with!(Agent { level: 2, ..Agent::default() }, phase: phase)
}

/// It is left out of the junta so that its clock stands still.
pub fn leader(phase: u32) -> Agent {
    Agent { leader: true, log_num: 3, ..follower(phase) }
}

pub fn holding(phase: u32, log_tokens: Option<u8>) -> Agent {
    with!(follower(phase), log_tokens: log_tokens)
}

pub fn finished(log_num: u8) -> Agent {
    Agent { count_fin: true, log_num, ..follower(0) }
}

fn climber(level: u8) -> Agent {
    Agent { level, active: true, junta: true, leader: true, ..Agent::default() }
}

#[test]
fn two_active_agents_on_one_level_lift_the_responder() {
    assert_eq!(COINS.initial(3, 4), climber(0));
    let b = with!(Agent { leader: false, log_num: 2, ..climber(2) }, phase: 9, heard: true);
    assert_eq!(responder(&COINS, climber(2), b), climber(3));
}

#[test]
fn any_other_meeting_ends_the_responders_climb() {
    let resting = |level| Agent { active: false, ..climber(level) };
    let ticked = |level| with!(resting(level), clock: 1);
    assert_eq!(responder(&COINS, climber(1), climber(2)), resting(2));
    assert_eq!(responder(&COINS, resting(2), climber(2)), ticked(2));
    assert_eq!(responder(&COINS, climber(2), resting(2)), ticked(2));
    assert_eq!(responder(&COINS, climber(255), climber(255)), ticked(255));
}

#[test]
fn a_higher_level_restarts_the_responder_outside_the_junta() {
    for b in [climber(1), Agent { level: 0, ..finished(5) }] {
        assert_eq!(responder(&COINS, climber(2), b), follower(0));
    }
}

#[test]
fn count_fin_spreads_within_a_level_and_is_final_there() {
    assert_eq!(responder(&COINS, finished(5), with!(leader(18), acted: true)), finished(5));
    for a in [finished(4), leader(19), Agent { level: 1, ..finished(4) }] {
        assert_eq!(responder(&COINS, a, finished(5)), finished(5));
    }
    assert_eq!(responder(&COINS, Agent { level: 1, ..finished(4) }, leader(3)), leader(3));
}

#[test]
fn everyone_catches_up_and_only_the_junta_ticks() {
    let at = |(phase, clock), junta| with!(Agent { junta, ..follower(phase) }, clock: clock);
    for (a, b, junta, expected) in [
        ((3, 5), (3, 5), false, (3, 5)),
        ((3, 5), (3, 5), true, (3, 6)),
        ((3, 15), (3, 15), true, (4, 0)),
        ((3, 5), (3, 2), true, (3, 5)),
        ((4, 1), (3, 9), false, (4, 1)),
        ((2, 9), (3, 1), true, (3, 1)),
        ((u32::MAX, 15), (u32::MAX, 15), true, (u32::MAX, 0)),
    ] {
        assert_eq!(responder(&COINS, at(a, false), at(b, junta)), at(expected, junta));
    }
}

#[test]
fn the_election_doubles_with_each_level_above_2() {
    assert_eq!([0, 2, 3, 5, 255].map(election_phases), [16, 16, 32, 128, 1 << 31]);
}

#[test]
fn a_leader_tosses_in_each_phase_of_the_election_and_no_later() {
    for (phase, heads) in [(1, true), (16, true), (16, false)] {
        let (_, b, _) = outcome(&COINS, (follower(phase), leader(phase - 1)), Some(heads));
        assert_eq!(b, with!(leader(phase), heads: heads));
    }
    for protocol in [COINS, ROLES] {
        assert_eq!(responder(&protocol, follower(17), leader(16)), leader(17));
        assert_eq!(responder(&protocol, follower(5), follower(4)), follower(5));
    }
}

#[test]
fn a_derandomized_toss_is_the_next_role() {
    let tossing = with!(leader(5), tossing: true);
    assert_eq!(responder(&ROLES, follower(5), leader(4)), tossing);
    let expected = (leader(5), with!(leader(5), heads: true), None);
    assert_eq!(outcome(&ROLES, (tossing, tossing), None), expected);
}

#[test]
fn news_of_heads_spreads_within_a_phase() {
    let heard = with!(follower(5), heard: true);
    assert_eq!(responder(&COINS, with!(leader(5), heads: true), follower(5)), heard);
    assert_eq!(responder(&COINS, heard, follower(4)), heard);
    assert_eq!(responder(&COINS, follower(5), heard), heard);
    assert_eq!(responder(&COINS, heard, follower(6)), follower(6));
    assert_eq!(responder(&COINS, leader(5), leader(5)), leader(5));
}

#[test]
fn only_a_leader_with_tails_that_heard_heads_resigns() {
    for (heads, heard) in [(false, false), (false, true), (true, false), (true, true)] {
        let b = responder(&COINS, follower(17), with!(leader(16), heads: heads, heard: heard));
        assert_eq!(b, Agent { leader: heads || !heard, ..leader(17) });
    }
}

#[test]
fn of_two_leaders_in_the_search_the_responder_resigns() {
    for phase in 17..=20 {
        let b = responder(&COINS, leader(phase), leader(phase));
        assert_eq!(b, Agent { leader: false, ..leader(phase) });
        assert_eq!(responder(&COINS, follower(phase), leader(phase)), leader(phase));
    }
}

#[test]
fn the_leader_hands_out_tokens_once_a_round() {
    for phase in [17, 21] {
        let acted = with!(leader(phase), acted: true);
        let expected = (acted, holding(phase, Some(3)), None);
        assert_eq!(outcome(&COINS, (leader(phase), follower(phase)), None), expected);
        assert_eq!(responder(&COINS, acted, follower(phase)), follower(phase));
        assert_eq!(responder(&COINS, follower(phase + 1), acted), leader(phase + 1));
    }
}

#[test]
fn a_load_above_1_is_split_with_an_empty_follower() {
    for (before, after) in [
        ((Some(3), None), (Some(2), Some(2))),
        ((None, Some(1)), (Some(0), Some(0))),
        ((Some(0), None), (Some(0), None)),
        ((Some(3), Some(0)), (Some(3), Some(0))),
    ] {
        let pair = (holding(18, before.0), holding(18, before.1));
        let expected = (holding(18, after.0), holding(18, after.1), None);
        assert_eq!(outcome(&COINS, pair, None), expected);
    }
}

#[test]
fn the_largest_load_spreads_among_followers() {
    for (a, b) in [(Some(2), None), (Some(2), Some(0)), (None, Some(2))] {
        assert_eq!(responder(&COINS, holding(19, a), holding(19, b)), holding(19, Some(2)));
    }
}

#[test]
fn the_leader_takes_no_tokens() {
    for phase in [18, 19] {
        let loaded = holding(phase, Some(2));
        assert_eq!(responder(&COINS, loaded, leader(phase)), leader(phase));
        assert_eq!(responder(&COINS, leader(phase), loaded), loaded);
    }
}

#[test]
fn tokens_last_until_the_next_round() {
    for (from, to, kept) in [(17, 20, true), (22, 23, true), (20, 21, false), (18, 26, false)] {
        let b = responder(&COINS, follower(to), holding(from, Some(0)));
        assert_eq!(b, holding(to, kept.then_some(0)), "from {from} to {to}");
    }
}

#[test]
fn the_leader_looks_once_and_finishes_on_a_load_above_1() {
    let expected = (Agent { leader: true, ..finished(3) }, finished(3), None);
    assert_eq!(outcome(&COINS, (leader(20), holding(20, Some(1))), None), expected);

    let looked = with!(Agent { log_num: 4, ..leader(20) }, acted: true);
    for b in [follower(20), holding(20, Some(0))] {
        assert_eq!(outcome(&COINS, (leader(20), b), None), (looked, b, None));
    }
    assert_eq!(responder(&COINS, looked, holding(20, Some(1))), holding(20, Some(1)));
}

#[test]
fn log_num_stops_at_255() {
    let (a, _, _) = outcome(&COINS, (Agent { log_num: 255, ..leader(20) }, follower(20)), None);
    assert_eq!(a.log_num, 255);
}

#[test]
fn the_milestones_show_count_fin() {
    assert_eq!(milestones(&COINS, finished(3)), ["counted"]);
    assert_eq!(milestones(&COINS, leader(3)), [""; 0]);
}

#[test]
fn the_clocks_domain_ends_at_15() {
    assert!(COINS.check(&with!(leader(3), clock: 15)).is_ok());
    assert!(COINS.check(&with!(leader(3), clock: 16)).is_err());
}
