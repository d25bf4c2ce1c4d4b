//! Visits every configuration that any schedule and any coins can reach.

use popcollide::protocol::{Cause, Protocol};
use rustc_hash::FxHashMap;

#[derive(Debug, PartialEq, Eq)]
pub enum Fault {
    FalsePositive,
    OutsideDomain,
    /// From some configuration of a colliding input, no schedule raises every flag.
    DeadEnd,
    /// A flag fell after all were up.
    Unstable,
}

#[derive(Debug)]
pub struct Report<A> {
    pub configurations: usize,
    /// Every state that some agent can be in.
    pub states: Vec<A>,
    pub detects_by_gid: bool,
}

/// Numbers values in the order in which they are first seen.
struct Numbering<T> {
    values: Vec<T>,
    numbers: FxHashMap<T, u32>,
}

impl<T: Copy + Eq + std::hash::Hash> Numbering<T> {
    fn new() -> Self {
        Self { values: Vec::new(), numbers: FxHashMap::default() }
    }

    fn number(&mut self, value: T) -> u32 {
        *self.numbers.entry(value).or_insert_with(|| {
            self.values.push(value);
            self.values.len() as u32 - 1
        })
    }
}

pub fn search<P: Protocol, const N: usize>(
    protocol: &P,
    start: [P::Agent; N],
    colliding: bool,
) -> Result<Report<P::Agent>, Fault> {
    let mut states = Numbering::new();
    let mut configurations = Numbering::new();
    // The rules cannot tell agents apart, so a configuration is a sorted list of state numbers.
    let mut number = |mut configuration: [u32; N]| {
        configuration.sort_unstable();
        (configurations.number(configuration), configuration)
    };
    let mut queue = vec![number(start.map(|agent| states.number(agent))).1];
    let mut predecessors: Vec<Vec<u32>> = vec![Vec::new()];
    let (mut all_up, mut detects_by_gid) = (Vec::new(), false);
    let is_up = |agent: &P::Agent| protocol.milestones(agent) & 1 == 1;

    let mut at = 0;
    while let Some(&configuration) = queue.get(at as usize) {
        let agents = configuration.map(|state| states.values[state as usize]);
        if !colliding && agents.iter().any(is_up) {
            return Err(Fault::FalsePositive);
        }
        if !agents.iter().all(|agent| protocol.check(agent).is_ok()) {
            return Err(Fault::OutsideDomain);
        }
        let stable = agents.iter().all(is_up);
        if stable {
            all_up.push(at);
        }
        for (i, j) in (0..N * N).map(|k| (k / N, k % N)).filter(|(i, j)| i != j) {
            for coin in [false, true] {
                let (mut a, mut b, mut tossed) = (agents[i], agents[j], false);
                let cause = protocol.interact(&mut a, &mut b, &mut || {
                    assert!(!std::mem::replace(&mut tossed, true), "a step has only one coin");
                    coin
                });
                detects_by_gid |= cause == Some(Cause::Gid);
                if stable && !(is_up(&a) && is_up(&b)) {
                    return Err(Fault::Unstable);
                }
                if (a, b) != (agents[i], agents[j]) {
                    let mut next = configuration;
                    (next[i], next[j]) = (states.number(a), states.number(b));
                    let (index, next) = number(next);
                    if index as usize == queue.len() {
                        queue.push(next);
                        predecessors.push(Vec::new());
                    }
                    if colliding {
                        predecessors[index as usize].push(at);
                    }
                }
                if !tossed {
                    break;
                }
            }
        }
        at += 1;
    }

    if colliding && !all_lead_to(all_up, &predecessors) {
        return Err(Fault::DeadEnd);
    }
    Ok(Report { configurations: queue.len(), states: states.values, detects_by_gid })
}

fn all_lead_to(mut targets: Vec<u32>, predecessors: &[Vec<u32>]) -> bool {
    let mut leads = vec![false; predecessors.len()];
    while let Some(at) = targets.pop() {
        if !std::mem::replace(&mut leads[at as usize], true) {
            targets.extend(&predecessors[at as usize]);
        }
    }
    leads.iter().all(|&leads| leads)
}
