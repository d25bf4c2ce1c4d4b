//! The literal engine: an array of agents, and the rules at every step.

use super::run::Run;
use crate::observe::Watch;
use crate::protocol::Protocol;

#[inline(always)]
pub fn interact<P: Protocol>(
    agents: &mut [P::Agent],
    run: &mut Run<P>,
    watch: &mut Watch,
    pair: [u32; 2],
) {
    let both = agents.get_disjoint_mut(pair.map(|index| index as usize));
    run.apply(both.expect("two distinct agents"), pair, watch);
}

pub fn advance<P: Protocol>(
    agents: &mut [P::Agent],
    run: &mut Run<P>,
    end: u64,
    watch: &mut Watch,
) {
    for (a, b) in run.scheduler.pairs(run.steps()) {
        if run.is_over(end, watch) {
            break;
        }
        interact(agents, run, watch, [a, b]);
    }
}
