//! Properties that hold at every step of seeded runs, under fair and under lopsided schedules.

use std::collections::HashMap;

use crate::common::{Planted, initial, small_cdwb};
use popcollide::protocol::approximate::{self, election_phases};
use popcollide::protocol::cdwb::{self, NULL};
use popcollide::protocol::{Approximate, Cdwb, CollisionDetection, Parameters, Protocol};
use popcollide::scheduler::Scheduler;

type Schedule = Box<dyn Iterator<Item = (u32, u32)>>;

fn fair(n: u32, seed: u64, steps: usize) -> Schedule {
    Box::new(Scheduler::new(n, seed).pairs(0).take(steps))
}

/// Three small islands count on their own, the other agents climb, and then everyone mixes. So
/// finished agents disagree and are overtaken, which a fair schedule almost never shows.
fn lopsided(n: u32, seed: u64) -> Schedule {
    let bursts = [(0, 2, 4000), (2, 5, 8000), (5, 7, 4000), (0, 7, 500), (7, n, 100), (0, n, 9000)];
    Box::new(bursts.into_iter().zip(0..).flat_map(move |((start, end, steps), burst)| {
        fair(end - start, 10 * seed + burst, steps).map(move |(a, b)| (start + a, start + b))
    }))
}

/// Runs on distinct ranks, and shows `check` each step's two agents before and after it.
fn walk<P: Protocol>(
    protocol: &P,
    n: u32,
    seed: u64,
    schedule: Schedule,
    mut check: impl FnMut([P::Agent; 2], [P::Agent; 2]),
) {
    let coins = Scheduler::new(n, seed);
    let mut agents = initial(protocol, &Vec::from_iter(1..=n));
    for ((a, b), step) in schedule.zip(0..) {
        let [a, b] = agents.get_disjoint_mut([a as usize, b as usize]).unwrap();
        let before = [*a, *b];
        protocol.interact(a, b, &mut || coins.coin(step));
        assert!(protocol.check(a).is_ok() && protocol.check(b).is_ok(), "{a:?} {b:?}");
        check(before, [*a, *b]);
    }
}

fn many_walks<P: Protocol>(
    protocol: impl Fn(bool) -> P,
    mut check: impl FnMut(&P, [P::Agent; 2], [P::Agent; 2]),
) {
    for protocol in [false, true].map(protocol) {
        for seed in 0..8 {
            let n = 2 + 2 * seed as u32;
            for (n, schedule) in [(n, fair(n, seed, 50_000)), (24, lopsided(24, seed))] {
                walk(&protocol, n, seed, schedule, |old, new| check(&protocol, old, new));
            }
        }
    }
}

/// Checks Approximate alone and inside the full protocol. `check` returns whether the step put its
/// property to the test, which some step must.
fn counting_walks(check: impl Fn([approximate::Agent; 2], [approximate::Agent; 2]) -> bool) {
    let (mut alone, mut inside) = (false, false);
    many_walks(|derandomize| Approximate { derandomize }, |_, old, new| alone |= check(old, new));
    many_walks(full, |_, old, new| inside |= check(old.map(|v| v.count), new.map(|v| v.count)));
    assert!(alone && inside, "no step tested the property");
}

fn full(derandomize: bool) -> CollisionDetection {
    CollisionDetection::new(8, 0.2, derandomize)
}

#[test]
fn a_level_never_falls_and_rises_only_in_the_responder() {
    counting_walks(|[a, b], [new_a, new_b]| {
        assert!(new_a.level == a.level && new_b.level >= b.level);
        new_b.level > b.level
    });
}

/// A responder that rises to a finished level loses `countFin` and regains it within one step.
#[test]
fn log_num_is_fixed_while_count_fin_holds_on_a_level() {
    counting_walks(|old, new| {
        for (old, new) in old.iter().zip(new) {
            assert!(!old.count_fin || new.level > old.level || new.log_num == old.log_num);
        }
        let [a, b] = old;
        a.count_fin && b.count_fin && a.level == b.level && a.log_num != b.log_num
    });
}

#[test]
fn count_fin_reverts_only_when_the_level_rises() {
    counting_walks(|old, new| {
        for (old, new) in old.iter().zip(new) {
            assert!(!old.count_fin || new.count_fin || new.level > old.level);
        }
        old[1].count_fin && !new[1].count_fin
    });
}

#[test]
fn count_fin_spreads_one_way_within_a_level_and_only_a_leader_starts_it() {
    counting_walks(|[a, b], [new_a, new_b]| {
        let started = new_a.count_fin && !a.count_fin;
        let b_kept_it = b.count_fin && new_b.level == b.level;
        assert!(!started || (a.leader && !b_kept_it));
        assert_eq!(new_b.count_fin, b_kept_it || (new_a.count_fin && a.level == new_b.level));
        started
    });
}

#[test]
fn the_counting_variables_stay_in_their_domains() {
    counting_walks(|_, new| {
        for v in new {
            let work = v.work;
            let electing = work.phase <= election_phases(v.level);
            assert!(work.clock < 16 && (v.junta || !(v.leader || v.active)), "{v:?}");
            assert!(electing || !(work.heads || work.heard || work.tossing), "{v:?}");
            assert!(!electing || (!work.acted && work.log_tokens.is_none()), "{v:?}");
            assert!(v.leader || !(work.heads || work.tossing), "{v:?}");
            assert!(!v.count_fin || work == Default::default(), "{v:?}");
        }
        new[1].work.log_tokens.is_some()
    });
}

#[test]
fn in_the_full_protocol_an_epoch_falls_only_with_a_level_reset_and_no_flag_rises() {
    let (mut fell, mut ended) = (false, false);
    many_walks(full, |protocol, old, new| {
        for (old, new) in old.iter().zip(new) {
            let (count, v) = (new.count, new.cdwb);
            let parameters = protocol.cdwb(count.log_num).parameters;
            assert!(v.clock.epoch >= old.cdwb.clock.epoch || count.level > old.count.level);
            assert!(count.count_fin || v == protocol.initial(0, v.rank as i64).cdwb);
            assert_eq!(v.clock.leader, count.leader && count.count_fin);
            assert_sound(&old.cdwb, &v, &parameters);
            fell |= v.clock.epoch < old.cdwb.clock.epoch;
            ended |= v.clock.epoch == parameters.final_epoch;
        }
    });
    assert!(fell && ended);
}

/// The paper's domains, for m = 8 and distinct ranks.
fn assert_sound(old: &cdwb::Agent, v: &cdwb::Agent, parameters: &Parameters) {
    let final_epoch = parameters.rounds * parameters.segments + 1;
    assert!(v.rank == old.rank && !v.collision, "{v:?}");
    assert!(v.clock.timer < 8 && u64::from(v.clock.epoch) <= final_epoch, "{v:?}");
    assert!(u64::from(v.gid) <= parameters.segment_length, "{v:?}");
    assert!(v.infectivity <= parameters.max_infectivity, "{v:?}");
}

#[test]
fn in_cdwb_epochs_never_fall_and_no_flag_rises_whoever_leads() {
    for leaders in [vec![0], vec![0, 1], vec![1, 3, 4]] {
        let cdwb = |derandomize| Cdwb {
            leaders: leaders.clone(),
            ..small_cdwb(8, 12, (3, 9, 2), derandomize)
        };
        let mut ended = false;
        many_walks(cdwb, |protocol, old, new| {
            for (old, new) in old.iter().zip(new) {
                assert!(new.clock.epoch >= old.clock.epoch && new.clock.leader == old.clock.leader);
                assert_sound(old, &new, &protocol.parameters);
                ended |= new.clock.epoch == protocol.parameters.final_epoch;
            }
        });
        assert!(ended);
    }
}

/// How many agents ever held each id, by epoch and id. Distinct ranks give each id one origin.
fn group_sizes<P>(protocol: &P, n: u32, schedule: Schedule) -> HashMap<(u32, u32), u32>
where
    P: Protocol<Agent = cdwb::Agent>,
{
    let mut sizes = HashMap::new();
    walk(protocol, n, 1, schedule, |old, new| {
        for (old, new) in old.iter().zip(new) {
            let group = (new.clock.epoch, new.gid);
            if new.gid != NULL && group != (old.clock.epoch, old.gid) {
                *sizes.entry(group).or_default() += 1;
            }
        }
    });
    sizes
}

#[test]
fn a_group_reaches_2_to_the_cap_and_never_passes_it() {
    for (cap, derandomize) in (0..4).flat_map(|cap| [(cap, false), (cap, true)]) {
        let cdwb = Cdwb { leaders: vec![0, 7], ..small_cdwb(8, 24, (2, 50, cap), derandomize) };
        for schedule in [fair(24, 1, 100_000), lopsided(24, 1)] {
            assert_eq!(group_sizes(&cdwb, 24, schedule).into_values().max(), Some(1 << cap));
        }
    }
}

#[test]
fn a_giver_that_keeps_its_infectivity_is_caught() {
    let planted = Planted(small_cdwb(8, 24, (2, 50, 2), false), |[old, _], [a, _]| {
        a.infectivity = old.infectivity;
    });
    assert!(group_sizes(&planted, 24, fair(24, 1, 100_000)).into_values().max() > Some(4));
}

/// Lemma 4. An epoch lasts about 140 parallel time here, and a group fills in about 10.
#[test]
fn with_the_papers_parameters_every_group_fills() {
    let n = 4096;
    let parameters = Parameters::new(n.into(), n.into(), 1.0, Default::default());
    assert_eq!((parameters.segment_length, parameters.max_infectivity), (222, 2));
    for derandomize in [false, true] {
        let cdwb = Cdwb { m: 16, derandomize, parameters, leaders: vec![0] };
        let sizes = group_sizes(&cdwb, n, fair(n, 1, 600 * n as usize));
        for group in (1..=222).flat_map(|gid| [(1, gid), (2, gid)]) {
            assert_eq!(sizes[&group], 4, "{group:?}");
        }
    }
}
