//! Running totals of the agents' milestones, so that a run can stop on the exact step of its goal.

use std::collections::BTreeMap;

use super::Step;
use crate::protocol::{Cause, FLAGGED, Milestones};

/// Milestones are known by their index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    FirstFlag,
    /// All agents have had this milestone.
    All(usize),
    /// The same, and no flag is up now.
    AllUnflagged(usize),
    Unflagged,
}

/// Numbers by name, which only the engine that wrote them can read.
pub type Notes = BTreeMap<String, Vec<u64>>;

/// The part of a run's past that its agents do not show. Steps count the interactions done.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct History {
    pub steps: Step,
    /// The step from which the rest is judged: that of the latest change from outside.
    pub since: Step,
    /// The step of the latest change to any agent. It is kept only for users' rules.
    pub changed: Step,
    pub first_flag: Option<(Step, Cause)>,
    /// For each milestone, the first step after which all agents had it.
    pub completed: Vec<Option<Step>>,
    /// The most bits that any agent has held, where that is tracked.
    pub peak_bits: Option<u32>,
    /// What else the engine needs to go on as it would have.
    pub notes: Notes,
}

impl History {
    pub fn for_new_start(self) -> Self {
        Self {
            since: self.steps,
            changed: self.steps,
            first_flag: None,
            completed: Vec::new(),
            notes: Notes::new(),
            ..self
        }
    }
}

#[derive(Clone, Debug)]
pub struct Tally {
    pub history: History,
    n: u64,
    /// How many agents have each milestone.
    counts: Vec<u64>,
    flags: Option<usize>,
    goals: Vec<Goal>,
    met: Option<usize>,
}

impl Tally {
    /// `agents` gives sets of milestones, each with a number of agents that have it.
    pub fn new<'a>(
        mut names: impl ExactSizeIterator<Item = &'a str>,
        mut history: History,
        agents: impl Iterator<Item = (Milestones, u64)>,
    ) -> Self {
        let (mut counts, mut n) = (vec![0; names.len()], 0);
        history.completed.resize(counts.len(), None);
        for (reached, count) in agents {
            n += count;
            for (at, total) in counts.iter_mut().enumerate() {
                *total += count * u64::from(reached >> at & 1);
            }
        }
        let flags = names.position(|name| name == FLAGGED);
        let mut tally = Self { history, n, counts, flags, goals: Vec::new(), met: None };
        tally.judge((tally.flagged() > 0).then_some(Cause::Start));
        tally
    }

    /// Notes what the latest step did to its two agents, and the collision that it saw.
    pub fn update(
        &mut self,
        before: [Milestones; 2],
        after: [Milestones; 2],
        cause: Option<Cause>,
    ) {
        for (at, count) in self.counts.iter_mut().enumerate() {
            let holders = |[a, b]: [Milestones; 2]| u64::from((a >> at & 1) + (b >> at & 1));
            *count = *count + holders(after) - holders(before);
        }
        self.judge(cause);
    }

    /// Makes the run stop at the first of these goals.
    pub fn aim(&mut self, goals: &[Goal]) {
        goals.clone_into(&mut self.goals);
        self.judge(None);
    }

    pub fn goals(&self) -> &[Goal] {
        &self.goals
    }

    pub fn aims_at(&self, goal: Goal) -> bool {
        self.goals.contains(&goal)
    }

    /// For a milestone that the whole population reaches at once.
    pub fn complete(&mut self, milestone: usize, step: Step) {
        self.history.completed[milestone] = Some(step);
        self.judge(None);
    }

    /// The first of the goals that is met.
    #[inline]
    pub fn met(&self) -> Option<usize> {
        self.met
    }

    pub fn counts(&self) -> &[u64] {
        &self.counts
    }

    pub fn flagged(&self) -> u64 {
        self.flags.map_or(0, |at| self.counts[at])
    }

    fn judge(&mut self, cause: Option<Cause>) {
        let (unflagged, history) = (self.flagged() == 0, &mut self.history);
        if let Some(cause) = cause {
            history.first_flag.get_or_insert((history.steps, cause));
        }
        for (completed, &count) in history.completed.iter_mut().zip(&self.counts) {
            if count == self.n {
                completed.get_or_insert(history.steps);
            }
        }
        self.met = self.goals.iter().position(|&goal| match goal {
            Goal::FirstFlag => history.first_flag.is_some(),
            Goal::All(at) => history.completed[at].is_some(),
            Goal::AllUnflagged(at) => history.completed[at].is_some() && unflagged,
            Goal::Unflagged => unflagged,
        });
    }
}
