//! A detector's own rules, on agents that each stand for a class.

use std::ops::Range;

use super::detector::{Detector, Era};
use super::ranks::{Classes, Held};
use crate::engine::edits::Impossible;
use crate::engine::model::{self, BuiltIn, Model};
use crate::observe::Fault;
use crate::protocol::cdwb::NULL;
use crate::protocol::{Cause, Milestones, Parameters};
use crate::rule::Call;
use crate::scheduler::draws::Question;

/// The id that all groups of unduplicated ranks share. No rank starts a group with it.
pub const HARMLESS: u32 = u32::MAX;

pub struct Lumping<P> {
    plain: BuiltIn<P>,
    pub held: Held,
    /// Those whose segments the classes tell apart.
    pub eras: Vec<Era>,
    pub classes: Classes,
}

/// The segments that hold a duplicated rank, and that some epoch serves.
fn live_segments(held: &Held, parameters: &Parameters) -> impl Iterator<Item = Range<u64>> {
    let places = held.duplicates().map(|(rank, _)| (rank - 1) / parameters.segment_length);
    let served = places.filter(|&place| place < parameters.segments);
    served.map(|place| parameters.segment_ranks(place as u32 + 1))
}

impl<P: Detector> Lumping<P> {
    pub fn new(protocol: P, held: Held, eras: Vec<Era>) -> Self {
        let parameters = eras.iter().filter_map(|&era| protocol.parameters(era));
        let live: Vec<_> = parameters.flat_map(|each| live_segments(&held, each)).collect();
        Self { classes: Classes::new(&held, &live), plain: BuiltIn(protocol), held, eras }
    }

    pub fn protocol(&self) -> &P {
        &self.plain.0
    }

    pub fn agent(&self, row: &[i64]) -> P::Agent {
        model::agent(self.protocol(), row)
    }

    /// The agent that stands for all that are like this one.
    pub fn lump(&self, mut agent: P::Agent) -> P::Agent {
        let rank = P::rank(&mut agent);
        *rank = self.classes.first(*rank);
        if let Some((era, member)) = P::cdwb(&mut agent).filter(|(_, v)| v.gid != NULL)
            && let Some(parameters) = self.protocol().parameters(era)
        {
            let segment = parameters.segment_ranks(member.clock.epoch);
            let origin = segment.start + u64::from(member.gid - 1);
            if !self.held.has_duplicate_in(&segment) {
                (member.gid, member.nonce, member.infectivity) = (NULL, false, 0);
            } else if member.gid == HARMLESS || !self.held.is_duplicated(origin) {
                (member.gid, member.nonce) = (HARMLESS, false);
            }
        }
        agent
    }

    /// The era of an agent, if the classes do not yet tell its segments apart.
    pub fn new_era(&self, row: &[i64]) -> Option<Era> {
        P::cdwb(&mut self.agent(row)).map(|(era, _)| era).filter(|era| !self.eras.contains(era))
    }

    /// Two lumped agents after they have met, and the rule that has seen a collision.
    pub fn meet(
        &self,
        [mut a, mut b]: [P::Agent; 2],
        coin: &mut impl FnMut() -> bool,
    ) -> ([P::Agent; 2], Option<Cause>) {
        let rank = P::rank(&mut b);
        *rank = self.classes.second(*rank);
        let cause = self.protocol().interact(&mut a, &mut b, coin);
        ([self.lump(a), self.lump(b)], cause)
    }
}

impl<P: Detector> Model for Lumping<P> {
    fn width(&self) -> usize {
        self.plain.width()
    }

    fn goals(&self) -> Vec<&'static str> {
        self.plain.goals()
    }

    fn milestones(&self, row: &[i64]) -> Milestones {
        self.plain.milestones(row)
    }

    fn initial(&self, index: u32, input: Option<i64>, row: &mut [i64]) {
        self.plain.initial(index, input, row);
        model::write(&self.lump(self.agent(row)), row);
    }

    fn check(&self, row: &[i64], n: u64) -> Result<(), Impossible> {
        let (mut agent, mut real) = (self.agent(row), row.to_vec());
        if let Some((_, member)) = P::cdwb(&mut agent).filter(|(_, v)| v.gid == HARMLESS) {
            member.gid = 1;
            model::write(&agent, &mut real);
        }
        self.plain.check(&real, n)
    }

    fn call(&self, Call { rows, draws, .. }: &mut Call) -> Result<bool, Fault> {
        let (first, second) = rows.split_at_mut(self.width());
        let coin = &mut || draws.recorded(Question::Coin) == 1;
        let ([a, b], _) = self.meet([self.agent(first), self.agent(second)], coin);
        model::write(&a, first);
        model::write(&b, second);
        Ok(true)
    }
}
