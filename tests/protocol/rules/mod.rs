//! Each rule on single interactions, with outcomes worked out from the paper and
//! `docs/background/protocol.md`. `scripts/mutants` runs these for every mutant, so keep them
//! instant.

mod approximate;
mod backup;
mod cdwb;
mod collision_detection;
mod epidemic;
mod parameters;
mod phase_clock;

use popcollide::protocol::{Arguments, BuiltIn, Cause, Protocol};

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

/// The goals that the agent has done its part for.
fn milestones<P: Protocol>(protocol: &P, agent: P::Agent) -> Vec<&'static str> {
    let reached = protocol.milestones(&agent);
    let goals = P::MILESTONES.iter().enumerate().filter(|(at, _)| reached >> at & 1 == 1);
    goals.map(|(_, milestone)| milestone.goal).collect()
}

/// A protocol from arguments that are single numbers.
fn built<P: BuiltIn>(arguments: &[(&str, f64)]) -> P {
    P::from_arguments(&Arguments(arguments.iter().map(|&(k, v)| (k.into(), vec![v])).collect()))
}
