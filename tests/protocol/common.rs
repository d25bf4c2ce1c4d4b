//! Shared by the exhaustive search and the invariants.

use popcollide::protocol::{Cause, Cdwb, Milestone, Overrides, Parameters, Protocol, cdwb};

/// CDWB for these bounds, with ℓ, r and the cap overridden, and agent 0 as its leader.
pub fn small_cdwb(m: u16, n_upper: u64, (ell, r, cap): (u64, u64, u8), derandomize: bool) -> Cdwb {
    let overrides =
        Overrides { segment_length: Some(ell), rounds: Some(r), max_infectivity: Some(cap) };
    let parameters = Parameters::new(n_upper, n_upper, 1.0, overrides);
    Cdwb { m, derandomize, parameters, leaders: vec![0] }
}

pub fn initial<P: Protocol>(protocol: &P, ranks: &[u32]) -> Vec<P::Agent> {
    (0..).zip(ranks).map(|(index, &rank)| protocol.initial(index, rank.into())).collect()
}

/// Sees the initiator and the responder as they were, and spoils what they have become.
pub type Bug = fn([cdwb::Agent; 2], [&mut cdwb::Agent; 2]);

/// CDWB with a planted bug, to show that a check can fail.
#[derive(Clone)]
pub struct Planted(pub Cdwb, pub Bug);

impl Protocol for Planted {
    type Agent = cdwb::Agent;

    const MILESTONES: &[Milestone<Self>] =
        &[Milestone::<Self>::new("all_flagged", |_, v| v.collision)];

    fn initial(&self, index: u32, rank: i64) -> Self::Agent {
        self.0.initial(index, rank)
    }

    fn interact(
        &self,
        a: &mut Self::Agent,
        b: &mut Self::Agent,
        coin: &mut impl FnMut() -> bool,
    ) -> Option<Cause> {
        let before = [*a, *b];
        let cause = self.0.interact(a, b, coin);
        self.1(before, [a, b]);
        cause
    }
}
