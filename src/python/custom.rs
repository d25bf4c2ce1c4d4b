//! A user's rule, which is a Python object with the method `call`, and perhaps `teach`.

use std::sync::Arc;

use pyo3::exceptions::{PyException, PyMemoryError, PyTypeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use super::convert::{cause, unknown};
use super::protocol::Protocol;
use super::tree::Tree;
use crate::engine::exact::custom::CustomProtocol;
use crate::memory;
use crate::observe::Fault;
use crate::rule::learned::{Learner, Pace, Teacher};
use crate::rule::shape::{Detector, Field, Shape};
use crate::rule::{Call, Rule};
use crate::scheduler::draws::{Draws, Question};

/// The chance of one step. Its draws follow from the seed and the step alone.
#[pyclass(module = "popcollide._core")]
pub struct Rng(pub Draws);

impl Rng {
    /// A rule may draw without end, and each draw is kept.
    fn ask(&mut self, question: Question) -> PyResult<u64> {
        memory::grow(&mut self.0.asked, 1)?;
        Ok(self.0.recorded(question))
    }
}

#[pymethods]
impl Rng {
    /// The draws so far: each one's kind, argument and answer.
    fn _asked(&self) -> Vec<(&'static str, f64, u64)> {
        self.0.asked.iter().map(|&(question, answer)| described(question, answer)).collect()
    }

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

pub fn described(question: Question, answer: u64) -> (&'static str, f64, u64) {
    match question {
        Question::Coin => ("coin", 0.0, answer),
        Question::Below(bound) => ("below", bound as f64, answer),
        Question::Chance(p) => ("chance", p, answer),
    }
}

struct Runner(Py<PyAny>);

fn fault(error: PyErr) -> Fault {
    if Python::attach(|py| error.is_instance_of::<PyException>(py)) {
        return Fault::Rule(Box::new(error));
    }
    Fault::Interrupt(Box::new(error))
}

impl Runner {
    fn attempt(&self, py: Python, Call { rows, draws, at }: &mut Call) -> PyResult<()> {
        draws.rewind();
        let (a, b) = rows.split_at(rows.len() / 2);
        let (a, b) = (PyTuple::new(py, a)?, PyTuple::new(py, b)?);
        let rng = Bound::new(py, Rng(std::mem::take(*draws)))?;
        let after = self.0.bind(py).call_method1(intern!(py, "call"), (a, b, &rng, *at));
        **draws = std::mem::take(&mut rng.borrow_mut().0);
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
    fn look(&self, py: Python, call: &mut Call) -> PyResult<bool> {
        let mut attempt = || match self.attempt(py, call) {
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
    fn call(&self, call: &mut Call) -> Result<bool, Fault> {
        let called = Python::attach(|py| match call.at {
            Some(_) => self.attempt(py, call).map(|()| true),
            None => self.look(py, call),
        });
        called.map_err(fault)
    }

    fn calling(&self, work: &mut dyn FnMut() -> Result<(), Fault>) -> Result<(), Fault> {
        Python::attach(|py| py.check_signals().map_err(fault).and_then(|()| work()))
    }
}

impl Teacher for Runner {
    fn teach(&self, before: &[i64], call: &Call) -> Result<(), Fault> {
        let arguments = (before, Rng(call.draws.clone()), &*call.rows);
        Python::attach(|py| self.0.call_method1(py, "teach", arguments).map(drop)).map_err(fault)
    }

    fn disagreement(&self, before: &[i64], call: &Call) -> Fault {
        fault(Python::attach(|py| {
            let error = self.0.bind(py).call_method1("disagreement", (before, call.at));
            error.map_or_else(|other| other, PyErr::from_value)
        }))
    }
}

/// An object with the attributes of [`Field`].
#[derive(FromPyObject)]
struct GivenField {
    name: String,
    low: i64,
    high: i64,
    default: i64,
    is_optional: bool,
    presence: Option<usize>,
}

#[pyclass(frozen, name = "Shape", module = "popcollide._core")]
pub struct PyShape(pub Arc<Shape>);

#[pymethods]
impl PyShape {
    /// `detector` has the indices of the rank and the flag, and the cause between unequal ranks.
    #[new]
    #[pyo3(signature = (fields, input, detector = None))]
    fn new(
        fields: Vec<GivenField>,
        input: Option<usize>,
        detector: Option<(usize, usize, String)>,
    ) -> PyResult<Self> {
        let field = |given| {
            let GivenField { name, low, high, default, is_optional, presence } = given;
            Field { name, range: (low, high), default, is_optional, presence }
        };
        let detector = match detector {
            Some((rank, collision, name)) => {
                Some(Detector { rank, collision, cause: cause(&name)? })
            }
            None => None,
        };
        Ok(Self(Arc::new(Shape::new(fields.into_iter().map(field).collect(), input, detector))))
    }
}

/// A population that starts in more states than this gets no tables.
const MOST_CACHED: usize = 4096;

/// Without a tree, the runner settles every meeting that the tables do not know.
#[pyfunction]
#[pyo3(signature = (runner, shape, tree = None, pace = "as it pays"))]
pub fn custom(
    runner: Py<PyAny>,
    shape: &PyShape,
    tree: Option<&Tree>,
    pace: &str,
) -> PyResult<Protocol> {
    let (pace, most_cached) = match pace {
        "as it pays" => (Pace::AsItPays, MOST_CACHED),
        "at once" => (Pace::AtOnce, 0),
        "interpreted" => (Pace::Interpreted, 0),
        _ => return Err(unknown("pace", pace)),
    };
    let (teacher, shape) = (Runner(runner), shape.0.clone());
    Ok(Protocol(Box::new(match tree {
        Some(Tree(learned)) => {
            let rule = Arc::new(Learner { teacher, learned: learned.clone(), pace });
            CustomProtocol { shape, rule, most_cached: Some(most_cached) }
        }
        None => CustomProtocol { shape, rule: Arc::new(teacher), most_cached: None },
    })))
}
