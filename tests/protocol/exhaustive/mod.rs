//! Remarks 1 and 2 for tiny populations, under every schedule and coin.
//! `--nocapture` shows how many configurations each test searched.

mod search;

use crate::common::{Bug, Planted, initial, small_cdwb};
use popcollide::protocol::cdwb::{Agent, NULL};
use popcollide::protocol::{Cdwb, CollisionDetection, Protocol, approximate, phase_clock};
use search::{Fault, Report, search};

fn search_ranks<P: Protocol, const N: usize>(
    protocol: &P,
    ranks: [u32; N],
) -> Result<Report<P::Agent>, Fault> {
    let colliding = (1..N).any(|i| ranks[..i].contains(&ranks[i]));
    search::<P, N>(protocol, initial(protocol, &ranks).try_into().unwrap(), colliding)
}

/// m, n_U, and the overrides (ℓ, r, cap).
type Setting = (u16, u64, (u64, u64, u8));

/// Searches in both nonce modes, and checks that the search had something to find.
fn check<const N: usize>(ranks: [u32; N], leaders: &[u32], setting: Setting) -> usize {
    let (m, n_upper, overrides) = setting;
    let search_mode = |derandomize| {
        let case = format!("{ranks:?}, leaders {leaders:?}, {setting:?}, {derandomize}");
        let cdwb =
            Cdwb { leaders: leaders.into(), ..small_cdwb(m, n_upper, overrides, derandomize) };
        let report = search_ranks(&cdwb, ranks).expect(&case);
        let reached = |test: &dyn Fn(&Agent) -> bool| report.states.iter().any(test);
        // Leaders never copy a timer, so a clock without followers may never get far.
        let clock_runs = (1..N).contains(&leaders.len());
        let final_epoch = cdwb.parameters.final_epoch;
        assert!(!clock_runs || reached(&|v| v.clock.epoch == final_epoch), "{case}");
        if N > 2 && clock_runs {
            let holds_anothers_id = |v: &Agent| {
                v.gid != NULL && !cdwb.parameters.segment_ranks(v.clock.epoch).contains(&v.rank)
            };
            assert!(reached(&holds_anothers_id), "no id spread: {case}");
            let served_pair = |i: usize| ranks[..i].contains(&ranks[i]) && ranks[i] == 1;
            assert!(report.detects_by_gid || !(1..N).any(served_pair), "{case}");
        }
        report.configurations
    };
    search_mode(false) + search_mode(true)
}

const LEADERS_AMONG_3: [&[u32]; 6] = [&[], &[0], &[1], &[2], &[0, 2], &[0, 1, 2]];

#[test]
fn two_agents() {
    let mut total = 0;
    for ranks in [[1, 2], [2, 1], [1, 1], [2, 2]] {
        for leaders in [&[][..], &[0], &[0, 1]] {
            for setting in [(2, 2, (1, 3, 1)), (5, 2, (2, 3, 1)), (16, 5, (1, 2, 2))] {
                total += check(ranks, leaders, setting);
            }
        }
    }
    println!("two agents: {total} configurations");
}

#[test]
fn three_agents() {
    let mut total = 0;
    for ranks in [[1, 2, 3], [1, 1, 3], [1, 3, 3]] {
        for leaders in LEADERS_AMONG_3 {
            // The right bound, one that is too low for rank 3, and one that is too high.
            for setting in [(3, 3, (2, 1, 1)), (2, 2, (1, 2, 1)), (2, 6, (2, 1, 2))] {
                total += check(ranks, leaders, setting);
            }
        }
    }
    println!("three agents: {total} configurations");
}

#[test]
fn four_agents() {
    let total =
        check([1, 2, 3, 4], &[0], (2, 4, (2, 1, 2))) + check([1, 1, 3, 4], &[3], (2, 4, (2, 1, 1)));
    println!("four agents: {total} configurations");
}

#[test]
#[ignore = "long"]
fn slower_clocks_and_larger_groups() {
    let total = check([1, 2, 3], &[0], (8, 3, (1, 2, 2)))
        + check([1, 2, 3], &[0, 2], (8, 3, (1, 2, 2)))
        + check([1, 2, 3, 4], &[0], (3, 4, (2, 1, 2)))
        + check([1, 2, 3, 4], &[0, 2], (2, 4, (2, 1, 2)))
        + check([1, 1, 3, 4], &[0, 2], (2, 4, (2, 1, 1)));
    println!("slower clocks and larger groups: {total} configurations");
}

/// Counting is unbounded under an arbitrary schedule, so these searches start where it has gone
/// wrong: the agents have finished with these levels and counts, and agents 0 and 1 both lead.
#[test]
#[ignore = "long"]
fn the_full_protocol_after_a_miscount() {
    let mut total = 0;
    for derandomize in [false, true] {
        let protocol = CollisionDetection::new(2, 0.05, derandomize);
        for counts in [
            [(1, 1), (1, 3), (1, 1), (1, 3)],
            [(1, 1), (2, 1), (1, 1), (2, 1)],
            [(1, 0), (2, 1), (1, 0), (2, 1)],
        ] {
            for (ranks, colliding) in [([3, 4, 1, 2], false), ([3, 4, 1, 1], true)] {
                let start: [_; 4] = std::array::from_fn(|i| {
                    let ((level, log_num), leader) = (counts[i], i < 2);
                    let mut agent = protocol.initial(i as u32, ranks[i]);
                    agent.count = approximate::Agent {
                        level,
                        log_num,
                        leader,
                        count_fin: true,
                        ..Default::default()
                    };
                    agent.cdwb.clock = phase_clock::Agent::new(leader, 2);
                    agent
                });
                let report = search(&protocol, start, colliding).unwrap();
                assert!(report.states.iter().any(|agent| agent.cdwb.gid != NULL));
                total += report.configurations;
            }
        }
    }
    println!("after a miscount: {total} configurations");
}

#[track_caller]
fn assert_caught(ranks: [u32; 3], fault: Fault, bug: Bug) {
    for derandomize in [false, true] {
        let planted = Planted(small_cdwb(2, 3, (2, 1, 1), derandomize), bug);
        assert_eq!(search_ranks(&planted, ranks).err().as_ref(), Some(&fault));
    }
}

#[test]
fn an_id_kept_into_the_next_epoch_is_caught() {
    assert_caught([1, 2, 3], Fault::FalsePositive, |[_, old], [_, b]| {
        if b.gid == NULL {
            (b.gid, b.nonce) = (old.gid, old.nonce);
        }
    });
}

#[test]
fn an_id_copied_across_epochs_is_caught() {
    assert_caught([2, 1, 3], Fault::FalsePositive, |_, [a, b]| {
        if a.infectivity > 0 && b.gid == NULL && !b.waiting {
            a.infectivity -= 1;
            (b.gid, b.nonce, b.infectivity) = (a.gid, a.nonce, a.infectivity);
        }
    });
}

#[test]
fn an_id_copied_without_its_nonce_is_caught() {
    assert_caught([1, 2, 3], Fault::FalsePositive, |[old, _], [a, b]| {
        b.nonce &= a.infectivity >= old.infectivity;
    });
}

#[test]
fn a_missing_backup_rule_is_caught() {
    assert_caught([1, 3, 3], Fault::DeadEnd, |[_, old], [a, b]| {
        if a.rank == b.rank {
            b.collision = old.collision || a.collision;
        }
    });
}

#[test]
fn a_flag_dropped_with_the_epoch_is_caught() {
    assert_caught([1, 1, 3], Fault::Unstable, |[_, old], [_, b]| {
        b.collision &= b.clock.epoch == old.clock.epoch;
    });
}
