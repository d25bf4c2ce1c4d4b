//! The fast-forward engine. It skips what cannot affect the outcome and samples the rest.
//!
//! It is an approximation: `docs/background/leap.md` states each law and lists the assumptions.
//! Times here are parallel times.

mod background;
pub mod clock;
pub mod counting;
mod draws;
mod duplicates;
pub mod epoch;
mod flags;

use std::any::Any;

pub use draws::Draws;
pub use duplicates::Duplicates;

use crate::protocol::{Backup, Cause, Cdwb, CollisionDetection};

#[derive(Clone, Copy)]
pub enum Model<'a> {
    Backup,
    Cdwb(&'a Cdwb),
    CollisionDetection(&'a CollisionDetection),
}

impl<'a> Model<'a> {
    pub fn of(protocol: &'a dyn Any) -> Option<Self> {
        (protocol.downcast_ref::<Backup>().map(|_| Self::Backup))
            .or(protocol.downcast_ref().map(Self::Cdwb))
            .or(protocol.downcast_ref().map(Self::CollisionDetection))
    }
}

/// Steps pass 2^64 at the largest sizes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// The step of the last flag. With no flag, the step at which every segment has had an epoch,
    /// or `None` if there are no segments.
    pub end: Option<u128>,
    pub first_flag: Option<(u128, Cause)>,
    /// When counting ended, if it did before `end`.
    pub counted: Option<u128>,
}

pub fn leap(model: Model, n: u64, mut duplicates: Duplicates, seed: u64) -> Outcome {
    let draws = &mut Draws::new(seed);
    let size = n as f64;
    let step = |time: f64| (time * size).round() as u128;

    let pairs = duplicates.pairs();
    let mut first = (flags::first_meeting(size, pairs, draws), Cause::Backup);

    let (mut start, mut counted, mut junta) = (0.0, None, None);
    let cdwb = match model {
        Model::Backup => None,
        Model::Cdwb(cdwb) => Some(cdwb),
        Model::CollisionDetection(protocol) => {
            let junta = *junta.insert(counting::form_junta(size, draws));
            let count = counting::count(n, junta, draws);
            start = count.time;
            counted = Some(start + clock::epidemic(size, draws));
            Some(protocol.cdwb(count.log_num))
        }
    };

    let end = if pairs == 0.0 {
        cdwb.map(|cdwb| {
            let ticks = (cdwb.parameters.segments + 1) * u64::from(cdwb.m);
            start + clock::ticks(size, ticks, draws) + clock::epidemic(size, draws)
        })
    } else {
        if let Some(time) =
            cdwb.and_then(|cdwb| search(cdwb, n, &mut duplicates, start, first.0, draws))
        {
            first = (time, Cause::Gid);
        }
        let partners = 2.0 * pairs / size;
        let delay =
            junta.map_or(0.0, |junta| counting::reset_delay(size, junta, partners, first.0));
        Some(first.0 + flags::spread(size, partners, draws) + delay)
    };
    Outcome {
        end: end.map(step),
        first_flag: first.0.is_finite().then(|| (step(first.0), first.1)),
        counted: counted.filter(|&time| end.is_some_and(|end| time <= end)).map(step),
    }
}

/// The first detection by group ids before `deadline`, for a clock that starts at `time`.
fn search(
    cdwb: &Cdwb,
    n: u64,
    duplicates: &mut Duplicates,
    mut time: f64,
    deadline: f64,
    draws: &mut Draws,
) -> Option<f64> {
    let parameters = &cdwb.parameters;
    let (size, m, final_epoch) = (n as f64, u64::from(cdwb.m), u64::from(parameters.final_epoch));
    let mut found = None;
    // The leader enters `epoch` at `time`.
    let mut epoch = 0;
    for round in 0.. {
        let mut next = 0;
        while let Some(rank) = duplicates.rank(next, draws) {
            let live = round * parameters.segments + (rank - 1) / parameters.segment_length + 1;
            if live > final_epoch {
                return found;
            }
            time += clock::ticks(size, (live - epoch) * m, draws);
            let horizon = found.unwrap_or(deadline) - time;
            if horizon <= 0.0 {
                return found;
            }
            let segment = parameters.segment_ranks(live as u32);
            let holders = duplicates.holders(next, segment.end, draws);
            next += holders.len();

            let live_epoch = epoch::Epoch::draw(cdwb, n, live as u32, draws);
            found = live_epoch.detect(holders, horizon, draws).map(|after| time + after).or(found);
            (epoch, time) = (live + 1, time + live_epoch.length);
        }
    }
    found
}
