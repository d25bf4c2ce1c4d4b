use popcollide::protocol::cdwb::Agent;
use popcollide::protocol::{Cause, Cdwb, Parameters, Protocol, phase_clock};

use super::{milestones, outcome, responder};

/// Epochs 1 and 4 serve ranks 1 to 4, and epochs 2 and 5 serve ranks 5 to 8.
fn cdwb(derandomize: bool) -> Cdwb {
    let parameters = Parameters {
        segment_length: 4,
        segments: 3,
        rounds: 2,
        max_infectivity: 3,
        final_epoch: 7,
    };
    Cdwb { m: 8, derandomize, parameters, leaders: vec![1, 4] }
}

fn null(rank: u64, epoch: u32) -> Agent {
    Agent { rank, clock: phase_clock::Agent { leader: false, timer: 7, epoch }, ..Agent::default() }
}

fn member(rank: u64, epoch: u32, (gid, nonce): (u32, bool), infectivity: u8) -> Agent {
    Agent { gid, nonce, infectivity, ..null(rank, epoch) }
}

fn waiting(rank: u64, epoch: u32) -> Agent {
    Agent { waiting: true, ..null(rank, epoch) }
}

fn flagged(agent: Agent) -> Agent {
    Agent { collision: true, ..agent }
}

#[test]
fn agents_start_null_and_the_listed_ones_lead() {
    let clock = phase_clock::Agent { leader: true, timer: 0, epoch: 0 };
    assert_eq!(cdwb(false).initial(0, 9), null(9, 0));
    assert_eq!(cdwb(false).initial(4, 9), Agent { clock, ..null(9, 0) });
}

#[test]
fn a_rank_in_the_new_epochs_segment_starts_a_group() {
    for (rank, gid, nonce) in [(5, 1, true), (7, 3, false), (8, 4, true)] {
        let pair = (null(1, 2), member(rank, 1, (2, true), 1));
        let expected = (pair.0, member(rank, 2, (gid, nonce), 3), None);
        assert_eq!(outcome(&cdwb(false), pair, Some(nonce)), expected);
    }
}

#[test]
fn any_other_rank_drops_its_id() {
    for rank in [4, 9] {
        let b = member(rank, 1, (2, true), 1);
        assert_eq!(responder(&cdwb(false), null(1, 2), b), null(rank, 2));
    }
}

#[test]
fn an_id_is_copied_to_a_null_agent_at_the_cost_of_one_infectivity() {
    let id = (2, true);
    // The responder may have entered the epoch in this very interaction.
    for epoch in [1, 2] {
        let pair = (member(1, 2, id, 3), null(9, epoch));
        let expected = (member(1, 2, id, 2), member(9, 2, id, 2), None);
        assert_eq!(outcome(&cdwb(false), pair, None), expected);
    }
}

#[test]
fn no_other_meeting_moves_an_id_or_raises_a_flag() {
    let id = (2, true);
    for (a, b) in [
        (member(1, 2, id, 0), null(9, 2)),
        (member(1, 1, id, 3), null(9, 2)),
        (null(1, 2), member(9, 2, id, 3)),
        (member(1, 2, id, 3), member(9, 2, id, 1)),
        (member(1, 2, id, 3), member(9, 2, (3, false), 1)),
        (member(1, 1, id, 3), member(9, 2, (2, false), 1)),
        (null(1, 0), null(9, 0)),
    ] {
        assert_eq!(responder(&cdwb(false), a, b), b, "{a:?}");
    }
}

#[test]
fn one_id_with_two_nonces_raises_a_flag_and_equal_ranks_take_the_credit() {
    for (rank, cause) in [(9, Cause::Gid), (1, Cause::Backup)] {
        for nonce in [false, true] {
            let (a, b) = (member(1, 2, (2, nonce), 1), member(rank, 2, (2, !nonce), 0));
            assert_eq!(outcome(&cdwb(false), (a, b), None), (a, flagged(b), Some(cause)));
        }
    }
}

#[test]
fn the_backup_rule_and_the_flags_epidemic_ignore_epochs() {
    let (a, b) = (null(9, 0), null(9, 2));
    assert_eq!(outcome(&cdwb(false), (a, b), None), (a, flagged(b), Some(Cause::Backup)));
    assert_eq!(responder(&cdwb(false), flagged(null(1, 0)), b), flagged(b));
}

#[test]
fn a_derandomized_agent_drops_its_id_and_waits_without_taking_one() {
    for rank in [5, 9] {
        let (a, b) = (member(1, 2, (2, false), 3), member(rank, 1, (2, true), 1));
        assert_eq!(responder(&cdwb(true), a, b), waiting(rank, 2));
    }
}

#[test]
fn the_next_role_is_the_nonce() {
    let expected = (member(5, 2, (1, false), 3), member(6, 2, (2, true), 3), None);
    assert_eq!(outcome(&cdwb(true), (waiting(5, 2), waiting(6, 2)), None), expected);
    assert_eq!(responder(&cdwb(true), null(1, 2), waiting(9, 2)), null(9, 2));
}

#[test]
fn the_milestones_show_the_flag_the_sweep_and_the_final_epoch() {
    assert_eq!(milestones(&cdwb(false), flagged(null(1, 2))), ["all_flagged"]);
    assert_eq!(milestones(&cdwb(false), null(1, 3)), [""; 0]);
    assert_eq!(milestones(&cdwb(false), null(1, 4)), ["all_segments"]);
    assert_eq!(milestones(&cdwb(false), null(1, 7)), ["all_segments", "final_epoch"]);
}

#[test]
fn only_states_within_the_domains_are_admitted() {
    for agent in [null(1, 0), null(1, 7), member(1, 1, (4, true), 3), waiting(1, 1)] {
        assert!(cdwb(true).check(&agent).is_ok(), "{agent:?}");
    }
    assert!(cdwb(false).check(&member(1, 1, (1, false), 0)).is_ok());
    assert!(cdwb(false).check(&waiting(1, 1)).is_err());
    for agent in [
        null(1, 8),
        member(1, 1, (5, true), 3),
        member(1, 1, (4, true), 4),
        member(1, 1, (0, true), 0),
        member(1, 1, (0, false), 1),
        member(1, 0, (1, false), 0),
        Agent { gid: 1, ..waiting(1, 1) },
        waiting(1, 0),
    ] {
        assert!(cdwb(true).check(&agent).is_err(), "{agent:?}");
    }
}
