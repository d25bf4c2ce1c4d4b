//! A user's rule, which is a Python object with the methods `call` and `compiled`.

use std::sync::Arc;

use pyo3::exceptions::{PyException, PyMemoryError, PyTypeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use super::convert::cause;
use super::protocol::Protocol;
use crate::engine::draws::{Draws, Question};
use crate::engine::exact::custom::CustomProtocol;
use crate::engine::exact::custom::records::Compiled;
use crate::engine::exact::custom::rule::{Detector, Field, Rule, Shape};
use crate::engine::model::Occasion;
use crate::memory;
use crate::observe::Fault;

/// The chance of one step. Its draws follow from the seed and the step alone.
#[pyclass(module = "popcollide._core")]
pub struct Rng(Draws);

impl Rng {
    /// A rule may draw without end, and each draw is kept.
    fn ask(&mut self, question: Question) -> PyResult<u64> {
        memory::grow(&mut self.0.asked, 1)?;
        Ok(self.0.recorded(question))
    }
}

#[pymethods]
impl Rng {
    /// True or False, evenly. A step's first coin is the one that a built-in protocol would see.
    fn coin(&mut self) -> PyResult<bool> {
        Ok(self.ask(Question::Coin)? == 1)
    }

    /// A uniform integer from 0 to k - 1.
    fn below(&mut self, k: &Bound<PyAny>) -> PyResult<u64> {
        match k.extract::<i64>() {
            Ok(bound @ 1..) => self.ask(Question::Below(bound as u64)),
            _ => Err(PyValueError::new_err(format!(
                "rng.below(k) needs an integer k from 1 to 2**63 - 1, not {k:?}"
            ))),
        }
    }

    /// True with probability p.
    fn chance(&mut self, p: &Bound<PyAny>) -> PyResult<bool> {
        match p.extract::<f64>() {
            Ok(p @ 0.0..=1.0) => Ok(self.ask(Question::Chance(p))? == 1),
            _ => {
                Err(PyValueError::new_err(format!("rng.chance(p) needs p from 0 to 1, not {p:?}")))
            }
        }
    }
}

struct Runner(Py<PyAny>);

fn fault(error: PyErr) -> Fault {
    Fault::Rule(Box::new(error))
}

impl Runner {
    fn attempt(
        &self,
        py: Python,
        rows: &mut [i64],
        draws: &mut Draws,
        at: Option<Occasion>,
    ) -> PyResult<()> {
        draws.rewind();
        let (a, b) = rows.split_at(rows.len() / 2);
        let (a, b) = (PyTuple::new(py, a)?, PyTuple::new(py, b)?);
        let rng = Bound::new(py, Rng(std::mem::take(draws)))?;
        let after = self.0.bind(py).call_method1(intern!(py, "call"), (a, b, &rng, at));
        *draws = std::mem::take(&mut rng.borrow_mut().0);
        // None stands for no change.
        let Ok(after) = after?.cast_into::<PyTuple>() else { return Ok(()) };
        if after.len() != rows.len() {
            return Err(PyTypeError::new_err("a rule's outcome has the wrong length"));
        }
        for (value, given) in rows.iter_mut().zip(after) {
            *value = given.extract()?;
        }
        Ok(())
    }

    /// Whether a step that is only looked at would succeed. An error is the rule's own if it comes
    /// again. Any other, such as a signal handler's, goes to the caller and is never cached.
    fn look(&self, py: Python, rows: &mut [i64], draws: &mut Draws) -> PyResult<bool> {
        let mut attempt = || match self.attempt(py, rows, draws, None) {
            Ok(()) => Ok(None),
            Err(error) if error.is_instance_of::<PyMemoryError>(py) => Err(error),
            Err(error) if error.is_instance_of::<PyException>(py) => Ok(Some(error)),
            Err(interrupt) => Err(interrupt),
        };
        let alike = |one: &PyErr, other: &PyErr| one.get_type(py).is(other.get_type(py));
        let Some(first) = attempt()? else { return Ok(true) };
        let Some(second) = attempt()? else { return Err(first) };
        if alike(&first, &second) {
            return Ok(false);
        }
        let first_is_own = attempt()?.is_some_and(|third| alike(&first, &third));
        Err(if first_is_own { second } else { first })
    }
}

impl Rule for Runner {
    fn call(
        &self,
        rows: &mut [i64],
        draws: &mut Draws,
        at: Option<Occasion>,
    ) -> Result<bool, Fault> {
        let called = Python::attach(|py| match at {
            Some(_) => self.attempt(py, rows, draws, at).map(|()| true),
            None => self.look(py, rows, draws),
        });
        called.map_err(fault)
    }

    fn compiled(&self, calls: u64, many: bool) -> Result<Option<Compiled>, Fault> {
        let ask = |py: Python| self.0.bind(py).call_method1("compiled", (calls, many))?.extract();
        let found: Option<(usize, Vec<i64>)> = Python::attach(ask).map_err(fault)?;
        // SAFETY: the runner builds the loop from the layout that it gave us, and keeps it for good.
        Ok(found.map(|(address, parameters)| unsafe { Compiled::new(address, parameters) }))
    }

    fn calling(&self, work: &mut dyn FnMut() -> Result<(), Fault>) -> Result<(), Fault> {
        Python::attach(|py| py.check_signals().map_err(fault).and_then(|()| work()))
    }
}

#[pyclass(frozen, name = "Field", module = "popcollide._core")]
pub struct PyField(Field);

#[pymethods]
impl PyField {
    #[new]
    fn new(name: String, low: i64, high: i64, default: i64, offset: usize, bytes: usize) -> Self {
        Self(Field { name, range: (low, high), default, offset, bytes })
    }
}

/// `detector` has the indices of the rank and the flag, and the cause between unequal ranks.
#[pyfunction]
#[pyo3(signature = (runner, fields, *, record_bytes, input, detector = None, most_cached = None))]
pub fn custom(
    runner: Py<PyAny>,
    fields: Vec<PyRef<PyField>>,
    record_bytes: usize,
    input: Option<usize>,
    detector: Option<(usize, usize, String)>,
    most_cached: Option<usize>,
) -> PyResult<Protocol> {
    let detector = match detector {
        Some((rank, collision, name)) => Some(Detector { rank, collision, cause: cause(&name)? }),
        None => None,
    };
    let shape = Shape {
        fields: fields.iter().map(|field| field.0.clone()).collect(),
        record_bytes,
        input,
        detector,
        most_cached,
    };
    Ok(Protocol(Box::new(CustomProtocol {
        shape: Arc::new(shape),
        rule: Arc::new(Runner(runner)),
    })))
}
