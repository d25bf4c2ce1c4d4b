//! What one call watches for and records, and the arrays that come of it.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use super::convert::{array, exact, typed};
use super::driving::Stop;
use super::simulation::Simulation;
use crate::memory::{self, Fallible};
use crate::observe::changes::Log;
use crate::observe::{Combinations, Count, Plan, Step, Subject, Trace, Watch, Watched};
use crate::run;

/// Each variable with its ranges of values, and then the least and the most matching agents.
pub type CountSpec = (Vec<(usize, Vec<(i64, i64)>)>, u64, u64);

/// A dict with the fields of [`Plan`]. `agents` is `None` for everyone.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct TraceSpec<'py> {
    every: Step,
    thin_at: Option<usize>,
    expected: usize,
    milestones: Vec<usize>,
    ranges: Vec<usize>,
    counts: Vec<usize>,
    combinations: Vec<Vec<usize>>,
    values: Vec<(usize, String)>,
    agents: Option<PyReadonlyArray1<'py, i64>>,
}

impl TraceSpec<'_> {
    /// The plan, and the number of samples to take memory for.
    pub fn plan(self, n: u64, max_bytes: usize) -> PyResult<(Plan, usize)> {
        let Self {
            every,
            thin_at,
            expected,
            milestones,
            ranges,
            counts,
            combinations,
            values,
            agents,
        } = self;
        let combinations = combinations.into_iter().map(Combinations::new).collect();
        let agents = match agents {
            None => Watched::Everyone(n as u32),
            Some(agents) => {
                Watched::These(memory::collect(agents.as_slice()?.iter().map(|&at| at as u32))?)
            }
        };
        let values = typed(values)?;
        Ok((
            Plan {
                every,
                thin_at,
                max_bytes,
                milestones,
                ranges,
                counts,
                combinations,
                values,
                agents,
            },
            expected,
        ))
    }
}

#[pyclass(module = "popcollide._core")]
pub struct Observer(pub run::Observer);

impl Observer {
    pub fn start(
        subject: &dyn Subject,
        stop: &Stop,
        plan: Option<(Plan, usize)>,
        logs: Vec<Log>,
        max_bytes: usize,
    ) -> Fallible<run::Observer> {
        let count = stop.count.as_ref().map(|(conditions, least, most)| {
            let ranges = |set: &[(i64, i64)]| set.iter().map(|&(low, high)| low..=high).collect();
            let conditions = conditions.iter().map(|(at, set)| (*at, ranges(set))).collect();
            Count::new(subject, conditions, *least..=*most)
        });
        let mut watch = Watch::new(count, logs, max_bytes as i64);
        let start = |(plan, expected)| Trace::start(plan, expected, subject, &mut watch);
        Ok(run::Observer { trace: plan.map(start).transpose()?, watch })
    }

    /// One that records nothing, and follows the stop's count if it has one.
    pub fn counting(simulation: &Simulation, py: Python, stop: &Stop) -> PyResult<run::Observer> {
        if stop.count.is_none() {
            return Ok(run::Observer::default());
        }
        simulation.detached(py, |run| Self::start(&*run.engine, stop, None, Vec::new(), 0))
    }
}

type Arrays<'py> = Vec<Bound<'py, PyAny>>;

#[pymethods]
impl Observer {
    /// The trace's summaries, counts and values, each flattened. They can be taken once.
    fn take_trace<'py>(
        &mut self,
        py: Python<'py>,
    ) -> Option<(Bound<'py, PyAny>, Arrays<'py>, Arrays<'py>)> {
        let Trace { summaries, counts, values, .. } = self.0.trace.take()?;
        let counts = counts.into_iter().map(|counts| exact(py, counts.into_flattened()));
        let values = values.into_iter().map(|column| array(py, column));
        Some((array(py, summaries), counts.collect(), values.collect()))
    }

    /// For each of the trace's sets of variables, the combinations that it has numbered, flattened.
    fn combinations<'py>(&self, py: Python<'py>) -> PyResult<Arrays<'py>> {
        let flat = |together: &Combinations| {
            let mut values = memory::with_capacity(together.bytes() / 8)?;
            values.extend(together.seen.iter().flatten());
            Ok(exact::<i64>(py, values))
        };
        self.0.trace.iter().flat_map(|trace| &trace.plan.combinations).map(flat).collect()
    }

    /// The step of the trace's first sample, the steps between samples, and the step of the last.
    fn spacing(&self) -> Option<(Step, Step, Step)> {
        self.0.trace.as_ref().map(|trace| (trace.first, trace.plan.every, trace.sampled))
    }

    /// Each log's steps, agents, partners and values. They can be taken once.
    fn take_logs<'py>(&mut self, py: Python<'py>) -> Vec<Arrays<'py>> {
        let arrays = |Log { step, agent, partner, value, .. }| {
            vec![exact(py, step), exact(py, agent), exact(py, partner), array(py, value)]
        };
        std::mem::take(&mut self.0.watch).logs.into_iter().map(arrays).collect()
    }
}
