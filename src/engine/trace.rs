//! Samples of a run at regular steps.

use super::Simulation;
use super::tally::Goal;
use super::tuned::Views;
use crate::protocol::Milestone;

/// Whose flags and epochs are kept.
#[derive(Clone, Debug, Default)]
pub enum Watched {
    #[default]
    Everyone,
    These(Vec<u32>),
}

/// Each field holds one row a sample.
#[derive(Debug, Default)]
pub struct Trace {
    /// The step; the agents flagged, counted and informed; the lowest and the highest epoch.
    pub summaries: Vec<i64>,
    pub collision: Vec<bool>,
    pub epoch: Vec<i32>,
    watched: Watched,
    every: u64,
    /// The step of the latest sample.
    sampled: u64,
}

impl Trace {
    /// Takes the first sample.
    pub fn start<P: Views>(simulation: &mut Simulation<P>, every: u64, watched: Watched) -> Self {
        assert!(every > 0);
        let mut trace = Self { watched, every, ..Self::default() };
        trace.sample(simulation);
        trace
    }

    /// [`Simulation::advance`], with a sample after every `every` steps.
    pub fn advance<P: Views>(&mut self, simulation: &mut Simulation<P>, end: u64, goal: Goal) {
        loop {
            let due = self.sampled.saturating_add(self.every);
            simulation.advance(end.min(due), goal);
            if simulation.steps() < due {
                break;
            }
            self.sample(simulation);
        }
    }

    /// A number of steps whose samples cost about as much as `work` steps do.
    pub fn steps_for(&self, work: u64, n: u32) -> u64 {
        let watched = match &self.watched {
            Watched::Everyone => n.into(),
            Watched::These(agents) => agents.len() as u64,
        };
        work.div_ceil(watched + 1).saturating_mul(self.every).min(work)
    }

    /// Samples the last step, unless that is done.
    pub fn finish<P: Views>(&mut self, simulation: &mut Simulation<P>) {
        if self.sampled != simulation.steps() {
            self.sample(simulation);
        }
    }

    fn sample<P: Views>(&mut self, simulation: &mut Simulation<P>) {
        self.sampled = simulation.steps();
        let (epoch_min, epoch_max) = simulation.epoch_range();
        let tally = simulation.tally();
        let counts =
            [Milestone::Flagged, Milestone::Counted, Milestone::Informed].map(|m| tally.count(m));
        self.summaries.push(self.sampled as i64);
        self.summaries.extend(counts.into_iter().chain([epoch_min, epoch_max]).map(i64::from));

        let keep = |index: u32| {
            let status = simulation.status(index);
            self.collision.push(status.has(Milestone::Flagged));
            self.epoch.push(status.epoch() as i32);
        };
        match &self.watched {
            Watched::Everyone => (0..simulation.n()).for_each(keep),
            Watched::These(agents) => agents.iter().copied().for_each(keep),
        }
    }
}
