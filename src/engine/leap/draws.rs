//! The few random laws that the model needs. They are written out here because a library's
//! samplers may change their streams between versions.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

pub const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;

pub struct Draws(Pcg64Mcg);

impl Draws {
    pub fn new(seed: u64) -> Self {
        Self(Pcg64Mcg::seed_from_u64(seed))
    }

    /// The draws that belong to item `index` of the family `key`, whenever they are asked for.
    pub fn keyed(key: u64, index: u64) -> Self {
        Self::new(key.wrapping_add(index))
    }

    pub fn word(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Strictly between 0 and 1.
    pub fn uniform(&mut self) -> f64 {
        ((self.word() >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }

    /// In `0..bound`, with a bias below bound / 2^64.
    pub fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.word()) * u128::from(bound)) >> 64) as u64
    }

    pub fn exponential(&mut self) -> f64 {
        -self.uniform().ln()
    }

    pub fn gumbel(&mut self) -> f64 {
        -self.exponential().ln()
    }

    pub fn logistic(&mut self) -> f64 {
        let u = self.uniform();
        (u / (1.0 - u)).ln()
    }

    /// The sum of `count` independent terms with this mean and variance, by the normal law.
    pub fn sum(&mut self, count: f64, mean: f64, variance: f64) -> f64 {
        let normal =
            (2.0 * self.exponential()).sqrt() * (std::f64::consts::TAU * self.uniform()).cos();
        (count * mean + (count * variance).sqrt() * normal).max(0.0)
    }
}
