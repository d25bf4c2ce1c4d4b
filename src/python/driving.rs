//! Taking a run to its stop in short slices, between which Python sees Ctrl-C and is asked.

use pyo3::prelude::*;

use super::observer::{CountSpec, Observer};
use super::simulation::Simulation;
use crate::observe::Step;
use crate::run::{self, INTERRUPTED, Pause, Reason, UNTIL, Until};

#[pyclass(frozen, module = "popcollide._core")]
pub struct Stop {
    stop: run::Stop,
    pub count: Option<CountSpec>,
    /// The user's function, with its argument filled in.
    ask: Option<Py<PyAny>>,
    /// The most steps that the run takes to get here, unless the stop `may_double`.
    #[pyo3(get)]
    steps_ahead: Step,
}

/// A word, a count, or a function.
#[derive(FromPyObject)]
pub enum Goal {
    Named(String),
    Count(CountSpec),
    Asked(Py<PyAny>),
}

impl Stop {
    pub fn after(run: &run::Run, steps: Step) -> Self {
        let stop = run::Stop::at(run.steps() + steps);
        Self { stop, count: None, ask: None, steps_ahead: steps }
    }

    pub fn planned(run: &run::Run, goal: Option<Goal>, max_steps: Option<Step>, at: Step) -> Self {
        let until = match &goal {
            None => Until::NaturalEnd,
            Some(Goal::Named(name)) => Until::Named(name),
            Some(Goal::Count(_)) => Until::Count,
            Some(Goal::Asked(_)) => Until::Asked,
        };
        let stop = run.plan(until, max_steps, at);
        let (count, ask) = match goal {
            Some(Goal::Count(count)) => (Some(count), None),
            Some(Goal::Asked(function)) => (None, Some(function)),
            _ => (None, None),
        };
        Self { steps_ahead: run.steps_ahead(&stop), stop, count, ask }
    }

    fn says_yes(&self, py: Python<'_>) -> PyResult<bool> {
        self.ask.as_ref().map_or(Ok(false), |function| function.call0(py)?.is_truthy(py))
    }

    /// The reason for which the run ends, or `None` once `go_on` says no. That is called with the
    /// steps after each slice. If `resumed`, the user's function has seen the present step.
    pub fn drive(
        &self,
        simulation: &Simulation,
        observer: &mut run::Observer,
        go_on: &Bound<PyAny>,
        resumed: bool,
    ) -> PyResult<Option<Reason>> {
        if !resumed && self.says_yes(go_on.py())? {
            return Ok(Some(UNTIL));
        }
        self.follow(self.stop.clone(), simulation, observer, go_on)
    }

    fn follow(
        &self,
        mut stop: run::Stop,
        simulation: &Simulation,
        observer: &mut run::Observer,
        go_on: &Bound<PyAny>,
    ) -> PyResult<Option<Reason>> {
        let py = go_on.py();
        loop {
            let (pause, steps) = simulation.detached(py, |run| {
                run.advance(&mut stop, observer).map(|pause| (pause, run.steps()))
            })?;
            py.check_signals()?;
            match pause {
                Pause::Ended(reason) => return Ok(Some(reason)),
                Pause::Ask if self.says_yes(py)? => return Ok(Some(UNTIL)),
                Pause::Ask | Pause::Unfinished => {}
            }
            if !go_on.call1((steps,))?.is_truthy()? {
                return Ok(None);
            }
        }
    }

    /// Whether the run would take more than so many steps. To find out, a copy may be run.
    pub fn is_beyond(
        &self,
        simulation: &Simulation,
        steps: Step,
        go_on: &Bound<PyAny>,
    ) -> PyResult<bool> {
        let is_near = self.steps_ahead <= steps && !self.stop.may_double();
        // The user's function must not be called for a run that is not the real one.
        if is_near || self.ask.is_some() {
            return Ok(false);
        }
        let copy = simulation.fork(go_on.py(), None)?;
        let mut observer = Observer::counting(&copy, go_on.py(), self)?;
        let stop = self.stop.given_up_at(copy.steps(go_on.py())? + steps);
        Ok(self.follow(stop, &copy, &mut observer, go_on)? == Some(INTERRUPTED))
    }
}
