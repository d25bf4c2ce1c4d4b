//! The backup rule's first flag, and the spread of flags after the first.

use super::draws::Draws;

/// When two equal ranks first meet: after a geometric number of steps, or never.
pub fn first_meeting(n: f64, pairs: f64, draws: &mut Draws) -> f64 {
    let chance = (2.0 * pairs / (n * (n - 1.0))).min(1.0);
    let wait = draws.exponential();
    if pairs == 0.0 { f64::INFINITY } else { (wait / -(-chance).ln_1p()).ceil().max(1.0) / n }
}

/// The time from the first flag to the last: an epidemic, fed by further meetings of equal ranks.
/// An agent has `partners` others on its rank on average, of whom the share k / n is flagged.
pub fn spread(n: f64, partners: f64, draws: &mut Draws) -> f64 {
    // The stages at either end are drawn one by one. Those between have almost no variance.
    const END: u32 = 256;
    let sources = |k: f64| k + partners * (1.0 - k / n);
    let mut stage = |k: f64| draws.exponential() * (n - 1.0) / ((n - k) * sources(k));
    let ends: f64 = (1..=END).map(|k| stage(k.into()) + stage(n - f64::from(k))).sum();
    let edge = f64::from(END) + 0.5;
    ends + (n - 1.0) / n * ((n - edge) / edge * sources(n - edge) / sources(edge)).ln()
}
