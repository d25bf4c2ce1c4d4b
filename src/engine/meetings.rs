//! What becomes of two states, with every outcome's probability. The rule is asked once.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::model::{Model, States};
use crate::memory::{self, Fallible};
use crate::observe::{Fault, Step};
use crate::scheduler::draws::{Draws, MOST_SCRIPTS, Question, Scripts};

/// The tables are tidied once they have doubled, and grown by this much.
const SLACK: usize = 1 << 14;

#[derive(Clone, Copy)]
pub struct Outcome {
    /// `None` where the rule fails.
    pub states: Option<[u32; 2]>,
    pub chance: f64,
    /// The chance of all outcomes after it.
    pub later: f64,
}

/// What counts as a change. A failure of the rule always does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    OfAgents,
    /// Two agents that swap their states leave the counts as they were.
    OfCounts,
}

impl Change {
    #[inline]
    pub fn is_made<T: Copy + Eq>(self, [a, b]: [T; 2], after: Option<[T; 2]>) -> bool {
        after != Some([a, b]) && (self == Self::OfAgents || after != Some([b, a]))
    }
}

#[derive(Clone)]
struct Meeting {
    /// The chance of each kind of [`Change`].
    changes: [f64; 2],
    outcomes: Range<u32>,
}

#[derive(Clone)]
pub struct Meetings {
    pub model: Arc<dyn Model>,
    pub states: States,
    known: FxHashMap<[u32; 2], Meeting>,
    outcomes: Vec<Outcome>,
    tidy_at: usize,
    /// Draws that are less likely are not followed.
    least: f64,
}

fn unrepeatable() -> Fault {
    Fault::refusal(
        "the rule gave two outcomes for one meeting; let it read only a, b and rng".into(),
    )
}

impl Meetings {
    pub fn new(model: Arc<dyn Model>, states: States, least: f64) -> Self {
        let (known, outcomes) = Default::default();
        Self { model, states, known, outcomes, tidy_at: SLACK, least }
    }

    /// About the memory that it takes.
    pub fn bytes(&self) -> usize {
        80 * self.outcomes.len() + (48 + 8 * self.model.width()) * self.states.count()
    }

    /// One that changes no agent comes last.
    #[inline]
    pub fn outcomes(&mut self, pair: [u32; 2]) -> Result<&[Outcome], Fault> {
        let outcomes = self.meeting(pair)?.outcomes;
        Ok(&self.outcomes[outcomes.start as usize..outcomes.end as usize])
    }

    #[inline]
    pub fn chance(&mut self, pair: [u32; 2], change: Change) -> Result<f64, Fault> {
        Ok(self.meeting(pair)?.changes[change as usize])
    }

    #[inline]
    fn meeting(&mut self, pair: [u32; 2]) -> Result<Meeting, Fault> {
        match self.known.get(&pair) {
            Some(meeting) => Ok(meeting.clone()),
            None => self.learn(pair),
        }
    }

    #[cold]
    fn learn(&mut self, pair: [u32; 2]) -> Result<Meeting, Fault> {
        let (mut scripts, mut found) = (Scripts::new(self.least), Vec::<Outcome>::new());
        while let Some(mut draws) = scripts.next() {
            let states = self.states.meet(pair, &mut draws, None, |call| self.model.call(call))?;
            let chance = draws.probability().max(f64::MIN_POSITIVE);
            match found.iter_mut().find(|outcome| outcome.states == states) {
                Some(outcome) => outcome.chance += chance,
                None => found.push(Outcome { states, chance, later: 0.0 }),
            }
            if !scripts.branch(&draws)? {
                return Err(Fault::refusal(format!(
                    "a meeting has over {MOST_SCRIPTS} sequences of draws, from a large bound or a \
                     loop; draw less, or run it by Simulation with engine=\"exact\""
                )));
            }
        }
        found.sort_by_key(|outcome| outcome.states == Some(pair));
        let mut rest = 0.0;
        for outcome in found.iter_mut().rev() {
            outcome.later = rest;
            rest += outcome.chance;
        }
        Ok(self.insert(pair, &found)?)
    }

    fn insert(&mut self, pair: [u32; 2], outcomes: &[Outcome]) -> Fallible<Meeting> {
        let changes = [Change::OfAgents, Change::OfCounts].map(|change| {
            let changing = outcomes.iter().filter(|outcome| change.is_made(pair, outcome.states));
            changing.map(|outcome| outcome.chance).sum()
        });
        memory::grow_map(&mut self.known, 1)?;
        memory::grow(&mut self.outcomes, outcomes.len())?;
        let start = self.outcomes.len() as u32;
        self.outcomes.extend(outcomes);
        let meeting = Meeting { changes, outcomes: start..self.outcomes.len() as u32 };
        self.known.insert(pair, meeting.clone());
        Ok(meeting)
    }

    /// The rule's own error, for a pair that can fail.
    pub fn failure(&mut self, pair: [u32; 2], step: Step) -> Fault {
        let mut draws = Draws::default();
        let failed = self.draws_for(pair, None).and_then(|asked| {
            draws.script = asked.iter().map(|&(_, answer)| answer).collect();
            self.states.meet(pair, &mut draws, Some((step, None)), |call| self.model.call(call))
        });
        failed.err().unwrap_or_else(unrepeatable)
    }

    /// Draws that give this outcome, which must be one of the pair's.
    pub fn draws_for(
        &mut self,
        pair: [u32; 2],
        outcome: Option<[u32; 2]>,
    ) -> Result<Vec<(Question, u64)>, Fault> {
        let mut scripts = Scripts::new(self.least);
        while let Some(mut draws) = scripts.next() {
            if self.states.meet(pair, &mut draws, None, |call| self.model.call(call))? == outcome {
                return Ok(draws.asked);
            }
            scripts.branch(&draws)?;
        }
        Err(unrepeatable())
    }

    /// Now and then, forgets the meetings of states that are not in use, and numbers the rest anew.
    pub fn tidy(&mut self, in_use: &mut [(u32, u64)]) -> Fallible<()> {
        if self.outcomes.len() < self.tidy_at {
            return Ok(());
        }
        let mut kept = Self::new(self.model.clone(), States::default(), self.least);
        let mut numbers = FxHashMap::default();
        for &(state, _) in &*in_use {
            numbers.insert(state, kept.states.number(self.states.row(state))?);
        }
        for ([a, b], Meeting { outcomes, .. }) in &self.known {
            let (Some(&a), Some(&b)) = (numbers.get(a), numbers.get(b)) else { continue };
            let mut outcomes =
                self.outcomes[outcomes.start as usize..outcomes.end as usize].to_vec();
            for state in outcomes.iter_mut().flat_map(|outcome| &mut outcome.states).flatten() {
                *state = kept.states.number(self.states.row(*state))?;
            }
            kept.insert([a, b], &outcomes)?;
        }
        in_use.iter_mut().for_each(|(state, _)| *state = numbers[state]);
        *self = Self { tidy_at: 2 * kept.outcomes.len() + SLACK, ..kept };
        Ok(())
    }
}
