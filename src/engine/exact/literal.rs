//! The literal engine: an array of agents, and the rules at every step.

use super::run::Run;
use crate::observe::{Step, Watch};
use crate::protocol::Protocol;
use crate::scheduler::{Block, walk};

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
    end: Step,
    watch: &mut Watch,
) {
    for (a, b) in run.scheduler.pairs(run.steps()) {
        if run.is_over(end, watch) {
            break;
        }
        interact(agents, run, watch, [a, b]);
    }
}

/// The same on the tuned engine's pairs and with its prefetching, for while the cache does not pay.
pub fn advance_in_blocks<P: Protocol>(
    agents: &mut [P::Agent],
    block: &mut Block,
    run: &mut Run<P>,
    end: Step,
    watch: &mut Watch,
) {
    if size_of_val(agents) < 1 << 19 {
        return advance(agents, run, end, watch); // They fit the processor's cache.
    }
    while !run.is_over(end, watch) {
        walk(agents.as_ptr(), block.pairs(run.steps(), end), |_, a, b| {
            interact(agents, run, watch, [a as u32, b as u32]);
            !run.is_over(end, watch)
        });
    }
}
