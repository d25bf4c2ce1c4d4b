//! Starts and edits, as the Python layer has checked them.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use super::convert::Integers;
use crate::engine::edits::{self, Rows};
use crate::engine::start;

#[derive(FromPyObject)]
pub struct Start<'py> {
    n: u64,
    inputs: Option<PyReadonlyArray1<'py, i64>>,
    ranks: Option<Ranks>,
    edits: Edits<'py>,
}

#[derive(FromPyObject)]
struct Ranks {
    pairs: u64,
    rank: Option<u64>,
}

/// The rows of `columns` are for `agents`, or each for so many of all agents, or else for one each.
#[derive(FromPyObject)]
pub struct Edits<'py> {
    columns: Vec<(usize, Integers<'py>)>,
    agents: Option<PyReadonlyArray1<'py, i64>>,
    #[pyo3(attribute("counts"), from_py_with = running_totals)]
    ends: Option<Vec<u64>>,
}

fn running_totals(counts: &Bound<PyAny>) -> PyResult<Option<Vec<u64>>> {
    let mut counts: Option<Vec<u64>> = counts.extract()?;
    let mut total = 0;
    for count in counts.iter_mut().flatten() {
        total += *count;
        *count = total;
    }
    Ok(counts)
}

impl Start<'_> {
    pub fn borrowed(&self) -> PyResult<start::Start<'_>> {
        let inputs = match (&self.inputs, &self.ranks) {
            (Some(values), _) => start::Inputs::Given(values.as_slice()?),
            (_, &Some(Ranks { pairs: pairs @ 1.., rank })) => {
                start::Inputs::Colliding { pairs, rank }
            }
            _ => start::Inputs::Default,
        };
        Ok(start::Start { n: self.n, inputs, edits: self.edits.borrowed()? })
    }
}

impl Edits<'_> {
    pub fn borrowed(&self) -> PyResult<edits::Edits<'_>> {
        let rows = match (&self.agents, &self.ends) {
            (Some(agents), _) => Rows::These(agents.as_slice()?),
            (None, Some(ends)) => Rows::Counted(ends),
            (None, None) => Rows::Everyone,
        };
        let columns = self.columns.iter().map(|(at, array)| Ok((*at, array.values()?)));
        Ok(edits::Edits { rows, columns: columns.collect::<PyResult<_>>()? })
    }
}
