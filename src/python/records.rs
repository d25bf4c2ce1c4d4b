//! Plain records about engines and runs.

use std::collections::HashMap;

use pyo3::prelude::*;

use super::convert::{cause, cause_name};
use crate::engine::KINDS;
use crate::observe::{self, Notes, Step};
use crate::run;

/// A dict with the facts of [`crate::engine::Kind`].
#[derive(IntoPyObject)]
pub struct Kind {
    name: &'static str,
    most_agents: u64,
    most_steps: Step,
    has_agents: bool,
    takes_detectors: bool,
}

#[pyfunction]
pub fn engines() -> Vec<Kind> {
    let facts = |kind: &crate::engine::Kind| Kind {
        name: kind.name,
        most_agents: kind.most_agents,
        most_steps: kind.most_steps,
        has_agents: kind.has_agents,
        takes_detectors: kind.takes_detectors,
    };
    KINDS.iter().map(facts).collect()
}

#[pyclass(frozen, module = "popcollide._core")]
pub struct Limits(pub run::Limits);

#[pymethods]
impl Limits {
    #[new]
    #[pyo3(signature = (usual, *, open_ended = None, flags = None, by_goal = None))]
    fn new(
        usual: Step,
        open_ended: Option<Step>,
        flags: Option<Step>,
        by_goal: Option<HashMap<String, Step>>,
    ) -> Self {
        let by_goal = by_goal.into_iter().flatten().collect();
        Self(run::Limits { usual, by_goal, open_ended: open_ended.unwrap_or(usual), flags })
    }

    #[getter]
    fn usual(&self) -> Step {
        self.0.usual
    }

    /// Whether a run from the start that ended so would have done the same under these limits.
    fn allow(&self, reason: &str, steps: Step, colliding: bool) -> bool {
        self.0.allow(reason, steps, colliding)
    }
}

#[pyclass(frozen, module = "popcollide._core")]
pub struct History(pub observe::History);

#[pymethods]
impl History {
    #[new]
    #[pyo3(signature = (
        *, steps = 0, since = 0, changed = 0, first_flag = None, completed = None, peak_bits = None,
        notes = None
    ))]
    fn new(
        steps: Step,
        since: Step,
        changed: Step,
        first_flag: Option<(Step, String)>,
        completed: Option<Vec<Option<Step>>>,
        peak_bits: Option<u32>,
        notes: Option<Notes>,
    ) -> PyResult<Self> {
        let first_flag = match first_flag {
            Some((step, name)) => Some((step, cause(&name)?)),
            None => None,
        };
        let (completed, notes) = (completed.unwrap_or_default(), notes.unwrap_or_default());
        Ok(Self(observe::History {
            steps,
            since,
            changed,
            first_flag,
            completed,
            peak_bits,
            notes,
        }))
    }

    #[getter]
    fn steps(&self) -> Step {
        self.0.steps
    }

    #[getter]
    fn since(&self) -> Step {
        self.0.since
    }

    #[getter]
    fn changed(&self) -> Step {
        self.0.changed
    }

    #[getter]
    fn first_flag(&self) -> Option<(Step, &'static str)> {
        self.0.first_flag.map(|(step, cause)| (step, cause_name(cause)))
    }

    /// In the order of the protocol's milestones.
    #[getter]
    fn completed(&self) -> Vec<Option<Step>> {
        self.0.completed.clone()
    }

    #[getter]
    fn peak_bits(&self) -> Option<u32> {
        self.0.peak_bits
    }

    #[getter]
    fn notes(&self) -> Notes {
        self.0.notes.clone()
    }
}

#[pyclass(frozen, get_all, module = "popcollide._core")]
pub struct Outcome {
    collision: Option<bool>,
    stable: bool,
    steps: Step,
    first_flag_step: Option<Step>,
    stable_step: Option<Step>,
    counted_step: Option<Step>,
    detected_by: Option<&'static str>,
    stop_reason: &'static str,
    only_swaps_remain: bool,
}

impl From<run::Outcome> for Outcome {
    fn from(outcome: run::Outcome) -> Self {
        Self {
            collision: outcome.collision,
            stable: outcome.stable,
            steps: outcome.steps,
            first_flag_step: outcome.first_flag.map(|(step, _)| step),
            stable_step: outcome.stable_step,
            counted_step: outcome.counted_step,
            detected_by: outcome.first_flag.map(|(_, cause)| cause_name(cause)),
            stop_reason: outcome.reason,
            only_swaps_remain: outcome.only_swaps_remain,
        }
    }
}
