//! A collision detector's promises, checked on the product's search.

use popcollide::engine::model;
use popcollide::engine::search::{Progress, Search};
use popcollide::protocol::variables::Variables;
use popcollide::protocol::{Cause, Protocol};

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

pub fn search<P: Protocol, const N: usize>(
    protocol: &P,
    start: [P::Agent; N],
    colliding: bool,
) -> Result<Report<P::Agent>, Fault> {
    let mut search = Search::new(model::of(protocol.clone()), None, u32::MAX, colliding);
    let row = |agent| Vec::from_iter(P::Agent::ALL.iter().map(|variable| (variable.get)(&agent)));
    search.start_at(&start.map(row)).unwrap();
    assert_eq!(search.advance(i64::MAX).unwrap(), Progress::Complete);

    let rows = (0..search.states().count() as u32).map(|state| search.states().row(state));
    let states = Vec::from_iter(rows.map(|row| model::agent(protocol, row)));
    let agents = |at| search.configuration(at).iter().map(|&[state, _]| states[state as usize]);
    let is_up = |agent: P::Agent| protocol.milestones(&agent) & 1 == 1;
    let all_up = |at: u32| agents(at).all(is_up);
    let all = 0..search.count();

    if !colliding && states.iter().copied().any(is_up) {
        return Err(Fault::FalsePositive);
    } else if states.iter().any(|agent| protocol.check(agent).is_err()) {
        return Err(Fault::OutsideDomain);
    } else if all
        .clone()
        .any(|at| all_up(at) && !search.successors(at).iter().all(|&to| all_up(to)))
    {
        return Err(Fault::Unstable);
    } else if colliding && !search.bottoms().unwrap().into_iter().all(all_up) {
        return Err(Fault::DeadEnd);
    }
    let by_gid = |mut a, mut b| protocol.interact(&mut a, &mut b, &mut || true) == Some(Cause::Gid);
    let detects_by_gid =
        colliding && all.clone().any(|at| agents(at).any(|a| agents(at).any(|b| by_gid(a, b))));
    Ok(Report { configurations: all.len(), states, detects_by_gid })
}
