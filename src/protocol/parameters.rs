//! The values that Algorithm 3 derives from its bounds: ℓ, z, r and the infectivity cap.

use std::ops::Range;

/// The final epoch saturates here, so that an epoch never wraps and fits an `int32`.
pub const MAX_EPOCH: u32 = i32::MAX as u32;
/// Bounds go up to 2^40. `f64` gets ℓ right up to 2^34 and at powers of two. Beyond that it is off
/// by one for a few hundred bounds, where n_L log n_L all but equals a square.
pub const MAX_LOG_BOUND: u8 = 40;

/// Values to use in place of the paper's formulas.
#[derive(Clone, Copy, Debug, Default)]
pub struct Overrides {
    pub segment_length: Option<u64>,
    pub rounds: Option<u64>,
    pub max_infectivity: Option<u8>,
}

impl Overrides {
    /// Groups of twice the paper's size, and so many that together they fill n_L.
    pub fn large_groups(n_lower: u64) -> Self {
        let paper = Parameters::new(n_lower, n_lower, 1.0, Self::default());
        let cap = doublings(n_lower, paper.segment_length).saturating_sub(1);
        let segment_length = Some(n_lower.max(2).div_ceil(1 << cap));
        Self { segment_length, rounds: None, max_infectivity: Some(cap) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parameters {
    /// ℓ = ⌈√(n_L log n_L)⌉
    pub segment_length: u64,
    /// z = ⌈n_U / ℓ⌉
    pub segments: u64,
    /// r = ⌈3 η log n_U⌉
    pub rounds: u64,
    /// ⌊log n_L − log ℓ⌋ − 2, and at least 0
    pub max_infectivity: u8,
    /// F = r z + 1
    pub final_epoch: u32,
}

impl Parameters {
    pub fn new(n_lower: u64, n_upper: u64, eta: f64, overrides: Overrides) -> Self {
        // A bound of 1 would give ℓ = 0 or r = 0.
        let (n_lower, n_upper) = (n_lower.max(2), n_upper.max(2));
        let log = |n: u64| (n as f64).log2();

        let segment_length = overrides
            .segment_length
            .unwrap_or_else(|| (n_lower as f64 * log(n_lower)).sqrt().ceil() as u64);
        let segments = n_upper.div_ceil(segment_length);
        let rounds = overrides.rounds.unwrap_or_else(|| ceiling(3.0 * log(n_upper) * eta));
        let max_infectivity = overrides
            .max_infectivity
            .unwrap_or_else(|| doublings(n_lower, segment_length).saturating_sub(2));
        let final_epoch = rounds.saturating_mul(segments).saturating_add(1);
        let final_epoch = final_epoch.min(MAX_EPOCH.into()) as u32;
        Self { segment_length, segments, rounds, max_infectivity, final_epoch }
    }

    /// The parameters for n_L = 2^(logNum − 1) and n_U = 2^(logNum + 1), as in Algorithm 4.
    pub fn from_log_num(log_num: u8, eta: f64, large_groups: bool) -> Self {
        let estimate = 1u64 << log_num.min(MAX_LOG_BOUND - 1);
        let overrides = large_groups.then(|| Overrides::large_groups(estimate / 2));
        Self::new(estimate / 2, estimate * 2, eta, overrides.unwrap_or_default())
    }

    /// [k·ℓ + 1, (k + 1)·ℓ] with k = (epoch − 1) mod z: the ranks that a positive epoch serves.
    #[inline]
    pub fn segment_ranks(&self, epoch: u32) -> Range<u64> {
        let k = u64::from(epoch - 1) % self.segments;
        k * self.segment_length + 1..(k + 1) * self.segment_length + 1
    }
}

/// ⌊log n_L − log ℓ⌋, and at least 0.
fn doublings(n_lower: u64, segment_length: u64) -> u8 {
    (n_lower / segment_length).checked_ilog2().unwrap_or(0) as u8
}

/// ⌈x⌉, forgiving the last bits: a decimal η such as 0.55 is not exact in binary, and
/// 60 · 0.55 must give 33.
fn ceiling(x: f64) -> u64 {
    (x * (1.0 - 2.0 * f64::EPSILON)).ceil() as u64
}
