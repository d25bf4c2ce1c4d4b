//! The exact engine's classes. Each call that takes time releases the GIL.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::sync::MutexExt;

use super::convert::{self, PlainHistory, StoredColumn};
use super::erased::AnySimulation;
use super::protocol::{Protocol, with_rules};
use super::{Array, ensure_memory};
use crate::engine::columns::{Column, restore};
use crate::engine::population::colliding_ranks;
use crate::engine::tally::History;
use crate::engine::trace::{Trace, Watched};
use crate::engine::tuned::Views;
use crate::engine::{self, Engine, Options};
use crate::protocol::Milestone;

/// `advance` returns to Python this often, where signals are handled.
const SLICE: Duration = Duration::from_millis(25);
/// Steps between looks at the time.
const STRIDE: u64 = 1 << 15;

/// Arrays of ranks or values, or the number of colliding pairs and a duplicated rank.
#[derive(FromPyObject)]
enum Inputs<'py> {
    Generated(u32, Option<u32>),
    Given(PyReadonlyArray1<'py, i64>),
}

#[pyclass(module = "popcollide._core")]
pub struct Recorder(Trace);

#[pyclass(frozen, module = "popcollide._core")]
pub struct Simulation {
    inner: Mutex<Box<dyn AnySimulation>>,
    #[pyo3(get)]
    n: u32,
    #[pyo3(get)]
    colliding: bool,
    /// An upper bound on the memory of one copy.
    bytes: usize,
}

fn bytes_needed(n: u32, options: &Options) -> PyResult<usize> {
    let literal = options.engine == Engine::Literal || options.history.peak_bits.is_some();
    let bytes = n as usize * if literal { 48 } else { 18 };
    ensure_memory(bytes).map(|()| bytes)
}

impl Simulation {
    fn wrap<P: Views>(simulation: engine::Simulation<P>, bytes: usize) -> Self {
        let (n, colliding) = (simulation.n(), simulation.colliding());
        Self { inner: Mutex::new(Box::new(simulation)), n, colliding, bytes }
    }

    /// Runs `work` on the simulation with the GIL released.
    fn detached<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut dyn AnySimulation) -> T + Send,
    ) -> T {
        py.detach(|| work(self.inner.lock().unwrap_or_else(PoisonError::into_inner).as_mut()))
    }
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(
        py: Python<'_>,
        protocol: &Protocol,
        n: u32,
        inputs: Inputs,
        seed: u64,
        kernel: &str,
        track_bits: bool,
    ) -> PyResult<Self> {
        let history = History { peak_bits: track_bits.then_some(0), ..History::default() };
        let options = Options { seed, engine: convert::engine(kernel)?, history };
        let bytes = bytes_needed(n, &options)?;
        Ok(match inputs {
            Inputs::Given(array) => {
                let inputs = array.as_slice()?;
                py.detach(|| with_rules!(protocol, p => Self::wrap(engine::Simulation::new(p.clone(), inputs, options), bytes)))
            }
            Inputs::Generated(pairs, rank) => {
                let build = || {
                    let ranks = colliding_ranks(n, pairs, rank, seed);
                    with_rules!(protocol, p => Self::wrap(engine::Simulation::new(p.clone(), &ranks, options), bytes))
                };
                // Taking the GIL back from another thread costs more than a small set-up does.
                if n <= 1 << 12 { build() } else { py.detach(build) }
            }
        })
    }

    #[staticmethod]
    fn restore(
        py: Python<'_>,
        protocol: &Protocol,
        n: u32,
        columns: Vec<(String, StoredColumn)>,
        seed: u64,
        kernel: &str,
        history: PlainHistory,
    ) -> PyResult<Self> {
        let options =
            Options { seed, engine: convert::engine(kernel)?, history: convert::history(history)? };
        let bytes = bytes_needed(n, &options)?;
        let columns: Vec<(String, Column)> =
            columns.into_iter().map(|(name, column)| (name, column.into())).collect();
        py.detach(|| with_rules!(protocol, p => restore(p, n, columns, options).map(|s| Self::wrap(s, bytes))))
            .map_err(PyValueError::new_err)
    }

    /// Runs for one slice of time at most. Returns the steps done in all, and whether the goal is met.
    fn advance(
        &self,
        py: Python<'_>,
        end: u64,
        goal: Option<&str>,
        mut recorder: Option<PyRefMut<Recorder>>,
    ) -> PyResult<(u64, bool)> {
        let goal = convert::goal(goal)?;
        let mut trace = recorder.as_mut().map(|recorder| &mut recorder.0);
        let stride = trace.as_ref().map_or(STRIDE, |trace| trace.steps_for(STRIDE, self.n));
        Ok(self.detached(py, |simulation| {
            let start = Instant::now();
            loop {
                let next = end.min(simulation.tally().history.steps + stride);
                simulation.advance(next, goal, trace.as_deref_mut());
                let tally = simulation.tally();
                let (steps, reached) = (tally.history.steps, tally.reached(goal).is_some());
                if reached || steps >= end || start.elapsed() >= SLICE {
                    return (steps, reached);
                }
            }
        }))
    }

    fn interact(
        &self,
        py: Python<'_>,
        a: PyReadonlyArray1<i64>,
        b: PyReadonlyArray1<i64>,
    ) -> PyResult<()> {
        let pairs = a.as_slice()?.iter().zip(b.as_slice()?);
        self.detached(py, |simulation| {
            pairs.for_each(|(&a, &b)| simulation.interact(a as u32, b as u32))
        });
        Ok(())
    }

    /// `agents` is `None` for everyone.
    fn start_trace(
        &self,
        py: Python<'_>,
        every: u64,
        agents: Option<PyReadonlyArray1<i64>>,
    ) -> Recorder {
        let watched = agents.map_or(Watched::Everyone, |agents| {
            Watched::These(agents.as_array().iter().map(|&agent| agent as u32).collect())
        });
        Recorder(self.detached(py, |simulation| simulation.start_trace(every, watched)))
    }

    /// The summaries, the flags and the epochs, each flattened.
    fn finish_trace<'py>(
        &self,
        py: Python<'py>,
        recorder: &mut Recorder,
    ) -> (Array<'py, i64>, Array<'py, bool>, Array<'py, i32>) {
        let mut trace = std::mem::take(&mut recorder.0);
        self.detached(py, |simulation| simulation.finish_trace(&mut trace));
        (
            trace.summaries.into_pyarray(py),
            trace.collision.into_pyarray(py),
            trace.epoch.into_pyarray(py),
        )
    }

    /// The history, and the number of flags that are up.
    fn summary(&self, py: Python<'_>) -> (PlainHistory, u32) {
        let simulation = self.inner.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner);
        let tally = simulation.tally();
        (convert::plain_history(&tally.history), tally.count(Milestone::Flagged))
    }

    fn collision<'py>(&self, py: Python<'py>) -> Array<'py, bool> {
        let flags = |s: &mut dyn AnySimulation| {
            (0..self.n).map(|i| s.status(i).has(Milestone::Flagged)).collect()
        };
        Vec::into_pyarray(self.detached(py, flags), py)
    }

    fn epoch<'py>(&self, py: Python<'py>) -> Array<'py, i32> {
        let epochs =
            |s: &mut dyn AnySimulation| (0..self.n).map(|i| s.status(i).epoch() as i32).collect();
        Vec::into_pyarray(self.detached(py, epochs), py)
    }

    fn bits<'py>(&self, py: Python<'py>) -> Array<'py, i32> {
        self.detached(py, |simulation| simulation.bits()).into_pyarray(py)
    }

    /// The history and every variable, from one and the same step.
    fn snapshot<'py>(&self, py: Python<'py>) -> PyResult<(PlainHistory, NamedArrays<'py>)> {
        ensure_memory(self.n as usize * 64)?;
        let (history, columns) =
            self.detached(py, |s| (convert::plain_history(&s.tally().history), s.columns()));
        Ok((
            history,
            columns.into_iter().map(|(name, column)| (name, convert::array(py, column))).collect(),
        ))
    }

    fn duplicate(&self, py: Python<'_>) -> PyResult<Self> {
        ensure_memory(self.bytes)?;
        let inner = Mutex::new(self.detached(py, |simulation| simulation.duplicate()));
        Ok(Self { inner, ..*self })
    }
}

type NamedArrays<'py> = Vec<(&'static str, Bound<'py, PyAny>)>;
