//! The counts engine: only how many agents are in each state, under exactly the scheduler's law.
//!
//! A run is a chain of [`leg`]s. Each looks at the counts, and takes the cheapest of three ways:
//! [`batch`]es of meetings, a [`skip`] over those that change nothing, or an [`array`] of agents.
//! Where all three would crawl, it takes [`single`] steps, or hands a [`crowd`] to the protocol.
//! A leg's chance follows from the seed and its first step, and it counts only once it is whole.
//! So a run may pause, be interrupted or be saved between any two legs, and stay the same run.

mod array;
mod batch;
mod careful;
mod crowd;
mod gathered;
mod leg;
pub mod lumping;
mod overshoot;
mod plan;
pub mod sampling;
mod single;
mod skip;
mod table;

use std::sync::Arc;

use crowd::Crowd;
use gathered::{Gathered, too_many_states};
use leg::{Gauge, Halt, Leg};
pub use plan::Way;

use super::edits::{Edits, Refusal, Rows};
use super::meetings::{Change, Meetings};
use super::model::{Model, SILENT};
use super::start::{Inputs, Start};
use super::{AnyProtocol, Built, Engine, Kind, Options};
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
    build,
};

fn build(protocol: &dyn AnyProtocol, start: &Start, options: Options) -> Built {
    if let Some(built) = lumping::build(protocol, start, &options) {
        return built;
    }
    Ok(Box::new(Counts::new(protocol.shared(), start, options.seed, options.history)?))
}

/// How the legs of a run are taken.
#[derive(Clone, Copy)]
struct Terms {
    /// Tables grow with the square of the states in use.
    most_states: usize,
    /// Whether a batch may pass a gauge, and is then cut by [`overshoot`]. Otherwise it keeps clear.
    may_overshoot: bool,
}

/// Released seeds must keep their runs, and no batch of theirs has overshot.
const TERMS: Terms = Terms { most_states: 1024, may_overshoot: false };
/// Draws less likely than this are not followed, or `while rng.coin()` would never end.
const NEGLIGIBLE: f64 = 1e-45;

pub struct Counts {
    meetings: Meetings,
    /// The states in use, with their counts. Their order is part of the trajectory.
    in_use: Vec<(u32, u64)>,
    n: u64,
    seed: u64,
    tally: Tally,
    terms: Terms,
    /// `None` where the states are lumped, so that no agents can be made of them.
    protocol: Option<Arc<dyn AnyProtocol>>,
    /// A leg that is not yet whole.
    crowd: Option<Crowd>,
    /// For tests: the way of every leg.
    forced: Option<Way>,
}

/// Where a leg has ended.
struct Ending {
    steps: Step,
    changed: Step,
    is_silent: bool,
    /// Whether a gauge is met.
    is_stopped: bool,
}

impl Counts {
    fn new(
        protocol: Arc<dyn AnyProtocol>,
        start: &Start,
        seed: u64,
        history: History,
    ) -> Result<Self, Refusal> {
        let (model, mut gathered) = (protocol.model(), Gathered::default());
        start.each_row(&*model, seed, |row, count| gathered.add_among(start.n, row, count))?;
        Ok(Self { protocol: Some(protocol), ..Self::of(model, gathered, seed, history, TERMS) })
    }

    fn of(
        model: Arc<dyn Model>,
        gathered: Gathered,
        seed: u64,
        history: History,
        terms: Terms,
    ) -> Self {
        let Gathered { states, counts } = gathered;
        let model = model.surveyed(&states).unwrap_or(model);
        let (n, in_use): (_, Vec<_>) = (counts.iter().sum(), (0..).zip(counts).collect());
        let meetings = Meetings::new(model, states, NEGLIGIBLE);
        let tally = tally(&meetings, &in_use, history);
        Self { meetings, in_use, n, seed, tally, terms, protocol: None, crowd: None, forced: None }
    }

    fn forked(&self, seed: u64) -> Fallible<Self> {
        memory::ensure(2 * self.meetings.bytes())?;
        Ok(Self {
            meetings: self.meetings.clone(),
            in_use: self.in_use.clone(),
            seed,
            tally: self.tally.clone(),
            protocol: self.protocol.clone(),
            crowd: None,
            ..*self
        })
    }

    fn rows(&self) -> impl Iterator<Item = (&[i64], u64)> {
        self.in_use.iter().map(|&(state, count)| (self.meetings.states.row(state), count))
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

    /// A leg on the counts, which `alarms` end too. Returns the states of its latest meeting.
    fn take_a_leg(
        &mut self,
        end: Step,
        watch: &mut Watch,
        alarms: Vec<Gauge>,
    ) -> Result<Option<[u32; 2]>, Fault> {
        if self.tally.met().is_some() || watch.halts() {
            return Ok(None);
        }
        self.meetings.tidy(&mut self.in_use)?;
        let (may_fall_silent, may_crowd) = (self.silence().is_some(), self.for_a_crowd().is_some());
        let gauges = self.gauges(watch).into_iter().chain(alarms).collect();
        let Self { meetings, in_use, seed, tally, terms, .. } = self;
        let too_many = || Fault::refusal(too_many_states(terms.most_states));
        let mut leg = Leg::new(meetings, in_use, gauges, *seed, &tally.history, *terms)?;
        let failed = match leg.run(end, may_fall_silent, self.forced) {
            Ok(()) => None,
            Err(Halt::Failed(states)) => Some(states),
            Err(Halt::Fault(fault)) => return Err(fault),
            Err(Halt::Crowded) if !may_crowd => return Err(too_many()),
            Err(Halt::Crowded) => {
                drop(leg);
                self.set_debt(self.most_debt());
                return Ok(None);
            }
        };
        let is_over_the_limit = leg.in_use().count() > terms.most_states;
        if is_over_the_limit && !may_crowd {
            return Err(too_many());
        }
        let ending = Ending {
            steps: leg.steps,
            changed: leg.changed,
            is_silent: failed.is_none() && leg.is_silent()?,
            is_stopped: leg.distance() == 0,
        };
        let latest = leg.latest.map(|pair| leg.states_of(pair));
        let lost = leg.lost_by_learning(in_use.len(), leg.steps - tally.history.steps);
        *in_use = leg.in_use().collect();
        drop(leg);
        if may_crowd && self.meetings.model.outruns_calls() {
            self.set_debt((self.debt() as f64 + lost) as u64);
        }
        let step = ending.steps + 1;
        self.end_the_leg(ending, end, watch);
        failed.map_or(Ok(latest), |states| Err(self.meetings.failure(states, step)))
    }

    fn end_the_leg(&mut self, ending: Ending, end: Step, watch: &mut Watch) {
        let Ending { steps, changed, is_silent, is_stopped } = ending;
        let silence = self.silence().filter(|&at| self.tally.aims_at(Goal::All(at)));
        let before = std::mem::take(&mut self.tally.history);
        let (start, mut history) = (before.steps, History { steps, changed, ..before });
        if let Some(at) = silence.filter(|_| is_silent) {
            // The steps since the last change did nothing, so they are taken back.
            (history.steps, history.completed[at]) = (changed.max(start), Some(changed));
        } else if is_silent && !is_stopped {
            history.steps = end.max(steps);
        }
        let goals = self.tally.goals().to_vec();
        self.tally = tally(&self.meetings, &self.in_use, history);
        self.tally.aim(&goals);
        watch.count.iter_mut().for_each(|count| count.recount(self));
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

    /// Runs one leg, or a slice of one.
    fn advance(&mut self, end: Step, watch: &mut Watch) -> Result<(), Fault> {
        let is_crowded = self.in_use.len() > self.terms.most_states
            || self.debt() >= self.most_debt()
            || matches!(self.forced, Some(Way::Crowd));
        match self.for_a_crowd().filter(|_| is_crowded) {
            Some(protocol) => self.take_a_crowd(&*protocol, end, watch),
            None => self.take_a_leg(end, watch, Vec::new()).map(drop),
        }
    }

    fn each_state(&self, variables: &[usize], visit: &mut dyn FnMut(&[i64], u64)) {
        let mut values = vec![0; variables.len()];
        for (row, count) in self.rows() {
            values.iter_mut().zip(variables).for_each(|(value, &at)| *value = row[at]);
            visit(&values, count);
        }
    }
}

impl Engine for Counts {
    fn edit(&mut self, edits: &Edits) -> Result<(), Refusal> {
        let protocol = self.protocol.clone().ok_or(Refusal::NoAgents)?;
        let history = self.tally.history.clone().for_new_start();
        if let Rows::Counted(_) = edits.rows {
            let start = Start { n: self.n, inputs: Inputs::Default, edits: edits.clone() };
            *self = Self::new(protocol, &start, self.seed, history)?;
            return Ok(());
        }
        if !edits.are_alike_for_all() {
            return Err(Refusal::NoAgents);
        }
        let (model, mut gathered, mut first) = (protocol.model(), Gathered::default(), 0);
        for (row, count) in self.rows() {
            let mut row = row.to_vec();
            edits.write(0, &mut row);
            model.check(&row, self.n).map_err(|wrong| wrong.of_agent(first))?;
            gathered.add(&row, count)?;
            first += count;
        }
        let edited = Self::of(model, gathered, self.seed, history, self.terms);
        *self = Self { protocol: Some(protocol), ..edited };
        Ok(())
    }

    fn fork(&self, seed: u64) -> Fallible<Box<dyn Engine>> {
        Ok(Box::new(self.forked(seed)?))
    }

    fn force(&mut self, way: Way) {
        self.forced = Some(way);
        self.terms.may_overshoot |= matches!(way, Way::Overshoot(_));
    }

    fn activity(&mut self) -> Result<f64, Fault> {
        if self.in_use.len() > self.terms.most_states {
            return Ok(1.0);
        }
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
