//! Random numbers for counts up to 2^50. No draw subtracts large logarithms, which would cancel.
//!
//! Our own logarithms come from `libm`, which is the same everywhere. `rand_distr` takes the
//! system's for its rare exact tests. Where two systems differ in a last bit there, such a test can
//! fall the other way, with a chance of the order of that bit.

use rand::{Rng, SeedableRng};
use rand_distr::{Binomial, Distribution, Exp1};
use rand_pcg::Pcg64Mcg;

use crate::observe::Step;
use crate::scheduler::draws::below;

/// Below this, a chance keeps fewer than seven digits when it is taken from 1.
const SMALL: f64 = 1e-9;

/// Counts are below 2^63, and the signed conversion is one instruction.
#[inline]
fn real(count: u64) -> f64 {
    count as i64 as f64
}

pub struct Dice(Pcg64Mcg);

impl Dice {
    /// The stream of the leg that begins at `step`.
    pub fn new(seed: u64, step: Step) -> Self {
        let mix = |key: u64, word: u64| Pcg64Mcg::seed_from_u64(key ^ word).next_u64();
        let key = mix(mix(0, seed), (step >> 64) as u64);
        let halves = [mix(key, step as u64), mix(mix(key, u64::MAX), step as u64)];
        Self(Pcg64Mcg::new(u128::from(halves[0]) << 64 | u128::from(halves[1])))
    }

    /// In [0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        real(self.0.next_u64() >> 11) / real(1 << 53)
    }

    #[inline]
    pub fn below(&mut self, bound: u64) -> u64 {
        below(&mut self.0, bound)
    }

    #[inline]
    fn exponential(&mut self) -> f64 {
        Exp1.sample(&mut self.0)
    }

    /// The failures before a success of chance p, for `mean` = −1 / ln(1 − p).
    #[inline]
    pub fn wait(&mut self, mean: f64) -> Step {
        let wait = self.exponential() * mean;
        if mean < real(1 << 44) {
            return wait as i64 as Step;
        }
        // A double has too few digits for so long a wait, so the last ones are drawn apart.
        (wait as Step).saturating_add(self.below((mean / real(1 << 44)) as u64).into())
    }

    pub fn binomial(&mut self, trials: u64, chance: f64) -> u64 {
        // `rand_distr` rounds 1 − chance when few successes are expected, which loses a small
        // chance's digits. It has another way for a chance that is lost whole.
        if chance < SMALL && 1.0 - chance < 1.0 && real(trials) * chance < 10.0 {
            return self.few_successes(trials, chance);
        }
        Binomial::new(trials, chance).map_or(trials, |law| law.sample(&mut self.0))
    }

    /// By inversion of one uniform number, as `rand_distr` does it.
    fn few_successes(&mut self, trials: u64, chance: f64) -> u64 {
        let odds = chance / (1.0 - chance);
        let mut probability = libm::exp(real(trials) * libm::log1p(-chance));
        let (mut left, mut successes) = (self.uniform() - probability, 0);
        while left > f64::EPSILON && probability > 0.0 && successes < trials {
            probability *= odds * real(trials - successes) / real(successes + 1);
            (left, successes) = (left - probability, successes + 1);
        }
        successes
    }

    /// The same as [`Self::binomial`], for a chance that may be too near 1 to give its complement.
    pub fn split(&mut self, trials: u64, chance: f64, complement: f64) -> u64 {
        if complement < SMALL {
            return trials - self.binomial(trials, complement);
        }
        self.binomial(trials, chance)
    }

    /// Whether to accept an event of `chance` that was proposed with chance 1 − e^−hazard.
    #[inline]
    fn accepts(&mut self, chance: f64, hazard: f64) -> bool {
        let u = self.uniform();
        u * hazard < chance || u * -libm::expm1(-hazard) < chance
    }

    /// How many of the scheduler's next `draws` < n agents come before the first that is a repeat.
    pub fn fresh_draws(&mut self, n: u64, draws: u64) -> u64 {
        // After t draws, the hazard (t + ½) / (n − draws) is above a repeat's, and sums to squares.
        let (others, mut t) = (real(n - draws), 0);
        loop {
            let square = real(t) * real(t) + 2.0 * others * self.exponential();
            t = t.max(square.sqrt() as u64);
            // A responder is not the initiator, which is one of the t.
            if t >= draws
                || self.accepts(real(t - t % 2) / real(n - t % 2), (real(t) + 0.5) / others)
            {
                return t.min(draws);
            }
            t += 1;
        }
    }

    /// `rand`'s own may draw differently in another version.
    #[inline]
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|at| items.swap(at, self.below(at as u64 + 1) as usize));
    }

    /// Takes `draws` of the `total` things in `counts`, and shows how many came from each place.
    #[inline]
    pub fn deal(
        &mut self,
        counts: &mut [u64],
        mut total: u64,
        mut draws: u64,
        mut show: impl FnMut(usize, u64),
    ) {
        for (place, count) in counts.iter_mut().enumerate() {
            if draws == 0 {
                break;
            }
            let taken = self.hypergeometric(total, *count, draws);
            (total, draws, *count) = (total - *count, draws - taken, *count - taken);
            if taken > 0 {
                show(place, taken);
            }
        }
    }

    /// How many of `good` things are among `draws` that are taken from `total`.
    ///
    /// `rand_distr`'s takes time linear in `total` when the mean is small, and is biased at 2^46.
    #[inline]
    pub fn hypergeometric(&mut self, total: u64, good: u64, draws: u64) -> u64 {
        let (marked, taken) = (good.min(total - good), draws.min(total - draws));
        let (few, many) = (marked.min(taken), marked.max(taken));
        let both = if few <= 16 {
            (0..few).fold(0, |hits, i| hits + u64::from(self.below(total - i) < many - hits))
        } else if real(few) * real(many) < 3.0 * real(total) {
            self.rare_hits(total, few, many)
        } else {
            self.ratio_of_uniforms(total, few, many)
        };
        let good_taken = if marked == good { both } else { taken - both };
        if taken == draws { good_taken } else { good - good_taken }
    }

    /// Jumps from hit to hit among the `few`, at a hazard above the true one.
    fn rare_hits(&mut self, total: u64, few: u64, many: u64) -> u64 {
        let mean = real(total - few - many) / real(many);
        let (mut at, mut hits) = (0, 0);
        loop {
            at += (self.exponential() * mean).min(real(few)) as i64 as u64;
            if at >= few {
                return hits;
            }
            hits += u64::from(self.accepts(real(many - hits) / real(total - at), 1.0 / mean));
            at += 1;
        }
    }

    /// Stadlober's method (1990), in which a value's probability is taken relative to the mode's.
    fn ratio_of_uniforms(&mut self, total: u64, few: u64, many: u64) -> u64 {
        let (total, few, many) = (real(total), real(few), real(many));
        let mean = few * (many / total);
        let variance = mean * ((total - many) * (total - few) / (total * (total - 1.0)));
        let width = 1.7155277699214135 * (variance + 0.5).sqrt() + 0.8989161620588988;
        let mode = ((few + 1.0) * (many + 1.0) / (total + 2.0)) as i64;

        // The four cells of the mode's table. A step up takes one from each that falls to the others.
        let m = mode as f64;
        let rising = [m + 0.5, total - few - many + m + 0.5];
        let falling = [few - m + 0.5, many - m + 0.5];
        let (up, down) = (1.0 / (rising[0] * rising[1]), 1.0 / (falling[0] * falling[1]));
        let bend = (rising[0] + rising[1]) * up + (falling[0] + falling[1]) * down;
        let tilt = falling[0] * falling[1] * up - 1.0;
        loop {
            let u = 1.0 - self.uniform();
            let x = mean + 0.5 + width * (self.uniform() - 0.5) / u;
            if !(0.0..few + 1.0).contains(&x) {
                continue;
            }
            let offset = x as i64 - mode;
            if bend < 1.0 / 16.0 {
                // Within ½ / bend of the mode, a parabola gives the logarithm to within `error`.
                // Beyond that, the probability only falls.
                let d = (offset as f64).clamp(-0.5 / bend, 0.5 / bend);
                let log = d * (tilt - d * bend / 2.0);
                let error = d.abs() * (tilt * tilt + d * d * bend * bend / 3.0);
                let floor = if d == offset as f64 { log - error } else { f64::NEG_INFINITY };
                // The test is 2 ln u ≤ log, and u − 1/u ≤ 2 ln u ≤ 4 (u − 1) / (u + 1).
                if 4.0 * (u - 1.0) <= floor * (u + 1.0) {
                    return x as i64 as u64;
                } else if u * (u - log - error) > 1.0 {
                    continue;
                }
                match (offset.abs() > 16).then(|| 2.0 * libm::log(u)) {
                    Some(level) if level <= floor => return x as i64 as u64,
                    Some(level) if level > log + error => continue,
                    _ => {}
                }
            }
            let (from, to) = if offset > 0 { (falling, rising) } else { (rising, falling) };
            let mut ratio = 1.0;
            if (0..offset.abs()).map(|i| i as f64 + 0.5).all(|i| {
                ratio *= (from[0] - i) * (from[1] - i) / ((to[0] + i) * (to[1] + i));
                ratio >= u * u
            }) {
                return x as i64 as u64;
            }
        }
    }
}
