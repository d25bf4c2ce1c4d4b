//! Meetings among distinct agents, whose order does not matter: one table says how many there are
//! of each pair of states. The idea is Berenbrink, Hammer, Kaaser, Meyer, Penschuck and Tran's (2020).

use super::leg::{Halt, Leg, Pair};
use crate::memory;

pub const INITIATOR: usize = 0;
pub const RESPONDER: usize = 1;

/// Meetings of one kind.
#[derive(Clone, Copy)]
pub struct Move {
    pub before: Pair,
    pub after: Pair,
    pub times: u64,
}

/// Agents, as counts by place.
#[derive(Default)]
pub struct Pool {
    pub counts: Vec<u64>,
    pub total: u64,
}

impl Pool {
    pub fn fill(&mut self, counts: &[u64]) {
        counts.clone_into(&mut self.counts);
        self.total = counts.iter().sum();
    }

    pub fn clear(&mut self) {
        self.counts.fill(0);
        self.total = 0;
    }

    #[inline]
    pub fn put(&mut self, place: u16, count: u64) {
        if usize::from(place) >= self.counts.len() {
            self.counts.resize(usize::from(place) + 1, 0);
        }
        self.counts[usize::from(place)] += count;
        self.total += count;
    }

    /// Takes in all of another pool.
    pub fn absorb(&mut self, other: &mut Self) {
        (0..).zip(&other.counts).for_each(|(place, &count)| self.put(place, count));
        other.clear();
    }
}

impl Leg<'_> {
    /// Takes `count` random agents from a pool, and shows how many came from each place.
    #[inline]
    pub fn deal(&mut self, from: &mut Pool, count: u64, mut show: impl FnMut(u16, u64)) {
        self.dice.deal(&mut from.counts, from.total, count, |at, taken| show(at as u16, taken));
        from.total -= count;
    }

    /// The moves when each of `agents` takes this role with another random agent from `partners`.
    pub fn tabulate(
        &mut self,
        agents: &Pool,
        role: usize,
        partners: &mut Pool,
        moves: &mut Vec<Move>,
    ) -> Result<(), Halt> {
        moves.clear();
        for (a, &count) in (0..).zip(&agents.counts) {
            memory::grow(moves, partners.counts.len())?;
            self.deal(partners, count, |b, times| {
                let before = if role == INITIATOR { [a, b] } else { [b, a] };
                moves.push(Move { before, after: before, times });
            });
        }
        for at in 0..moves.len() {
            match self.known(moves[at].before) {
                Some(after) => moves[at].after = after,
                None => self.split_by_outcome(at, moves)?,
            }
        }
        Ok(())
    }

    /// Puts a move for each outcome in place of the one at `at`.
    fn split_by_outcome(&mut self, at: usize, moves: &mut Vec<Move>) -> Result<(), Halt> {
        let Move { before, times: mut left, .. } = moves[at];
        let outcomes = self.meetings.outcomes(self.states_of(before))?;
        if left == 1 || outcomes.len() == 1 {
            moves[at].after = self.outcome(before, false)?;
            return Ok(());
        }
        let mut shares = Vec::new();
        for outcome in outcomes {
            let rest = outcome.later + outcome.chance;
            let times = self.dice.split(left, outcome.chance / rest, outcome.later / rest);
            shares.extend((times > 0).then_some((outcome.states, times)));
            left -= times;
            if left == 0 {
                break;
            }
        }
        memory::grow(moves, shares.len())?;
        for (states, times) in shares {
            moves.push(Move { before, after: self.places_of(before, states)?, times });
        }
        moves.swap_remove(at);
        Ok(())
    }
}
