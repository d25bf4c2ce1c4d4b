//! The outcome and the duration of `Approximate`, from its phase structure.

use std::f64::consts::PI;
use std::sync::LazyLock;

use super::draws::{Draws, EULER_GAMMA};
use crate::protocol::approximate::{PHASES_PER_ROUND, TICKS_PER_PHASE, election_phases};

/// The highest level, and how many agents climbed to it.
#[derive(Clone, Copy, Debug)]
pub struct Junta {
    pub level: u8,
    pub size: u64,
}

pub struct Count {
    /// When the leader raises `countFin`.
    pub time: f64,
    pub log_num: u8,
}

const STEP: f64 = 0.005;
/// A level with more climbers than this is a flow, and one with fewer is followed agent by agent.
const CROWD: f64 = 2000.0;

/// For levels 1, 2, …: the share of agents that have climbed to it, at multiples of `STEP`.
///
/// An active agent is a responder at rate 1. It then climbs if the initiator is active on its
/// level, and otherwise drops out. So the active share obeys A_l' = A_(l−1)² − A_l.
static CLIMBED: LazyLock<Vec<Vec<f64>>> = LazyLock::new(|| {
    let mut active: Vec<f64> = (0..3000).map(|step| (-f64::from(step) * STEP).exp()).collect();
    let next_level = |_| {
        let (mut climbed, mut above) = (vec![0.0], vec![0.0]);
        for (step, below) in active.windows(2).enumerate() {
            let arrivals = below[0] * below[1] * STEP;
            climbed.push(climbed[step] + arrivals);
            above.push(above[step] * (-STEP).exp() + arrivals * (-STEP / 2.0).exp());
        }
        active = above;
        climbed
    };
    (1..=6).map(next_level).collect()
});

pub fn form_junta(n: f64, draws: &mut Draws) -> Junta {
    let (mut level, mut arrivals) = (0, Vec::new());
    if n <= CROWD {
        arrivals.resize(n as usize, 0.0);
    } else {
        let total = |climbed: &[f64]| climbed[climbed.len() - 1];
        let crowded = CLIMBED.iter().take_while(|climbed| n * total(climbed) > CROWD).count();
        let climbed = &CLIMBED[crowded];
        // Climbs out of a crowd are a Poisson process.
        let mut share = draws.exponential() / n;
        while share < total(climbed) {
            arrivals.push(
                (climbed.partition_point(|&so_far| so_far < share) as f64 - draws.uniform()) * STEP,
            );
            share += draws.exponential() / n;
        }
        if arrivals.is_empty() {
            let size = crowded.checked_sub(1).map_or(n, |below| n * total(&CLIMBED[below]));
            return Junta { level: crowded as u8, size: size as u64 };
        }
        level = crowded as u8 + 1;
    }
    loop {
        let climbers = climb(n, &mut arrivals, draws);
        if climbers.is_empty() {
            return Junta { level, size: arrivals.len() as u64 };
        }
        (level, arrivals) = (level + 1, climbers);
    }
}

/// How long level resets hold up the flags, if the first rises at `first_flag`.
///
/// A responder that joins a higher level takes the initiator's flag, up or down. This follows the
/// share of all agents and of flagged agents on each level, and compares it with a plain epidemic.
/// `partners` is the mean number of other agents on an agent's rank.
pub fn reset_delay(n: f64, junta: Junta, partners: f64, first_flag: f64) -> f64 {
    let top = usize::from(junta.level).min(CLIMBED.len());
    // By then, even a junta of one has reached nearly everyone.
    let (start, end) = ((first_flag / STEP) as usize, ((n.ln() + 10.0) / STEP) as usize);
    if start >= end {
        return 0.0;
    }
    let (mut all, mut flagged, mut plain) = (vec![0.0; top + 1], vec![0.0; top + 1], 1.0 / n);
    all[0] = 1.0;
    let meetings = partners / n;
    for step in 0..end {
        if step == start {
            flagged = all.iter().map(|share| share / n).collect();
        }
        let (mut below, mut flagged_so_far) = (0.0, 0.0);
        for l in 0..=top {
            let drift = below - (1.0 - below - all[l]);
            (below, flagged_so_far) = (below + all[l], flagged_so_far + flagged[l]);
            flagged[l] +=
                STEP * (flagged[l] * drift + (all[l] - flagged[l]) * (flagged_so_far + meetings));
            all[l] += STEP * all[l] * drift;
        }
        for (l, climbed) in CLIMBED[..top].iter().enumerate() {
            let scale =
                if l + 1 == top { junta.size as f64 / n / climbed[climbed.len() - 1] } else { 1.0 };
            let climbs = climbed.get(step + 1).map_or(0.0, |next| (next - climbed[step]) * scale);
            (all[l], all[l + 1]) = (all[l] - climbs, all[l + 1] + climbs);
        }
        if step >= start {
            plain += STEP * (1.0 - plain) * (plain + meetings);
        }
    }
    let logit = |share: f64| (share / (1.0 - share)).ln();
    (logit(plain) - logit(flagged.iter().sum())).max(0.0)
}

/// When agents climb from a level, given when they arrive on it.
fn climb(n: f64, arrivals: &mut [f64], draws: &mut Draws) -> Vec<f64> {
    arrivals.sort_by(f64::total_cmp);
    let mut exits: Vec<f64> =
        arrivals.iter().map(|arrival| arrival + draws.exponential()).collect();
    exits.sort_by(f64::total_cmp);
    let mut gone = 0;
    exits.retain(|&exit| {
        gone += 1;
        let others = arrivals.partition_point(|&arrival| arrival <= exit) - gone;
        draws.uniform() * (n - 1.0) < others as f64
    });
    exits
}

/// The mean and the variance of a tick of the junta's clock.
///
/// Each member ticks when the newest time reaches it, and so seeds the next epidemic. That moves
/// the midpoint on by ln n − ln S, where S sums E·e^(−L) over the members, for an exponential E and
/// the member's time L from the midpoint. A member cannot tick before its own previous tick, which
/// matters in a large junta and makes the mean depend on itself. So it is found by iteration.
fn tick(n: f64, size: u64) -> (f64, f64) {
    let mut moments = (n.ln(), 0.0);
    for _ in 0..5 {
        let (mean, variance) = log_seeds(size, moments.0);
        moments = (n.ln() - mean, variance);
    }
    moments
}

/// The mean and the variance of ln S, if the previous midpoint came `gap` earlier.
///
/// With φ for one term's Laplace transform, Z = E / S exceeds u with probability φ(u)^size. The
/// moments of ln Z then give those of ln S.
fn log_seeds(size: u64, gap: f64) -> (f64, f64) {
    const WIDTH: f64 = 0.25;
    const QUANTILES: usize = 12;
    // 1 + e^(L − gap), at the quantiles of the previous tick's logistic L.
    let starts: [f64; QUANTILES] = std::array::from_fn(|i| {
        1.0 + (-gap).exp() * (i as f64 + 0.5) / ((QUANTILES - i) as f64 - 0.5)
    });
    let exceeds = |log_u: f64| {
        let u = log_u.exp();
        let loss = |c: &f64| u / (u - 1.0) * (1.0 - c / (u - 1.0) * ((c - 1.0 + u) / c).ln());
        (size as f64 * (-starts.iter().map(loss).sum::<f64>() / QUANTILES as f64).ln_1p()).exp()
    };
    let (mut mean, mut square, mut above) = (0.0, 0.0, 1.0);
    for cell in -140..64 {
        // The cells' edges miss u = 1, where φ is 0 / 0.
        let log_z = f64::from(cell) * WIDTH;
        let chance = above - exceeds(log_z + WIDTH / 2.0);
        above -= chance;
        mean += chance * log_z;
        square += chance * log_z * log_z;
    }
    (-mean - EULER_GAMMA, square - mean * mean - PI * PI / 6.0)
}

/// The expected number of followers that still hold several tokens after splitting 2^k for `time`.
fn unsplit(n: u64, k: usize, time: f64) -> f64 {
    const STEP: f64 = 0.02;
    // The number of agents that hold 2^j tokens.
    let mut holders = vec![0.0; k + 1];
    holders[k] = 1.0;
    let (followers, mut loaded) = ((n - 1) as f64, 1.0);
    for _ in 0..(time / STEP) as usize {
        // A holder meets an empty follower in either role.
        let rate = 2.0 * (followers - holders[0] - loaded).max(0.0) / followers;
        for j in 1..=k {
            let split = holders[j] * rate * STEP;
            holders[j] -= split;
            holders[j - 1] += 2.0 * split;
        }
        loaded = holders[1..].iter().sum();
        if loaded < 1e-9 {
            break;
        }
    }
    loaded
}

pub fn count(n: u64, junta: Junta, draws: &mut Draws) -> Count {
    let (mean, variance) = tick(n as f64, junta.size);
    let mut phases =
        |count: u32| draws.sum(f64::from(count) * f64::from(TICKS_PER_PHASE), mean, variance);

    // The last load that the followers could hold may still fail to spread out within its phase.
    let fitting = (n - 1).ilog2();
    let splitting = phases(1);
    // The leader looks as the fourth phase of a round begins, and phases count from 0.
    let mut time =
        splitting + phases(election_phases(junta.level) + PHASES_PER_ROUND * (fitting + 1) - 1);
    let extra_round = phases(PHASES_PER_ROUND);
    let fits = draws.exponential() > unsplit(n, fitting as usize, splitting);
    if fits {
        time += extra_round;
    }
    Count { time, log_num: fitting as u8 + u8::from(fits) }
}
