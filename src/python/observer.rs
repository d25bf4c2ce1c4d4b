//! What one call watches for and records, and the arrays that come of it.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use super::convert::{array, exact, typed, unknown};
use crate::memory::{self, Fallible};
use crate::observe::changes::Log;
use crate::observe::{Count, Fault, Goal, Plan, Step, Subject, Trace, Watch, Watched};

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
    values: Vec<(usize, String)>,
    agents: Option<PyReadonlyArray1<'py, i64>>,
}

impl TraceSpec<'_> {
    /// The plan, and the number of samples to take memory for.
    pub fn plan(self, n: u64, max_bytes: usize) -> PyResult<(Plan, usize)> {
        let Self { every, thin_at, expected, milestones, ranges, counts, values, agents } = self;
        let agents = match agents {
            None => Watched::Everyone(n as u32),
            Some(agents) => {
                Watched::These(memory::collect(agents.as_slice()?.iter().map(|&at| at as u32))?)
            }
        };
        let values = typed(values)?;
        Ok((
            Plan { every, thin_at, max_bytes, milestones, ranges, counts, values, agents },
            expected,
        ))
    }
}

/// A kind of goal, with a milestone's index where it takes one.
pub fn goal((kind, milestone): (String, usize)) -> PyResult<Goal> {
    Ok(match kind.as_str() {
        "first_flag" => Goal::FirstFlag,
        "all" => Goal::All(milestone),
        "all_unflagged" => Goal::AllUnflagged(milestone),
        "unflagged" => Goal::Unflagged,
        _ => return Err(unknown("goal", &kind)),
    })
}

#[derive(Default)]
#[pyclass(module = "popcollide._core")]
pub struct Observer {
    watch: Watch,
    trace: Option<Trace>,
}

impl Observer {
    pub fn new(
        subject: &dyn Subject,
        count: Option<CountSpec>,
        plan: Option<(Plan, usize)>,
        logs: Vec<Log>,
        max_bytes: usize,
    ) -> Fallible<Self> {
        let count = count.map(|(conditions, least, most)| {
            let ranges = |set: Vec<(i64, i64)>| set.into_iter().map(|(a, b)| a..=b).collect();
            let conditions = conditions.into_iter().map(|(at, set)| (at, ranges(set))).collect();
            Count::new(subject, conditions, least..=most)
        });
        let mut watch = Watch::new(count, logs, max_bytes as i64);
        let start = |(plan, expected)| Trace::start(plan, expected, subject, &mut watch);
        Ok(Self { trace: plan.map(start).transpose()?, watch })
    }

    /// Runs for about `work` steps' worth of time. Returns why it cannot go on, if it cannot.
    pub fn advance(
        &mut self,
        subject: &mut dyn Subject,
        end: Step,
        work: Step,
    ) -> Result<Option<&'static str>, Fault> {
        let Self { watch, trace } = self;
        let steps = trace.as_ref().map_or(work, |trace| trace.steps_for(work));
        let next = if subject.has_agents() { end.min(subject.steps() + steps) } else { end };
        match trace {
            Some(trace) => trace.advance(subject, next, watch)?,
            None => subject.advance(next, watch)?,
        }
        Ok(if watch.count.as_ref().is_some_and(Count::is_met) {
            Some("count")
        } else if subject.tally().met().is_some() {
            Some("goal")
        } else if subject.steps() >= end {
            Some("end")
        } else if watch.out_of_memory {
            return Err(Fault::OutOfMemory);
        } else {
            (watch.is_full() || trace.as_ref().is_some_and(Trace::is_full)).then_some("full")
        })
    }

    pub fn finish(&mut self, subject: &dyn Subject) -> Fallible<()> {
        self.trace.as_mut().map_or(Ok(()), |trace| trace.finish(subject, &mut self.watch))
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
        let Trace { summaries, counts, values, .. } = self.trace.take()?;
        let counts = counts.into_iter().map(|counts| exact(py, counts.into_flattened()));
        let values = values.into_iter().map(|column| array(py, column));
        Some((array(py, summaries), counts.collect(), values.collect()))
    }

    /// The step of the trace's first sample, the steps between samples, and the step of the last.
    fn spacing(&self) -> Option<(Step, Step, Step)> {
        self.trace.as_ref().map(|trace| (trace.first, trace.plan.every, trace.sampled))
    }

    /// Each log's steps, agents, partners and values. They can be taken once.
    fn take_logs<'py>(&mut self, py: Python<'py>) -> Vec<Arrays<'py>> {
        let arrays = |Log { step, agent, partner, value, .. }| {
            vec![exact(py, step), exact(py, agent), exact(py, partner), array(py, value)]
        };
        std::mem::take(&mut self.watch).logs.into_iter().map(arrays).collect()
    }
}
