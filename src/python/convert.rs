//! Plain values between Python and the engine.

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::engine::columns::Column;
use crate::engine::tally::{History, MILESTONES};
use crate::engine::{Engine, Goal, Path};
use crate::protocol::{Cause, Milestone};

/// The steps, the first flag with its cause, the completed milestones and the peak of bits.
pub type PlainHistory = (u64, Option<(u64, String)>, [Option<u64>; MILESTONES], Option<u32>);

fn unknown(what: &str, name: &str) -> PyErr {
    PyValueError::new_err(format!("unknown {what} {name:?}"))
}

pub fn cause_name(cause: Cause) -> &'static str {
    match cause {
        Cause::Backup => "backup",
        Cause::Gid => "gid",
    }
}

pub fn plain_history(history: &History) -> PlainHistory {
    let first_flag = history.first_flag.map(|(step, cause)| (step, cause_name(cause).to_owned()));
    (history.steps, first_flag, history.completed, history.peak_bits)
}

pub fn history((steps, first_flag, completed, peak_bits): PlainHistory) -> PyResult<History> {
    let named = |(step, name): (u64, String)| {
        let cause =
            [Cause::Backup, Cause::Gid].into_iter().find(|&cause| cause_name(cause) == name);
        cause.map(|cause| (step, cause)).ok_or_else(|| unknown("cause", &name))
    };
    Ok(History { steps, first_flag: first_flag.map(named).transpose()?, completed, peak_bits })
}

pub fn goal(name: Option<&str>) -> PyResult<Goal> {
    Ok(match name {
        None => Goal::Never,
        Some("first_flag") => Goal::FirstFlag,
        Some("all_flagged") => Goal::All(Milestone::Flagged),
        Some("counted") => Goal::All(Milestone::Counted),
        Some("all_segments") => Goal::All(Milestone::Swept),
        Some("final_epoch") => Goal::All(Milestone::FinalEpoch),
        Some("informed") => Goal::All(Milestone::Informed),
        Some(name) => return Err(unknown("goal", name)),
    })
}

pub fn engine(kernel: &str) -> PyResult<Engine> {
    match kernel {
        "tuned" => Ok(Engine::default()),
        "literal" => Ok(Engine::Literal),
        _ => {
            let path = Path::available().find(|path| path.name() == kernel);
            path.map(Engine::Tuned).ok_or_else(|| unknown("kernel", kernel))
        }
    }
}

pub fn array(py: Python<'_>, column: Column) -> Bound<'_, PyAny> {
    match column {
        Column::Bool(values) => values.into_pyarray(py).into_any(),
        Column::I16(values) => values.into_pyarray(py).into_any(),
        Column::I32(values) => values.into_pyarray(py).into_any(),
        Column::I64(values) => values.into_pyarray(py).into_any(),
    }
}

/// An array from a file. Booleans come as `int16`, since a stray byte would be an invalid `bool`.
#[derive(FromPyObject)]
pub enum StoredColumn<'py> {
    I16(PyReadonlyArray1<'py, i16>),
    I32(PyReadonlyArray1<'py, i32>),
    I64(PyReadonlyArray1<'py, i64>),
}

impl From<StoredColumn<'_>> for Column {
    fn from(stored: StoredColumn) -> Self {
        match stored {
            StoredColumn::I16(values) => Self::I16(values.as_array().to_vec()),
            StoredColumn::I32(values) => Self::I32(values.as_array().to_vec()),
            StoredColumn::I64(values) => Self::I64(values.as_array().to_vec()),
        }
    }
}
