//! Rows of a recording of changes.

use numpy::{Element, PyReadonlyArray1};
use pyo3::prelude::*;

use super::convert::{Integers, exact};
use crate::memory;
use crate::observe::changes::Replay;

type Indices<'py> = PyReadonlyArray1<'py, i64>;

/// The values of `agents` after each of `steps`, or if `paired`, of each agent after its own step.
/// `index` holds the frames, n and their spacing.
#[pyfunction]
pub fn replay<'py>(
    py: Python<'py>,
    log: (Indices<'py>, PyReadonlyArray1<'py, i32>, Integers<'py>),
    index: (Bound<'py, PyAny>, usize, usize),
    steps: Indices<'py>,
    agents: Indices<'py>,
    paired: bool,
) -> PyResult<Bound<'py, PyAny>> {
    let (frames, n, spacing) = index;
    let (step, agent) = (log.0.as_slice()?, log.1.as_slice()?);
    let query = Query { steps: steps.as_slice()?, agents: agents.as_slice()?, paired };
    macro_rules! answer {
        ($value:ident) => {{
            let frames: PyReadonlyArray1<_> = frames.extract()?;
            let (value, frames) = ($value.as_slice()?, frames.as_slice()?);
            query.answer(py, Replay { step, agent, value, frames, n, spacing })
        }};
    }
    match &log.2 {
        Integers::I8(value) => answer!(value),
        Integers::I16(value) => answer!(value),
        Integers::I32(value) => answer!(value),
        Integers::I64(value) => answer!(value),
    }
}

struct Query<'a> {
    steps: &'a [i64],
    agents: &'a [i64],
    paired: bool,
}

impl Query<'_> {
    fn answer<'py, T: Element + Copy>(
        &self,
        py: Python<'py>,
        replay: Replay<T>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let Self { steps, agents, paired } = *self;
        let mut found = memory::with_capacity(steps.len() * if paired { 1 } else { agents.len() })?;
        py.detach(|| {
            replay.visit(steps, |row, values| {
                let wanted = if paired { &agents[row..=row] } else { agents };
                found.extend(wanted.iter().map(|&agent| values[agent as usize]));
            })
        })?;
        Ok(exact(py, found))
    }
}
