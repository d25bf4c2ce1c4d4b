//! Each rule on single interactions, with outcomes worked out from the paper and
//! `docs/protocol.md`. `scripts/mutants` runs this target for every mutant, so keep it instant.

mod approximate;
mod backup;
mod cdwb;
mod collision_detection;
mod epidemic;
mod parameters;
mod phase_clock;

use popcollide::protocol::{Cause, Milestone, Protocol};

/// The two agents and the cause after an interaction, which must toss a coin exactly if given one.
#[track_caller]
fn outcome<P: Protocol>(
    protocol: &P,
    (mut a, mut b): (P::Agent, P::Agent),
    mut coin: Option<bool>,
) -> (P::Agent, P::Agent, Option<Cause>) {
    let cause = protocol.interact(&mut a, &mut b, &mut || coin.take().expect("no toss is due"));
    assert_eq!(coin, None, "a toss was due");
    (a, b, cause)
}

/// The responder after an interaction that leaves the initiator alone and finds no collision.
#[track_caller]
fn responder<P: Protocol>(protocol: &P, a: P::Agent, b: P::Agent) -> P::Agent {
    let (a_after, b_after, cause) = outcome(protocol, (a, b), None);
    assert_eq!((a_after, cause), (a, None));
    b_after
}

fn milestones<P: Protocol>(protocol: &P, agent: P::Agent) -> Vec<Milestone> {
    let status = protocol.status(&agent);
    Milestone::ALL.into_iter().filter(|&milestone| status.has(milestone)).collect()
}
