//! The exhaustive search. Python judges the configurations that it finds.

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use super::graph::Graph;
use super::protocol::Protocol;
use super::start::Start;
use super::{Array, custom};
use crate::engine::search::{self, Choices, Meeting, Places, Progress};
use crate::memory;

/// The meetings that one call of `advance` looks at.
const WORK: i64 = 1 << 14;

/// A meeting, as a dict.
#[derive(IntoPyObject)]
struct Move {
    agents: Option<[u32; 2]>,
    before: [u32; 2],
    after: Option<[u32; 2]>,
    /// Each draw's kind, argument and answer.
    draws: Vec<(&'static str, f64, u64)>,
}

fn described(Meeting { agents, before, after, draws }: Meeting) -> Move {
    let draws = draws.into_iter().map(|(question, answer)| custom::described(question, answer));
    Move { agents, before, after, draws: draws.collect() }
}

#[pyclass(module = "popcollide._core")]
pub struct Search {
    inner: search::Search,
    /// The pair on which the rule fails, once that has been met.
    failure: Option<Places>,
}

#[pymethods]
impl Search {
    #[new]
    fn new(protocol: &Protocol, graph: Option<&Graph>, most: u32, edges: bool) -> Self {
        let graph = graph.map(|graph| graph.0.clone());
        Self { inner: search::Search::new(protocol.0.model(), graph, most, edges), failure: None }
    }

    #[getter]
    fn count(&self) -> u32 {
        self.inner.count()
    }

    fn start_from(&mut self, py: Python<'_>, start: Start) -> PyResult<Option<u32>> {
        let start = start.borrowed()?;
        Ok(py.detach(|| self.inner.start_from(&start))?)
    }

    /// Each of `choices` is some variables, and rows of their values, end to end.
    fn start_anywhere(
        &mut self,
        py: Python<'_>,
        n: u32,
        choices: Vec<(Vec<usize>, Vec<i64>)>,
    ) -> PyResult<f64> {
        let choices = choices.into_iter().map(|(variables, values)| Choices { variables, values });
        let choices = Vec::from_iter(choices);
        Ok(py.detach(|| self.inner.start_anywhere(n, &choices))?)
    }

    /// "going", "complete", "full", or "failed" with the configuration in which the rule can fail.
    fn advance(&mut self, py: Python<'_>) -> PyResult<(&'static str, u32)> {
        Ok(match py.detach(|| self.inner.advance(WORK))? {
            Progress::Going => ("going", 0),
            Progress::Complete => ("complete", 0),
            Progress::Full => ("full", 0),
            Progress::Failed(at, pair) => {
                self.failure = Some(pair);
                ("failed", at)
            }
        })
    }

    /// The variables of the states from `first` on, end to end.
    fn rows<'py>(&self, py: Python<'py>, first: u32) -> PyResult<Array<'py, i64>> {
        let (states, mut rows) = (self.inner.states(), Vec::new());
        for row in (first..states.count() as u32).map(|state| states.row(state)) {
            memory::grow(&mut rows, row.len())?;
            rows.extend(row);
        }
        Ok(rows.into_pyarray(py))
    }

    /// Pairs of a state and its count, for one configuration after another.
    fn configurations<'py>(
        &self,
        py: Python<'py>,
        numbers: PyReadonlyArray1<u32>,
    ) -> PyResult<Array<'py, u32>> {
        let mut all = Vec::new();
        for &number in numbers.as_slice()? {
            let configuration = self.inner.configuration(number).as_flattened();
            memory::grow(&mut all, configuration.len())?;
            all.extend(configuration);
        }
        Ok(all.into_pyarray(py))
    }

    fn bottoms<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, u32>> {
        Ok(py.detach(|| self.inner.bottoms())?.into_pyarray(py))
    }

    /// A start, and the meetings from it to a configuration. With `fail`, the failing one follows.
    fn path(&mut self, to: u32, fail: bool) -> PyResult<(u32, Vec<Move>)> {
        let (start, mut path) = self.inner.path(to)?;
        if let Some(pair) = self.failure.filter(|_| fail) {
            path.push(self.inner.meeting(to, pair, None)?);
        }
        Ok((start, path.into_iter().map(described).collect()))
    }
}
