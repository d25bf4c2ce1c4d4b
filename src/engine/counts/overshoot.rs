//! Finding, within a batch that has been drawn whole, the step on which a gauge is met.
//!
//! A first flag is always one step away, so no batch could keep clear of it. Instead each batch is
//! looked at afterwards. Its steps come in a uniformly random order, but for those that share an
//! agent. So a coin for each step halves the batch, and halving again finds the step.

use super::batch::Batch;
use super::leg::{Leg, Pair};
use super::table::{INITIATOR, Move, RESPONDER};
use crate::memory::{self, Fallible};
use crate::observe::Step;

/// Two places before a step, and after it.
pub type Meeting = [Pair; 2];

/// Some of a batch's steps.
#[derive(Default)]
struct Part<'a> {
    /// Steps that share no agent with any other of the part.
    singles: Vec<Move>,
    /// A centre's two steps in their order, and how many centres take them.
    doubles: Vec<([Meeting; 2], u64)>,
    /// In their order.
    tangle: &'a [Meeting],
}

fn single([before, after]: Meeting, times: u64) -> Option<Move> {
    (times > 0).then_some(Move { before, after, times })
}

impl Part<'_> {
    /// In an order in which they can be applied.
    fn moves(&self) -> impl Iterator<Item = Move> {
        let doubles = self.doubles.iter().flat_map(|&(both, times)| both.map(|m| single(m, times)));
        let tangle = self.tangle.iter().map(|&meeting| single(meeting, 1));
        self.singles.iter().copied().chain(doubles.chain(tangle).flatten())
    }
}

impl Leg<'_> {
    /// Whether a gauge can have been met within the batch.
    pub fn may_have_overshot(&self, batch: &Batch) -> bool {
        let tangle = batch.tangle.iter().filter_map(|&meeting| single(meeting, 1));
        let moves = || batch.tables.iter().flatten().copied().chain(tangle.clone());
        let loud = moves().filter(|m| !self.is_quiet(m.before)).map(|m| m.times).sum::<u64>();
        2 * loud >= self.distance() && self.is_within_reach(moves)
    }

    /// Applies the batch's steps, up to the one on which a gauge is met.
    pub fn take_up_to_a_gauge(&mut self, batch: &Batch) -> Fallible<()> {
        let whole = self.link(batch)?;
        self.take(whole).map(drop)
    }

    /// Pairs each centre's first step with a second, at random among the centres in one state.
    fn link<'a>(&mut self, batch: &'a Batch) -> Fallible<Part<'a>> {
        let [initiating, responding, seconds @ ..] = &batch.tables;
        let mut part = Part { tangle: &batch.tangle, ..Part::default() };
        for place in 0..self.states.len() as u16 {
            // The first table holds the pairs of leaves too.
            let mut leaves = leading_to(initiating, INITIATOR, place);
            let centres = batch.first_centres.counts.get(usize::from(place)).map_or(0, |&k| k);
            let mut firsts = self.take_some(&mut leaves, centres);
            firsts.extend(leading_to(responding, RESPONDER, place));
            memory::grow(&mut part.singles, leaves.len())?;
            part.singles.extend(leaves);

            for (role, table) in [INITIATOR, RESPONDER].into_iter().zip(seconds) {
                for second in table.iter().filter(|m| m.before[role] == place) {
                    memory::grow(&mut part.doubles, firsts.len())?;
                    for first in self.take_some(&mut firsts, second.times) {
                        let both = [[first.before, first.after], [second.before, second.after]];
                        part.doubles.push((both, first.times));
                    }
                }
            }
        }
        Ok(part)
    }

    /// Takes so many random steps out of `moves`.
    fn take_some(&mut self, moves: &mut [Move], count: u64) -> Vec<Move> {
        let mut left: Vec<u64> = moves.iter().map(|m| m.times).collect();
        let (total, mut taken) = (left.iter().sum(), Vec::new());
        self.dice
            .deal(&mut left, total, count, |at, times| taken.push(Move { times, ..moves[at] }));
        moves.iter_mut().zip(left).for_each(|(m, times)| m.times = times);
        taken
    }

    /// Returns false if a gauge has stopped its steps.
    fn take(&mut self, part: Part) -> Fallible<bool> {
        let steps: u64 = part.moves().map(|m| m.times).sum();
        if steps <= 1 || !self.is_within_reach(|| part.moves()) {
            part.moves().for_each(|m| self.apply(m.before, m.after, m.times));
            self.steps += Step::from(steps);
            return Ok(self.distance() > 0);
        }
        let [early, late] = self.halve(part)?;
        Ok(self.take(early)? && self.take(late)?)
    }

    fn halve<'a>(&mut self, part: Part<'a>) -> Fallible<[Part<'a>; 2]> {
        memory::ensure(6 * (size_of_val(&*part.singles) + size_of_val(&*part.doubles)))?;
        let cut = self.dice.binomial(part.tangle.len() as u64, 0.5) as usize;
        let [mut early, mut late] = <[_; 2]>::from(part.tangle.split_at(cut))
            .map(|tangle| Part { tangle, ..Part::default() });
        for Move { before, after, times } in part.singles {
            let soon = self.dice.binomial(times, 0.5);
            early.singles.extend(single([before, after], soon));
            late.singles.extend(single([before, after], times - soon));
        }
        for (both, times) in part.doubles {
            let apart = self.dice.binomial(times, 0.5);
            early.singles.extend(single(both[0], apart));
            late.singles.extend(single(both[1], apart));
            let soon = self.dice.binomial(times - apart, 0.5);
            early.doubles.extend((soon > 0).then_some((both, soon)));
            late.doubles.extend((times - apart > soon).then_some((both, times - apart - soon)));
        }
        Ok([early, late])
    }
}

/// The moves that leave the agent in this role in this place.
fn leading_to(table: &[Move], role: usize, place: u16) -> Vec<Move> {
    table.iter().filter(|m| m.after[role] == place).copied().collect()
}
