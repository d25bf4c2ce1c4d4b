//! Running totals over the agents' statuses, so that a run can stop on the exact step of its goal.

use crate::protocol::{Cause, Milestone, Status};

pub const MILESTONES: usize = Milestone::ALL.len();

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    Never,
    FirstFlag,
    All(Milestone),
}

/// The part of a run's past that its agents do not show. Steps count the interactions done.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct History {
    pub steps: u64,
    pub first_flag: Option<(u64, Cause)>,
    /// For each milestone, the first step after which all agents had it.
    pub completed: [Option<u64>; MILESTONES],
    /// The most bits that any agent has held, where that is tracked.
    pub peak_bits: Option<u32>,
}

/// The lowest and the highest epoch, kept at an amortized O(n) an epoch.
#[derive(Clone, Copy, Debug)]
struct Epochs {
    min: u32,
    /// All agents before this one have left epoch `min`.
    witness: u32,
    max: u32,
}

#[derive(Clone, Debug)]
pub struct Tally {
    pub history: History,
    n: u32,
    counts: [u32; MILESTONES],
    /// `None` until it is asked for, and after a level reset has lowered an epoch.
    epochs: Option<Epochs>,
}

impl Tally {
    pub fn new(history: History, statuses: impl ExactSizeIterator<Item = Status>) -> Self {
        let n = statuses.len() as u32;
        let mut tally = Self { history, n, counts: [0; MILESTONES], epochs: None };
        statuses.for_each(|status| tally.recount(Status::default(), status));
        tally
    }

    /// Notes that one agent's status changed in the latest step. An agent that merely follows
    /// another into its epoch need not be reported.
    pub fn update(&mut self, before: Status, after: Status) {
        if after.epoch() < before.epoch() {
            self.epochs = None;
        } else if let Some(epochs) = &mut self.epochs {
            epochs.max = epochs.max.max(after.epoch());
        }
        self.recount(before, after);
    }

    #[inline]
    fn recount(&mut self, before: Status, after: Status) {
        if before.milestones() == after.milestones() {
            return;
        }
        for (i, milestone) in Milestone::ALL.into_iter().enumerate() {
            self.counts[i] += u32::from(after.has(milestone));
            self.counts[i] -= u32::from(before.has(milestone));
            if self.counts[i] == self.n {
                self.history.completed[i].get_or_insert(self.history.steps);
            }
        }
    }

    pub fn count(&self, milestone: Milestone) -> u32 {
        self.counts[milestone as usize]
    }

    /// The lowest and the highest epoch, given the epoch of each agent.
    pub fn epoch_range(&mut self, epoch: impl Fn(u32) -> u32) -> (u32, u32) {
        let kept = self.epochs.and_then(|epochs| {
            let witness = (epochs.witness..self.n).find(|&agent| epoch(agent) == epochs.min)?;
            Some(Epochs { witness, ..epochs })
        });
        let epochs = self.epochs.insert(kept.unwrap_or_else(|| {
            let widen = |(min, max): (u32, u32), epoch| (min.min(epoch), max.max(epoch));
            let (min, max) = (0..self.n).map(&epoch).fold((u32::MAX, 0), widen);
            Epochs { min, witness: 0, max }
        }));
        (epochs.min, epochs.max)
    }

    /// The step at which the goal was first met.
    #[inline]
    pub fn reached(&self, goal: Goal) -> Option<u64> {
        match goal {
            Goal::Never => None,
            Goal::FirstFlag => self.history.first_flag.map(|(step, _)| step),
            Goal::All(milestone) => self.history.completed[milestone as usize],
        }
    }
}
