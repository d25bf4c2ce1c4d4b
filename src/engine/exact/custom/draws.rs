//! The chance that a user's rule may ask for within one step.

use rand::Rng;
use rand_pcg::Pcg64Mcg;

use crate::engine::scheduler::Scheduler;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Question {
    Coin,
    /// The bound is positive.
    Below(u64),
    Chance(f64),
}

impl Question {
    /// The answers that have a positive probability.
    pub fn answers(self) -> std::ops::Range<u64> {
        match self {
            Self::Coin => 0..2,
            Self::Below(bound) => 0..bound,
            Self::Chance(p) => u64::from(p >= 1.0)..1 + u64::from(p > 0.0),
        }
    }
}

/// A step's answers, which follow from the seed and the step's number alone.
#[derive(Clone, Default)]
pub struct Draws {
    key: u64,
    /// The generator, and its first word, which is kept for the step's first coin.
    stream: Option<(Pcg64Mcg, Option<u64>)>,
    /// Answers to give first, for looking at a step that is not taken.
    pub script: Vec<u64>,
    /// The questions that `recorded` has had, with their answers.
    pub asked: Vec<(Question, u64)>,
}

impl Draws {
    pub fn new(scheduler: &Scheduler, step: u64) -> Self {
        Self { key: scheduler.chance_key(step), ..Self::default() }
    }

    /// Starts the step over.
    pub fn rewind(&mut self) {
        self.stream = None;
        self.asked.clear();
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
            // Lemire's method, as in the scheduler.
            Question::Below(bound) => loop {
                let product = u128::from(rng.next_u64()) * u128::from(bound);
                if product as u64 >= bound || product as u64 >= bound.wrapping_neg() % bound {
                    break (product >> 64) as u64;
                }
            },
        }
    }
}
