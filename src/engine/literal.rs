//! The literal engine: an array of agents, and the rules at every step.

use super::run::Run;
use super::tally::Goal;
use crate::protocol::Protocol;

#[inline(always)]
pub fn interact<P: Protocol>(agents: &mut [P::Agent], run: &mut Run<P>, a: u32, b: u32) {
    let [a, b] = agents.get_disjoint_mut([a as usize, b as usize]).expect("two distinct agents");
    run.apply(a, b);
}

pub fn advance<P: Protocol>(agents: &mut [P::Agent], run: &mut Run<P>, end: u64, goal: Goal) {
    for (a, b) in run.scheduler.pairs(run.steps()) {
        if run.is_over(end, goal) {
            break;
        }
        interact(agents, run, a, b);
    }
}
