//! What becomes of two states, with every outcome's probability. The rule is asked once.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::engine::draws::{MOST_SCRIPTS, Scripts};
use crate::engine::model::{Model, States};
use crate::memory::{self, Fallible};
use crate::observe::{Fault, Step};

/// Draws less likely than this are not followed, or `while rng.coin()` would never end.
const NEGLIGIBLE: f64 = 1e-45;
/// The tables are tidied once they have doubled, and grown by this much.
const SLACK: usize = 1 << 14;

#[derive(Clone, Copy)]
pub struct Outcome {
    /// `None` where the rule fails.
    pub states: Option<[u32; 2]>,
    pub chance: f64,
    /// Its chance, given that it is none of the outcomes before it.
    pub given: f64,
}

#[derive(Clone)]
struct Meeting {
    /// The chance that it changes an agent, or fails.
    change: f64,
    outcomes: Range<u32>,
}

#[derive(Clone)]
pub struct Meetings {
    pub model: Arc<dyn Model>,
    pub states: States,
    known: FxHashMap<[u32; 2], Meeting>,
    outcomes: Vec<Outcome>,
    tidy_at: usize,
}

impl Meetings {
    pub fn new(model: Arc<dyn Model>, states: States) -> Self {
        Self { model, states, known: FxHashMap::default(), outcomes: Vec::new(), tidy_at: SLACK }
    }

    /// The chance of a change, and the outcomes. One that changes nothing comes last.
    #[inline]
    pub fn of(&mut self, pair: [u32; 2]) -> Result<(f64, &[Outcome]), Fault> {
        let Meeting { change, outcomes } = match self.known.get(&pair) {
            Some(meeting) => meeting.clone(),
            None => self.learn(pair)?,
        };
        Ok((change, &self.outcomes[outcomes.start as usize..outcomes.end as usize]))
    }

    #[cold]
    fn learn(&mut self, pair: [u32; 2]) -> Result<Meeting, Fault> {
        let (mut scripts, mut found) = (Scripts::new(NEGLIGIBLE), Vec::<Outcome>::new());
        while let Some(mut draws) = scripts.next() {
            let states = self.states.meet(pair, |rows| self.model.call(rows, &mut draws, None))?;
            let chance = draws.probability();
            match found.iter_mut().find(|outcome| outcome.states == states) {
                Some(outcome) => outcome.chance += chance,
                None if chance > 0.0 => found.push(Outcome { states, chance, given: 1.0 }),
                None => {}
            }
            if !scripts.branch(&draws) {
                return Err(Fault::refusal(format!(
                    "the counts engine follows at most {MOST_SCRIPTS} sequences of draws in a \
                     meeting, and this rule has more; draw less, or use engine=\"exact\""
                )));
            }
        }
        found.sort_by_key(|outcome| outcome.states == Some(pair));
        let mut rest = 0.0;
        for outcome in found.iter_mut().rev() {
            rest += outcome.chance;
            outcome.given = outcome.chance / rest;
        }
        let changes = found.iter().filter(|outcome| outcome.states != Some(pair));
        self.insert(pair, changes.map(|outcome| outcome.chance).sum(), &found).map_err(Into::into)
    }

    fn insert(&mut self, pair: [u32; 2], change: f64, outcomes: &[Outcome]) -> Fallible<Meeting> {
        self.known.try_reserve(1)?;
        memory::grow(&mut self.outcomes, outcomes.len())?;
        let start = self.outcomes.len() as u32;
        self.outcomes.extend(outcomes);
        let meeting = Meeting { change, outcomes: start..self.outcomes.len() as u32 };
        self.known.insert(pair, meeting.clone());
        Ok(meeting)
    }

    /// The rule's own error, for a pair that can fail.
    pub fn failure(&mut self, pair: [u32; 2], step: Step) -> Fault {
        let mut scripts = Scripts::new(NEGLIGIBLE);
        while let Some(mut draws) = scripts.next() {
            let call = |rows: &mut [i64]| self.model.call(rows, &mut draws, Some((step, None)));
            if let Err(fault) = self.states.meet(pair, call) {
                return fault;
            }
            scripts.branch(&draws);
        }
        Fault::refusal("the rule failed, and then did not; let it read only a, b and rng".into())
    }

    /// Now and then, forgets the meetings of states that are not in use, and numbers the rest anew.
    pub fn tidy(&mut self, in_use: &mut [(u32, u64)]) -> Fallible<()> {
        if self.outcomes.len() < self.tidy_at {
            return Ok(());
        }
        let mut kept = Self::new(self.model.clone(), States::default());
        let mut numbers = FxHashMap::default();
        for &(state, _) in &*in_use {
            numbers.insert(state, kept.states.number(self.states.row(state))?);
        }
        for ([a, b], Meeting { change, outcomes }) in &self.known {
            let (Some(&a), Some(&b)) = (numbers.get(a), numbers.get(b)) else { continue };
            let mut outcomes =
                self.outcomes[outcomes.start as usize..outcomes.end as usize].to_vec();
            for state in outcomes.iter_mut().flat_map(|outcome| &mut outcome.states).flatten() {
                *state = kept.states.number(self.states.row(*state))?;
            }
            kept.insert([a, b], *change, &outcomes)?;
        }
        in_use.iter_mut().for_each(|(state, _)| *state = numbers[state]);
        *self = Self { tidy_at: 2 * kept.outcomes.len() + SLACK, ..kept };
        Ok(())
    }
}
