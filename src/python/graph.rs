//! Interaction graphs, whose size the Python layer has checked.

use std::sync::Arc;

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::Array;
use crate::memory::{self, OutOfMemory};
use crate::observe::Step;
use crate::scheduler::graph::{Flaw, MOST_EDGES};
use crate::scheduler::{self, Scheduler};

#[pyclass(frozen, module = "popcollide._core")]
pub struct Graph(pub Arc<scheduler::Graph>);

#[pymethods]
impl Graph {
    #[classattr]
    const MOST_EDGES: usize = MOST_EDGES;

    /// `name` gives the text by which errors call an agent's node.
    #[new]
    fn new(
        n: u32,
        tails: PyReadonlyArray1<i32>,
        heads: PyReadonlyArray1<i32>,
        both_ways: bool,
        name: &Bound<PyAny>,
    ) -> PyResult<Self> {
        let (tails, heads) = (tails.as_array(), heads.as_array());
        let pairs = tails.iter().zip(&heads).map(|(&a, &b)| [a as u32, b as u32]);
        let node = |agent: u32| name.call1((agent,));
        let refusal = match name.py().detach(|| scheduler::Graph::new(n, pairs, both_ways)) {
            Ok(graph) => return Ok(Self(Arc::new(graph))),
            Err(Flaw::OutOfMemory) => return Err(OutOfMemory.into()),
            Err(Flaw::Size) => format!("graph must have 1 to 2**30 edges among its {n} agents"),
            Err(Flaw::Loop(a)) => format!(
                "graph has a loop at node {}, but an agent cannot meet itself; remove the loops",
                node(a)?
            ),
            Err(Flaw::Repeated([a, b])) => format!(
                "graph has a repeated edge between nodes {} and {}; {}list each edge once",
                node(a)?,
                node(b)?,
                if both_ways { "a pair counts in both directions, so " } else { "" }
            ),
        };
        Err(PyValueError::new_err(refusal))
    }

    #[getter]
    fn n(&self) -> u32 {
        self.0.n()
    }

    #[getter]
    fn edge_count(&self) -> usize {
        self.0.edges().len()
    }

    #[getter]
    fn is_connected(&self) -> bool {
        self.0.reach().is_connected
    }

    /// Each directed edge's initiator and responder, end to end.
    fn edges<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, i32>> {
        let ends = self.0.edges().as_flattened().iter().map(|&agent| agent as i32);
        Ok(memory::collect(ends)?.into_pyarray(py))
    }

    /// The place of the first of these pairs that is no edge.
    fn first_missing(
        &self,
        a: PyReadonlyArray1<i64>,
        b: PyReadonlyArray1<i64>,
    ) -> PyResult<Option<usize>> {
        let mut pairs = a.as_slice()?.iter().zip(b.as_slice()?);
        Ok(pairs.position(|(&a, &b)| !self.0.has([a as u32, b as u32])))
    }
}

/// For each agent, the row of `counts` that it takes its state from.
#[pyfunction]
pub fn lay_out(
    py: Python<'_>,
    counts: Vec<u32>,
    seed: u64,
    step: Step,
) -> PyResult<Array<'_, u32>> {
    Ok(py.detach(|| Scheduler::lay_out(&counts, seed, step))?.into_pyarray(py))
}
