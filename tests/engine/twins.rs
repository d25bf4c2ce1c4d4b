//! Each tuned path that this processor has gives the literal engine's state after every step.

use popcollide::engine::exact::Simulation;
use popcollide::engine::{Kernel, Options, start};
use popcollide::observe::{Goal, Step, Subject, Watch};
use popcollide::protocol::views::Views;
use popcollide::protocol::*;
use popcollide::scheduler::Path;

fn colliding_ranks(n: u32, pairs: u32, rank: Option<u32>, seed: u64) -> Vec<u32> {
    start::colliding_ranks(n, pairs, rank, seed).unwrap()
}

#[track_caller]
pub fn assert_alike<P: Views>(literal: &Simulation<P>, twin: &Simulation<P>) {
    assert!(twin.agents().eq(literal.agents()), "step {}", literal.steps());
    assert_eq!(twin.tally().history, literal.tally().history);
    assert_eq!(twin.tally().counts(), literal.tally().counts());
}

pub fn cdwb(n: u32, m: u16, derandomize: bool, leaders: Vec<u32>, overrides: Overrides) -> Cdwb {
    let parameters = Parameters::new(n.into(), n.into(), 1.0, overrides);
    Cdwb { m, derandomize, parameters, leaders }
}

/// Short segments and a high cap, so that group ids spread and meet even among few agents.
pub const LIVELY: Overrides =
    Overrides { segment_length: Some(5), rounds: Some(40), max_infectivity: Some(3) };

/// Compares after every `stride` steps, and returns the literal run.
fn compare<P: Views>(
    protocol: &P,
    inputs: &[u32],
    seed: u64,
    steps: Step,
    stride: Step,
) -> Simulation<P> {
    let start = |kernel| {
        Simulation::new(protocol, inputs, Options { seed, kernel, ..Options::default() }).unwrap()
    };
    compare_runs(start, steps, stride)
}

fn compare_runs<P: Views>(
    start: impl Fn(Kernel) -> Simulation<P>,
    steps: Step,
    stride: Step,
) -> Simulation<P> {
    let mut literal = start(Kernel::Literal);
    let kernels = Path::available().map(Kernel::Cached).chain([Kernel::default()]);
    let mut tuned: Vec<_> = kernels.map(start).collect();
    while literal.steps() < steps {
        let end = literal.steps() + stride;
        literal.advance(end, &mut Watch::default()).unwrap();
        for twin in &mut tuned {
            twin.advance(end, &mut Watch::default()).unwrap();
            assert_alike(&literal, twin);
        }
    }
    literal
}

/// Compares after every step, then over a longer run in strides that cut across the blocks.
fn compare_closely<P: Views>(
    protocol: &P,
    inputs: &[u32],
    seed: u64,
    steps: Step,
) -> Simulation<P> {
    compare(protocol, inputs, seed, steps / 20, 1);
    compare(protocol, inputs, seed, steps, 701)
}

#[test]
fn cdwb_with_any_leaders_and_any_m() {
    let mut by_gid = 0;
    for (seed, derandomize) in (0..6).zip([false, true].into_iter().cycle()) {
        for leaders in [vec![], vec![0], vec![0, 7, 30], (0..40).collect()] {
            for m in [2, 3, 6, 16, 300] {
                let ranks = colliding_ranks(40, seed as u32 / 2, (seed > 1).then_some(2), seed);
                let protocol = cdwb(40, m, derandomize, leaders.clone(), LIVELY);
                let run = compare_closely(&protocol, &ranks, seed, 40_000);
                by_gid +=
                    u32::from(matches!(run.tally().history.first_flag, Some((_, Cause::Gid))));
            }
        }
    }
    assert!(by_gid > 0, "no run tested a detection by group ids");
}

#[test]
fn cdwb_with_the_papers_parameters() {
    for (seed, (n, pairs)) in (0..).zip([(1000, 0), (1000, 1), (2048, 1), (2048, 3), (3001, 1500)])
    {
        for derandomize in [false, true] {
            let protocol = cdwb(n, 16, derandomize, vec![0], Overrides::default());
            compare(&protocol, &colliding_ranks(n, pairs, None, seed), seed, 3_000_000, 9973);
        }
    }
}

#[test]
fn full_protocol_from_counting_to_its_epochs() {
    for n in [2, 3, 4, 5, 9, 33] {
        for seed in 0..8 {
            let protocol = CollisionDetection::new([16, 5][seed as usize / 4], 1.0, seed % 2 == 1);
            let ranks = colliding_ranks(n, seed as u32 / 2 % 2, None, seed);
            compare_closely(&protocol, &ranks, seed, 8000 * Step::from(n));
        }
    }
    for derandomize in [false, true] {
        let protocol = CollisionDetection::new(16, 1.0, derandomize);
        compare(&protocol, &colliding_ranks(12, 0, None, 1), 1, 100_000, 1);
        let run = compare(&protocol, &colliding_ranks(900, 0, None, 1), 1, 16_000_000, 9973);
        assert!(run.agents().all(|agent| agent.cdwb.clock.epoch > 2));
    }
}

#[test]
fn building_blocks_and_tiny_populations() {
    for n in [2, 3, 17, 64] {
        for pairs in [0, 1, n / 2] {
            let ranks = colliding_ranks(n, pairs, None, 5);
            compare_closely(&Backup, &ranks, 5, 20_000);
            compare_closely(&cdwb(n, 16, false, vec![0], Overrides::default()), &ranks, 5, 60_000);
        }
        let ranks = colliding_ranks(n, 0, None, 5);
        compare_closely(&PhaseClock { m: 7, final_epoch: 9 }, &ranks, 5, 40_000);
        compare_closely(&Approximate { derandomize: n == 17 }, &ranks, 5, 200_000);
    }
    compare_closely(&Backup, &[3; 30], 5, 20_000);
}

#[test]
fn more_views_than_classes() {
    let values: Vec<u32> = (1..=2000).collect();
    compare(&Epidemic { largest: 2000 }, &values, 1, 60_000, 37);
}

/// Both inputs are bad for the cache at first, and good later. The larger one is prefetched.
#[test]
fn the_cache_is_left_and_taken_up_again() {
    fn follow<P: Views>(protocol: &P, inputs: &[u32]) {
        let (n, mut watch) = (inputs.len() as Step, Watch::default());
        let mut run = Simulation::new(protocol, inputs, Options::default()).unwrap();
        let cached = (1..=40).map(|stretch| {
            run.advance(stretch * 4 * n, &mut watch).unwrap();
            run.is_cached()
        });
        let cached = Vec::from_iter(cached);
        assert!(!cached[0] && cached[39], "{cached:?}");
        assert_alike(&compare(protocol, inputs, 0, 160 * n, 4 * n), &run);
    }
    follow(&Epidemic::default(), &Vec::from_iter(1..=70_000));
    let protocol = cdwb(4000, 16, false, vec![0], Overrides::default());
    follow(&protocol, &colliding_ranks(4000, 2000, None, 1));
}

#[test]
fn an_ordinary_run_keeps_the_cache() {
    let protocol = cdwb(4096, 16, true, vec![0], Overrides::default());
    let ranks = colliding_ranks(4096, 1, None, 1);
    let mut run = Simulation::new(&protocol, &ranks, Options::default()).unwrap();
    for time in 1..1000 {
        run.advance(time * 4096, &mut Watch::default()).unwrap();
        assert!(run.is_cached(), "time {time}");
    }
}

/// Compares from a configuration of our own, and returns the literal run.
fn compare_from<P: Views>(
    protocol: &P,
    n: u32,
    agent: impl Fn(u32) -> P::Agent,
    seed: u64,
    steps: Step,
    stride: Step,
) -> Simulation<P> {
    let start = |kernel| {
        Simulation::from_agents(protocol, n, &agent, Options { seed, kernel, ..Options::default() })
            .unwrap()
    };
    compare_runs(start, steps, stride)
}

#[test]
fn epochs_far_apart() {
    let n = 600;
    let protocol = cdwb(n, 16, false, vec![0, 1, 2], LIVELY);
    let ranks = colliding_ranks(n, 2, None, 3);
    let agent = |index: u32| {
        let mut agent = protocol.initial(index, ranks[index as usize].into());
        (agent.clock.epoch, agent.clock.timer) = (index * 7 % 1000, (index % 3) as u16);
        agent
    };
    compare_from(&protocol, n, agent, 0, 5000, 1);
    compare_from(&protocol, n, agent, 0, 500_000, 997);
}

/// Members of one large group often meet before two groups do. A cache that took the first kind of
/// meeting for the second would miss the flag.
#[test]
fn large_rival_groups() {
    let n = 1500;
    let large = Overrides { segment_length: Some(4), rounds: None, max_infectivity: Some(5) };
    let by_gid = (0..16).filter(|&seed| {
        let protocol = cdwb(n, 8, seed % 2 == 1, vec![0], large);
        let run = compare(&protocol, &colliding_ranks(n, 1, Some(3), seed), seed, 200_000, 4999);
        matches!(run.tally().history.first_flag, Some((_, Cause::Gid)))
    });
    assert!(by_gid.count() > 0);
}

/// Two islands have counted on different levels, and stand in the same epoch.
#[test]
fn a_level_reset_into_the_epoch_just_left() {
    let (n, protocol) = (300, CollisionDetection::new(16, 1.0, false));
    let agent = |index: u32| {
        let mut agent = protocol.initial(index, (index + 1).into());
        let level = 2 + u8::from(index == 0);
        agent.count =
            approximate::Agent { level, log_num: 11, count_fin: true, ..Default::default() };
        agent.cdwb.clock.epoch = 1;
        agent
    };
    for seed in 0..4 {
        let run = compare_from(&protocol, n, agent, seed, 8000, 1);
        assert!(run.agents().any(|agent| agent.cdwb.gid > 0));
    }
}

/// About one word in 2,000 is rejected at this size, and the kernel prefetches.
#[test]
fn rejected_words_and_prefetching() {
    let n = 2_148_558;
    assert!((1u64 << 32) % n > n * 9 / 10);
    let values: Vec<u32> = (0..n as u32).map(|index| index % 15).collect();
    compare(&Epidemic { largest: 14 }, &values, 1, 2_000_000, 1_000_003);
}

#[test]
fn a_goal_stops_every_engine_on_the_same_step() {
    let protocol = cdwb(500, 16, false, vec![0], Overrides::default());
    let ranks = colliding_ranks(500, 1, None, 9);
    for goal in [Goal::FirstFlag, Goal::All(0), Goal::All(1)] {
        let stop = |kernel| {
            let mut run =
                Simulation::new(&protocol, &ranks, Options { kernel, ..Options::default() })
                    .unwrap();
            run.tally_mut().aim(&[goal]);
            run.advance(Step::MAX, &mut Watch::default()).unwrap();
            let history = &run.tally().history;
            let reached = match goal {
                Goal::All(milestone) => history.completed[milestone],
                _ => history.first_flag.map(|(step, _)| step),
            };
            assert_eq!(reached, Some(run.steps()));
            run.steps()
        };
        assert!(Path::available().all(|path| stop(Kernel::Cached(path)) == stop(Kernel::Literal)));
    }
}
