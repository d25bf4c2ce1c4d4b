//! Lumping is exact: from any real configuration, each next lumped one has the chance that the
//! lumped rules give it. A search visits every configuration of tiny populations.

use std::collections::{BTreeMap, HashSet};

use popcollide::engine::counts::lumping::detector::{Detector, Era};
use popcollide::engine::counts::lumping::model::Lumping;
use popcollide::engine::counts::lumping::ranks::Held;
use popcollide::engine::model::write;
use popcollide::protocol::variables::Variables;
use popcollide::protocol::{Backup, Cdwb, CollisionDetection, Overrides, Parameters, Protocol};

fn row<A: Variables>(agent: &A) -> Vec<i64> {
    let mut row = vec![0; A::ALL.len()];
    write(agent, &mut row);
    row
}

fn lumping<P: Detector>(protocol: &P, ranks: &[u64], eras: &[Era]) -> Lumping<P> {
    let n = ranks.len() as u64;
    let copies =
        (0..ranks.len()).filter(|&at| ranks[..at].contains(&ranks[at])).map(|at| ranks[at]);
    let missing = (1..=n).filter(|rank| !ranks.contains(rank)).collect();
    Lumping::new(protocol.clone(), Held::new(n, copies.collect(), missing).unwrap(), eras.to_vec())
}

/// Holds each pair and each coin to the lumped rules, which is more than equal chances. Returns the
/// numbers of real and of lumped configurations.
fn search<P: Detector>(lumping: &Lumping<P>, start: Vec<P::Agent>) -> (usize, usize) {
    let protocol = lumping.protocol();
    let (mut seen, mut lumped) = (HashSet::from([start.clone()]), HashSet::new());
    let mut waiting = vec![start];
    while let Some(agents) = waiting.pop() {
        let mut rows: Vec<_> = agents.iter().map(|&agent| row(&lumping.lump(agent))).collect();
        rows.sort();
        lumped.insert(rows);
        let pairs = (0..agents.len()).flat_map(|i| (0..agents.len()).map(move |j| (i, j)));
        for ((i, j), coin) in pairs.filter(|(i, j)| i != j).flat_map(|p| [(p, false), (p, true)]) {
            let (mut next, [mut a, mut b]) = (agents.clone(), [agents[i], agents[j]]);
            let by_classes = lumping.meet([a, b].map(|v| lumping.lump(v)), &mut || coin);
            let cause = protocol.interact(&mut a, &mut b, &mut || coin);
            assert_eq!(([a, b].map(|v| lumping.lump(v)), cause), by_classes, "{agents:?} {i} {j}");
            (next[i], next[j]) = (a, b);
            // A flag only spreads, and would double the search.
            if cause.is_none() && seen.insert(next.clone()) {
                waiting.push(next);
            }
        }
    }
    (seen.len(), lumped.len())
}

fn start<P: Protocol>(protocol: &P, ranks: &[u64]) -> Vec<P::Agent> {
    (0..).zip(ranks).map(|(index, &rank)| protocol.initial(index, rank as i64)).collect()
}

fn cdwb(n_upper: u64, segment_length: u64, cap: u8, derandomize: bool, leaders: &[u32]) -> Cdwb {
    let overrides = Overrides {
        segment_length: Some(segment_length),
        rounds: Some(1),
        max_infectivity: Some(cap),
    };
    let parameters = Parameters::new(2, n_upper, 1.0, overrides);
    Cdwb { m: 2, derandomize, parameters, leaders: leaders.to_vec() }
}

#[test]
fn backup_is_lumped_exactly() {
    let ranks = [1, 1, 3, 4, 4, 4, 7];
    search(&lumping(&Backup, &ranks, &[]), start(&Backup, &ranks));
}

#[test]
fn cdwb_is_lumped_exactly() {
    let cases: [(Cdwb, &[u64]); 7] = [
        (cdwb(4, 2, 1, false, &[0]), &[1, 1, 3, 4]),
        (cdwb(4, 2, 1, false, &[2]), &[1, 1, 2, 4]),
        (cdwb(3, 3, 2, false, &[0]), &[1, 2, 3, 3]),
        (cdwb(3, 3, 1, true, &[0]), &[4, 2, 2, 1]),
        (cdwb(4, 2, 1, false, &[0, 1]), &[1, 3, 3, 4]),
        (cdwb(2, 2, 1, true, &[0]), &[1, 2, 4, 4]),
        (cdwb(3, 3, 1, false, &[0]), &[2, 2, 2, 3]),
    ];
    for (protocol, ranks) in cases {
        let (real, lumped) = search(&lumping(&protocol, ranks, &[0]), start(&protocol, ranks));
        println!("{ranks:?}: {real} real configurations, {lumped} lumped ones");
        assert!(lumped < real);
    }
}

/// Two islands have counted apart, and the higher level overtakes the other.
#[test]
fn a_count_that_differs_between_levels_is_lumped_exactly() {
    let (protocol, ranks) = (CollisionDetection::new(2, 0.01, false), [1, 1, 2, 4]);
    let islands = [(1, 2, true), (1, 2, false), (2, 1, true), (1, 2, false)];
    let mut agents = start(&protocol, &ranks);
    for (agent, (level, log_num, leader)) in agents.iter_mut().zip(islands) {
        let count = &mut agent.count;
        (count.level, count.log_num, count.leader) = (level, log_num, leader);
        (count.count_fin, count.active, count.junta) = (true, false, false);
        agent.cdwb.clock = popcollide::protocol::phase_clock::Agent::new(leader, 2);
    }
    let (real, lumped) = search(&lumping(&protocol, &ranks, &[2, 1]), agents);
    println!("{real} real configurations, {lumped} lumped ones");
    assert!(lumped < real);
}

#[test]
fn each_class_has_the_agents_whose_ranks_lie_in_it() {
    let mut ranks: Vec<u64> = (1..=300).collect();
    for (agent, rank) in [(0, 300), (9, 11), (11, 11), (150, 40), (298, 41)] {
        ranks[agent] = rank;
    }
    for large in [false, true] {
        let protocol = CollisionDetection::with_groups(16, 1.0, false, large);
        let classes = lumping(&protocol, &ranks, &[8, 6, 9]).classes;
        let mut found = BTreeMap::new();
        ranks.iter().for_each(|&rank| *found.entry(classes.first(rank)).or_default() += 1);
        let stated = classes.all.iter().filter(|class| class.size > 0);
        assert_eq!(found, stated.map(|class| (class.ranks[0], class.size)).collect());
        assert!(found.len() > 8);
    }
}
