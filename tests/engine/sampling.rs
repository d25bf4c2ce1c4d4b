//! The counts engine's binomial draws, at chances whose digits are lost when taken from 1.

use popcollide::engine::counts::sampling::Dice;

const DRAWS: u64 = 200_000;

/// So rare a success has a Poisson law, whose variance is its mean.
fn assert_mean(mean: f64, draw: impl FnMut(u64) -> u64) {
    let (found, expected) = ((0..DRAWS).map(draw).sum::<u64>() as f64, mean * DRAWS as f64);
    assert!((found - expected).abs() < 4.0 * expected.sqrt(), "{found} for {expected}");
}

#[test]
fn a_tiny_chance_keeps_its_digits() {
    let (mut dice, trials) = (Dice::new(1, 0), 1 << 50);
    for chance in [1e-17, 1.6e-16, 2.7e-16, 5e-15] {
        assert_mean(trials as f64 * chance, |_| dice.binomial(trials, chance));
    }
}

#[test]
fn so_does_the_complement_of_a_chance_near_1() {
    let (mut dice, trials) = (Dice::new(1, 0), 1 << 50);
    for rest in [1e-17, 1.6e-16] {
        assert_mean(trials as f64 * rest, |_| trials - dice.split(trials, 1.0 - rest, rest));
    }
}
