//! The literal engine: an array of agents, and the rules at every step.

use super::stepper::Stepper;
use crate::observe::{Step, Watch};
use crate::protocol::Protocol;
use crate::scheduler::{Block, walk};

#[inline(always)]
pub fn interact<P: Protocol>(
    agents: &mut [P::Agent],
    stepper: &mut Stepper<P>,
    watch: &mut Watch,
    pair: [u32; 2],
) {
    let both = agents.get_disjoint_mut(pair.map(|index| index as usize));
    stepper.apply(both.expect("two distinct agents"), pair, watch);
}

pub fn advance<P: Protocol>(
    agents: &mut [P::Agent],
    stepper: &mut Stepper<P>,
    end: Step,
    watch: &mut Watch,
) {
    for (a, b) in stepper.scheduler.pairs(stepper.steps()) {
        if stepper.is_over(end, watch) {
            break;
        }
        interact(agents, stepper, watch, [a, b]);
    }
}

/// The same on the tuned engine's pairs and with its prefetching, for while the cache does not pay.
pub fn advance_in_blocks<P: Protocol>(
    agents: &mut [P::Agent],
    block: &mut Block,
    stepper: &mut Stepper<P>,
    end: Step,
    watch: &mut Watch,
) {
    if size_of_val(agents) < 1 << 19 {
        return advance(agents, stepper, end, watch); // They fit the processor's cache.
    }
    while !stepper.is_over(end, watch) {
        walk(agents.as_ptr(), block.pairs(stepper.steps(), end), |_, a, b| {
            interact(agents, stepper, watch, [a as u32, b as u32]);
            !stepper.is_over(end, watch)
        });
    }
}
