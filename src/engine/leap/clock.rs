//! Epidemics and ticks, in the limit of large n.
//!
//! An epidemic from one agent informs the share 1 / (1 + e^(τ − t)) by time t. Only its midpoint τ
//! is random, and each agent hears the news at τ plus a logistic variable of its own.

use std::f64::consts::PI;

use super::draws::{Draws, EULER_GAMMA};

/// From this many ticks on, their sum is drawn from the normal law.
const MANY: u64 = 64;

pub fn midpoint(n: f64, draws: &mut Draws) -> f64 {
    n.ln() + draws.gumbel()
}

/// The time until the last of n agents is informed.
pub fn epidemic(n: f64, draws: &mut Draws) -> f64 {
    midpoint(n, draws) + n.ln() + draws.gumbel()
}

/// The time of `count` ticks. The leader ticks when its own timer value comes back to it.
pub fn ticks(n: f64, count: u64, draws: &mut Draws) -> f64 {
    if count < MANY {
        (0..count).map(|_| midpoint(n, draws) + draws.logistic()).sum::<f64>().max(0.0)
    } else {
        draws.sum(count as f64, n.ln() + EULER_GAMMA, PI * PI / 2.0)
    }
}
