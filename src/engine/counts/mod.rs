//! The counts engine: only how many agents are in each state, under exactly the scheduler's law.
//!
//! A run is a chain of [`leg`]s. Each looks at the counts, and takes the cheapest of three ways:
//! [`batch`]es of meetings, a [`skip`] over those that change nothing, or an [`array`] of agents.
//! A leg's chance follows from the seed and its first step, and it counts only once it is whole.
//! So a run may pause, be interrupted or be saved between any two legs, and stay the same run.

mod array;
mod batch;
mod careful;
mod leg;
mod plan;
pub mod sampling;
mod skip;
mod table;

use std::sync::Arc;

use leg::{Gauge, Halt, Leg};
pub use plan::Way;

use super::meetings::{Change, Meetings};
use super::model::{Model, SILENT, States};
use crate::memory::{self, Fallible};
use crate::observe::{Column, Fault, Goal, History, Step, Subject, Tally, Watch, Watched};

/// Tables grow with the square of the states in use.
const MOST_STATES: usize = 1024;
/// Draws less likely than this are not followed, or `while rng.coin()` would never end.
const NEGLIGIBLE: f64 = 1e-45;

fn too_many_states() -> Fault {
    Fault::refusal(format!(
        "the counts engine holds at most {MOST_STATES} states at a time, and this population has \
         more; use engine=\"exact\""
    ))
}

#[derive(Clone)]
pub struct Counts {
    meetings: Meetings,
    /// The states in use, with their counts. Their order is part of the trajectory.
    in_use: Vec<(u32, u64)>,
    n: u64,
    seed: u64,
    tally: Tally,
    /// For tests: the way of every leg.
    pub forced: Option<Way>,
}

impl Counts {
    /// The agents of `source`, as they stand. With `weights`, each stands for so many.
    pub fn of(
        source: &dyn Subject,
        model: Arc<dyn Model>,
        weights: Option<&[u64]>,
        seed: u64,
    ) -> Result<Self, Fault> {
        let (mut states, mut counts) = (States::default(), Vec::new());
        let mut row = vec![0; model.width()];
        for agent in 0..source.n() as u32 {
            source.row(agent, &mut row);
            let state = states.number(&row)? as usize;
            if state >= MOST_STATES {
                return Err(too_many_states());
            }
            counts.resize(counts.len().max(state + 1), 0);
            counts[state] += weights.map_or(1, |weights| weights[agent as usize]);
        }
        let (n, in_use): (_, Vec<_>) = (counts.iter().sum(), (0..).zip(counts).collect());
        let meetings = Meetings::new(model, states, NEGLIGIBLE);
        let tally = tally(&meetings, &in_use, source.tally().history.clone());
        Ok(Self { meetings, in_use, n, seed, tally, forced: None })
    }

    /// Without a seed, the copy has the same future.
    pub fn fork(&self, seed: Option<u64>) -> Fallible<Self> {
        memory::ensure(2 * self.meetings.bytes())?;
        Ok(Self { seed: seed.unwrap_or(self.seed), ..self.clone() })
    }

    /// The chance that the next step changes the counts.
    pub fn activity(&mut self) -> Result<f64, Fault> {
        let counts: Vec<_> = self.in_use.iter().map(|&(_, count)| count).collect();
        let mut changing = 0.0;
        for pair in plan::pairs(0..counts.len()) {
            let states = pair.map(|place| self.in_use[usize::from(place)].0);
            changing +=
                plan::meetings(&counts, pair) * self.meetings.chance(states, Change::OfCounts)?;
        }
        Ok(changing / (self.n as f64 * (self.n - 1) as f64))
    }

    /// What ends a leg: each milestone that is still to come, and the watch's count.
    fn gauges<'a>(&self, watch: &'a Watch) -> Vec<Gauge<'a>> {
        let completed = self.tally.history.completed.iter().enumerate();
        let due = completed.filter(|&(at, step)| step.is_none() && Some(at) != self.silence());
        let milestones = due.map(|(at, _)| {
            let model = self.meetings.model.clone();
            Gauge::new(self.n..=self.n, move |row| model.milestones(row) >> at & 1 == 1)
        });
        let count = watch.count.iter().map(|c| Gauge::new(c.bounds(), |row| c.matches(row)));
        milestones.chain(count).collect()
    }

    fn silence(&self) -> Option<usize> {
        self.meetings.model.goals().iter().position(|&goal| goal == SILENT)
    }
}

fn tally(meetings: &Meetings, in_use: &[(u32, u64)], history: History) -> Tally {
    let Meetings { model, states, .. } = meetings;
    let agents = in_use.iter().map(|&(state, count)| (model.milestones(states.row(state)), count));
    Tally::new(model.goals().into_iter(), history, agents)
}

impl Subject for Counts {
    fn n(&self) -> u64 {
        self.n
    }

    fn tally(&self) -> &Tally {
        &self.tally
    }

    fn tally_mut(&mut self) -> &mut Tally {
        &mut self.tally
    }

    fn has_agents(&self) -> bool {
        false
    }

    /// Runs one leg.
    fn advance(&mut self, end: Step, watch: &mut Watch) -> Result<(), Fault> {
        if self.tally.met().is_some() || watch.halts() {
            return Ok(());
        }
        self.meetings.tidy(&mut self.in_use)?;
        let may_fall_silent = self.silence().is_some();
        let (gauges, history) = (self.gauges(watch), &self.tally.history);
        let mut leg = Leg::new(&mut self.meetings, &self.in_use, gauges, self.seed, history)?;
        let failed = match leg.run(end, may_fall_silent, self.forced) {
            Ok(()) => None,
            Err(Halt::Failed(states)) => Some(states),
            Err(Halt::Fault(fault)) => return Err(fault),
        };
        if leg.counts.iter().filter(|&&count| count > 0).count() > MOST_STATES {
            return Err(too_many_states());
        }
        let silent = failed.is_none() && leg.is_silent()?;
        let (steps, changed, stopped) = (leg.steps, leg.changed, leg.distance() == 0);
        self.in_use = leg.into_in_use();

        let mut history = History { steps, changed, ..self.tally.history.clone() };
        let silence = self.silence().filter(|&at| self.tally.aims_at(Goal::All(at)));
        if let Some(at) = silence.filter(|_| silent) {
            // The steps since the last change did nothing, so they are taken back.
            (history.steps, history.completed[at]) = (changed.max(self.steps()), Some(changed));
        } else if silent && !stopped {
            history.steps = end.max(steps);
        }
        let goals = self.tally.goals().to_vec();
        self.tally = tally(&self.meetings, &self.in_use, history);
        self.tally.aim(&goals);
        watch.count.iter_mut().for_each(|count| count.recount(self));
        failed.map_or(Ok(()), |states| Err(self.meetings.failure(states, steps + 1)))
    }

    fn read(&self, _: usize, _: &Watched, _: &mut Column) {}

    fn row(&self, _: u32, _: &mut [i64]) {}

    fn each_state(&self, variables: &[usize], visit: &mut dyn FnMut(&[i64], u64)) {
        let mut values = vec![0; variables.len()];
        for &(state, count) in &self.in_use {
            let row = self.meetings.states.row(state);
            values.iter_mut().zip(variables).for_each(|(value, &at)| *value = row[at]);
            visit(&values, count);
        }
    }
}
