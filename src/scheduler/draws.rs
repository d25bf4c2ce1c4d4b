//! The chance that a rule may ask for within one step, and all the ways in which it can fall.

use rand::Rng;
use rand_pcg::Pcg64Mcg;

use crate::memory::{self, Fallible};
use crate::observe::Step;
use crate::scheduler::Scheduler;

/// The most sequences of answers that are followed for one meeting.
pub const MOST_SCRIPTS: u64 = 1 << 12;

/// Lemire's method, as in the scheduler.
#[inline]
pub fn below(rng: &mut Pcg64Mcg, bound: u64) -> u64 {
    loop {
        let product = u128::from(rng.next_u64()) * u128::from(bound);
        if product as u64 >= bound || product as u64 >= bound.wrapping_neg() % bound {
            return (product >> 64) as u64;
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Question {
    Coin,
    /// The bound is positive.
    Below(u64),
    Chance(f64),
}

impl Question {
    /// The answers that have a positive probability.
    fn answers(self) -> std::ops::Range<u64> {
        match self {
            Self::Coin => 0..2,
            Self::Below(bound) => 0..bound,
            Self::Chance(p) => u64::from(p >= 1.0)..1 + u64::from(p > 0.0),
        }
    }

    fn probability(self, answer: u64) -> f64 {
        match self {
            Self::Coin => 0.5,
            Self::Below(bound) => 1.0 / bound as f64,
            Self::Chance(p) if answer == 1 => p,
            Self::Chance(p) => 1.0 - p,
        }
    }
}

/// A step's answers, which follow from the seed and the step's number alone.
#[derive(Clone, Default)]
pub struct Draws {
    key: u64,
    /// The generator, and its first word, which is kept for the step's first coin.
    stream: Option<(Pcg64Mcg, Option<u64>)>,
    /// Answers to give first.
    pub script: Vec<u64>,
    /// The questions that `recorded` has had, with their answers.
    pub asked: Vec<(Question, u64)>,
}

impl Draws {
    pub fn new(scheduler: &Scheduler, step: Step) -> Self {
        Self { key: scheduler.chance_key(step), ..Self::default() }
    }

    /// Starts the step over.
    pub fn rewind(&mut self) {
        self.stream = None;
        self.asked.clear();
    }

    /// That of the answers recorded.
    pub fn probability(&self) -> f64 {
        self.asked.iter().map(|&(question, answer)| question.probability(answer)).product()
    }

    pub fn recorded(&mut self, question: Question) -> u64 {
        let scripted = self.script.get(self.asked.len()).copied();
        let answer = scripted.unwrap_or_else(|| self.answer(question));
        self.asked.push((question, answer));
        answer
    }

    #[inline]
    pub fn answer(&mut self, question: Question) -> u64 {
        let (rng, first) = self.stream.get_or_insert_with(|| {
            let mut rng = Scheduler::chance(self.key);
            let first = rng.next_u64();
            (rng, Some(first))
        });
        match question {
            Question::Coin => first.take().unwrap_or_else(|| rng.next_u64()) >> 63,
            Question::Chance(p) => {
                u64::from(((rng.next_u64() >> 11) as f64) < p * (1u64 << 53) as f64)
            }
            Question::Below(bound) => below(rng, bound),
        }
    }
}

/// Each sequence of answers that a meeting can get: call the rule with each item, and then `branch`.
pub struct Scripts {
    pending: Vec<Vec<u64>>,
    found: u64,
    /// Once a sequence is less likely than this, one way to go on stands for all.
    least: f64,
}

impl Scripts {
    pub fn new(least: f64) -> Self {
        Self { pending: vec![Vec::new()], found: 1, least }
    }

    /// Notes the answers that these draws did not get. Returns false once there are too many.
    pub fn branch(&mut self, draws: &Draws) -> Fallible<bool> {
        let mut chance = 1.0;
        for (place, &(question, taken)) in draws.asked.iter().enumerate() {
            let free = if place < draws.script.len() || chance < self.least {
                0
            } else {
                MOST_SCRIPTS as usize + 1
            };
            for answer in question.answers().take(free).filter(|&a| a != taken) {
                self.found += 1;
                if self.found > MOST_SCRIPTS {
                    return Ok(false);
                }
                let earlier = draws.asked[..place].iter().map(|&(_, answer)| answer);
                let mut script = memory::with_capacity(place + 1)?;
                script.extend(earlier.chain([answer]));
                self.pending.push(script);
            }
            chance *= question.probability(taken);
        }
        Ok(true)
    }
}

impl Iterator for Scripts {
    type Item = Draws;

    /// Past its script it answers at random, so that a rule that draws until it succeeds returns.
    fn next(&mut self) -> Option<Draws> {
        self.pending.pop().map(|script| Draws { key: self.found, script, ..Draws::default() })
    }
}
