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

use super::edits::{Edits, Refusal, Rows};
use super::meetings::{Change, Meetings};
use super::model::{Model, SILENT, States};
use super::start::{Inputs, Start};
use super::{Engine, Kind};
use crate::memory::{self, Fallible};
use crate::observe::{Fault, Goal, History, Step, Subject, Tally, Watch};

pub const KIND: Kind = Kind {
    name: "counts",
    // Counts must be exact as doubles.
    most_agents: 1 << 50,
    most_steps: i128::MAX as Step,
    has_agents: false,
    takes_detectors: false,
    skips_idle_steps: true,
    build: |protocol, start, options| {
        Ok(Box::new(Counts::new(protocol.model(), start, options.seed, options.history)?))
    },
};

/// Tables grow with the square of the states in use.
const MOST_STATES: usize = 1024;
/// Draws less likely than this are not followed, or `while rng.coin()` would never end.
const NEGLIGIBLE: f64 = 1e-45;

fn too_many_states() -> String {
    format!(
        "the counts engine holds at most {MOST_STATES} states at a time, and this population has \
         more; use engine=\"exact\""
    )
}

/// States with their counts, in the order in which they are first added.
#[derive(Default)]
struct Gathered {
    states: States,
    counts: Vec<u64>,
}

impl Gathered {
    fn add(&mut self, row: &[i64], count: u64) -> Result<(), Refusal> {
        let state = self.states.number(row)? as usize;
        if state >= MOST_STATES {
            return Err(Refusal::Unsuited(too_many_states()));
        }
        self.counts.resize(self.states.count(), 0);
        self.counts[state] += count;
        Ok(())
    }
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
    fn new(
        model: Arc<dyn Model>,
        start: &Start,
        seed: u64,
        history: History,
    ) -> Result<Self, Refusal> {
        let mut gathered = Gathered::default();
        start.each_row(&*model, seed, |row, count| gathered.add(row, count))?;
        Ok(Self::of(model, gathered, seed, history))
    }

    fn of(model: Arc<dyn Model>, gathered: Gathered, seed: u64, history: History) -> Self {
        let Gathered { states, counts } = gathered;
        let model = model.surveyed(&states).unwrap_or(model);
        let (n, in_use): (_, Vec<_>) = (counts.iter().sum(), (0..).zip(counts).collect());
        let meetings = Meetings::new(model, states, NEGLIGIBLE);
        let tally = tally(&meetings, &in_use, history);
        Self { meetings, in_use, n, seed, tally, forced: None }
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
            return Err(Fault::refusal(too_many_states()));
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

    fn each_state(&self, variables: &[usize], visit: &mut dyn FnMut(&[i64], u64)) {
        let mut values = vec![0; variables.len()];
        for &(state, count) in &self.in_use {
            let row = self.meetings.states.row(state);
            values.iter_mut().zip(variables).for_each(|(value, &at)| *value = row[at]);
            visit(&values, count);
        }
    }
}

impl Engine for Counts {
    fn edit(&mut self, edits: &Edits) -> Result<(), Refusal> {
        let (model, history) =
            (self.meetings.model.clone(), self.tally.history.clone().for_new_start());
        if let Rows::Counted(_) = edits.rows {
            let start = Start { n: self.n, inputs: Inputs::Default, edits: edits.clone() };
            *self = Self::new(model, &start, self.seed, history)?;
            return Ok(());
        }
        if !edits.are_alike_for_all() {
            return Err(Refusal::NoAgents);
        }
        let mut gathered = Gathered::default();
        for &(state, count) in &self.in_use {
            let mut row = self.meetings.states.row(state).to_vec();
            edits.write(0, &mut row);
            let first = gathered.counts.iter().sum();
            model.check(&row, self.n).map_err(|wrong| wrong.of_agent(first))?;
            gathered.add(&row, count)?;
        }
        *self = Self::of(model, gathered, self.seed, history);
        Ok(())
    }

    fn fork(&self, seed: u64) -> Fallible<Box<dyn Engine>> {
        memory::ensure(2 * self.meetings.bytes())?;
        Ok(Box::new(Self { seed, ..self.clone() }))
    }

    fn activity(&mut self) -> Result<f64, Fault> {
        let counts: Vec<_> = self.in_use.iter().map(|&(_, count)| count).collect();
        let mut changing = 0.0;
        for pair in plan::pairs(0..counts.len()) {
            let states = pair.map(|place| self.in_use[usize::from(place)].0);
            let chance = self.meetings.chance(states, Change::OfCounts)?;
            changing += plan::meetings(&counts, pair) * chance;
        }
        Ok(changing / (self.n as f64 * (self.n - 1) as f64))
    }
}
