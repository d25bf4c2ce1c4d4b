//! Plain values between Python and the engine.

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::engine::Kernel;
use crate::engine::edits::{Impossible, Refusal, Values};
use crate::memory::OutOfMemory;
use crate::observe::{Column, Fault};
use crate::protocol::Cause;
use crate::protocol::variables::Kind;
use crate::rule::shape::NONE;
use crate::scheduler::Path;

impl From<OutOfMemory> for PyErr {
    fn from(_: OutOfMemory) -> Self {
        PyMemoryError::new_err("there is not enough memory; use fewer agents, variables or samples")
    }
}

impl From<Fault> for PyErr {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::OutOfMemory => OutOfMemory.into(),
            Fault::Rule(error) | Fault::Interrupt(error) => error
                .downcast()
                .map_or_else(|other| PyValueError::new_err(other.to_string()), |e| *e),
        }
    }
}

impl From<Refusal> for PyErr {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::OutOfMemory => OutOfMemory.into(),
            Refusal::NoAgents => PyRuntimeError::new_err("this engine has no single agents"),
            Refusal::Unsuited(reason) => PyValueError::new_err(reason),
            Refusal::Impossible(agent, Impossible { variable, value, rule }) => {
                let value = if value == NONE { "None".into() } else { value.to_string() };
                PyValueError::new_err(format!(
                    "agent {agent} cannot have {variable} = {value}: {variable} must {rule}"
                ))
            }
        }
    }
}

pub fn unknown(what: &str, name: &str) -> PyErr {
    PyValueError::new_err(format!("unknown {what} {name:?}"))
}

const CAUSES: [(Cause, &str); 4] = [
    (Cause::Backup, "backup"),
    (Cause::Gid, "gid"),
    (Cause::Rule, "rule"),
    (Cause::Start, "start"),
];
const KINDS: [(Kind, &str); 4] =
    [(Kind::Bool, "bool"), (Kind::I16, "int16"), (Kind::I32, "int32"), (Kind::I64, "int64")];

fn name_of<T: PartialEq>(names: &[(T, &'static str)], value: T) -> &'static str {
    names.iter().find(|(other, _)| *other == value).map_or("", |&(_, name)| name)
}

fn named<T: Copy>(names: &[(T, &str)], what: &str, name: &str) -> PyResult<T> {
    let found = names.iter().find(|&&(_, other)| other == name);
    found.map(|&(value, _)| value).ok_or_else(|| unknown(what, name))
}

pub fn cause(name: &str) -> PyResult<Cause> {
    named(&CAUSES, "cause", name)
}

pub fn cause_name(cause: Cause) -> &'static str {
    name_of(&CAUSES, cause)
}

pub fn kind_name(kind: Kind) -> &'static str {
    name_of(&KINDS, kind)
}

/// A variable's index, and the dtype in which to deliver it.
pub fn typed(variables: Vec<(usize, String)>) -> PyResult<Vec<(usize, Kind)>> {
    variables.into_iter().map(|(at, dtype)| Ok((at, named(&KINDS, "dtype", &dtype)?))).collect()
}

pub fn kernel(name: &str) -> PyResult<Kernel> {
    match name {
        "tuned" | "compiled" => Ok(Kernel::default()),
        "literal" | "python" => Ok(Kernel::Literal),
        _ => {
            let path = Path::available().find(|path| path.name() == name);
            path.map(Kernel::Tuned).ok_or_else(|| unknown("kernel", name))
        }
    }
}

/// An array that holds no spare capacity.
pub fn exact<T: numpy::Element>(py: Python<'_>, mut values: Vec<T>) -> Bound<'_, PyAny> {
    values.shrink_to_fit();
    values.into_pyarray(py).into_any()
}

pub fn array(py: Python<'_>, column: Column) -> Bound<'_, PyAny> {
    match column {
        Column::Bool(values) => exact(py, values),
        Column::I16(values) => exact(py, values),
        Column::I32(values) => exact(py, values),
        Column::I64(values) => exact(py, values),
    }
}

/// Booleans come as `int8`, since a stray byte would be an invalid `bool`.
#[derive(FromPyObject)]
pub enum Integers<'py> {
    I64(PyReadonlyArray1<'py, i64>),
    I8(PyReadonlyArray1<'py, i8>),
    I16(PyReadonlyArray1<'py, i16>),
    I32(PyReadonlyArray1<'py, i32>),
}

impl Integers<'_> {
    pub fn values(&self) -> PyResult<Values<'_>> {
        Ok(match self {
            Self::I8(array) => Values::I8(array.as_slice()?),
            Self::I16(array) => Values::I16(array.as_slice()?),
            Self::I32(array) => Values::I32(array.as_slice()?),
            Self::I64(array) => Values::I64(array.as_slice()?),
        })
    }
}
