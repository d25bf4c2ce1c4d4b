//! A batch of an exact length, or one that stops on a goal's exact step.
//!
//! It ends when an agent is first drawn again. Until then its meetings come in a uniformly random
//! order, so halving them at random finds the step on which a gauge is met.

use super::batch::Batch;
use super::leg::{Halt, Leg};
use super::table::{INITIATOR, Move, Pool};
use crate::memory;
use crate::observe::Step;

impl Leg<'_> {
    /// Up to `steps` steps, which must draw fewer than n agents.
    pub fn careful_batch(&mut self, batch: &mut Batch, steps: u64) -> Result<(), Halt> {
        let Batch { unseen, chosen, done, tables: [moves, ..], .. } = batch;
        let fresh = self.dice.fresh_draws(self.n, 2 * steps);
        self.deal(unseen, fresh / 2, |place, count| chosen.put(place, count));
        self.tabulate(chosen, INITIATOR, unseen, moves)?;
        chosen.clear();
        for &Move { after, times, .. } in &*moves {
            after.into_iter().for_each(|place| done.put(place, times));
        }
        // Each halving holds a copy of the moves, and of their numbers.
        memory::ensure(2 * size_of_val(moves.as_slice()) * (steps.max(2).ilog2() as usize))?;
        if !self.take_in_order(moves, fresh / 2) || fresh == 2 * steps {
            return Ok(());
        }
        let repeat = self.take_one(done);
        let before = match fresh % 2 {
            1 => [self.take_one(unseen), repeat],
            _ if self.dice.below(self.n - 1) < done.total => [repeat, self.take_one(done)],
            _ => [repeat, self.take_one(unseen)],
        };
        let after = self.outcome(before, false)?;
        self.apply(before, after, 1);
        self.steps += 1;
        Ok(())
    }

    fn take_one(&mut self, from: &mut Pool) -> u16 {
        let mut taken = 0;
        self.deal(from, 1, |place, _| taken = place);
        taken
    }

    /// Applies `steps` meetings in a random order. Returns false if a gauge stopped them.
    fn take_in_order(&mut self, moves: &mut [Move], steps: u64) -> bool {
        if steps <= 1 || !self.is_within_reach(|| moves.iter().copied()) {
            moves.iter().for_each(|m| self.apply(m.before, m.after, m.times));
            self.steps += Step::from(steps);
            return self.distance() > 0;
        }
        let (mut rest, mut first): (Vec<_>, _) = (moves.iter().map(|m| m.times).collect(), vec![]);
        self.dice.deal(&mut rest, steps, steps / 2, |at, times| {
            first.push(Move { times, ..moves[at] });
        });
        moves.iter_mut().zip(rest).for_each(|(second, times)| second.times = times);
        self.take_in_order(&mut first, steps / 2) && self.take_in_order(moves, steps - steps / 2)
    }
}
