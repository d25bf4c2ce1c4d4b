//! The exact engine's class. Each call that takes time releases the GIL.

use std::cell::RefCell;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::sync::MutexExt;

use super::Array;
use super::convert::{self, History, Integers};
use super::observer::{self, CountSpec, Observer, TraceSpec};
use super::protocol::Protocol;
use crate::engine::exact::{self, AnySimulation, Options};
use crate::memory::{self, Fallible};
use crate::observe::changes::Log;
use crate::observe::{Census, Column, Fault, Watched};

/// `advance` returns to Python this often, where signals are handled.
const SLICE: Duration = Duration::from_millis(25);
/// Steps between looks at the time.
const STRIDE: u64 = 1 << 15;
/// Taking the GIL back from another thread costs more than a pass over this many agents.
const FEW: u32 = 1 << 12;

/// The number of colliding pairs and a duplicated rank, or an array of ranks or values.
#[derive(FromPyObject)]
enum Inputs<'py> {
    Ranks(u32, Option<u32>),
    Given(PyReadonlyArray1<'py, i64>),
}

#[pyclass(frozen, module = "popcollide._core")]
pub struct Simulation {
    inner: Mutex<Box<dyn AnySimulation>>,
    #[pyo3(get)]
    n: u32,
}

/// A dict of where a run stands.
#[derive(IntoPyObject)]
struct Standing {
    history: History,
    flagged: u32,
    colliding: bool,
}

thread_local! {
    /// The addresses of the simulations that this thread is working on.
    static HELD: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

impl Simulation {
    /// A rule, or a debugger inside one, would otherwise wait for its own caller for ever.
    fn address(&self) -> PyResult<usize> {
        let address = std::ptr::from_ref(self).addr();
        if HELD.with_borrow(|held| held.contains(&address)) {
            return Err(PyRuntimeError::new_err(
                "a simulation cannot be used from inside its own rule; look at a and b there",
            ));
        }
        Ok(address)
    }

    fn lock(&self, py: Python<'_>) -> PyResult<MutexGuard<'_, Box<dyn AnySimulation>>> {
        self.address()?;
        Ok(self.inner.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner))
    }

    /// Runs `work` on the simulation with the GIL released.
    fn detached<T: Send, E: Into<PyErr> + Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut dyn AnySimulation) -> Result<T, E> + Send,
    ) -> PyResult<T> {
        let address = self.address()?;
        HELD.with_borrow_mut(|held| held.push(address));
        let done =
            py.detach(|| work(self.inner.lock().unwrap_or_else(PoisonError::into_inner).as_mut()));
        HELD.with_borrow_mut(Vec::pop);
        done.map_err(Into::into)
    }
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(
        protocol: &Bound<Protocol>,
        n: u32,
        inputs: Inputs,
        columns: Vec<(usize, Integers)>,
        seed: u64,
        kernel: &str,
        history: History,
    ) -> PyResult<Self> {
        let options =
            Options { seed, kernel: convert::kernel(kernel)?, history: history.try_into()? };
        let inputs = match &inputs {
            &Inputs::Ranks(pairs, rank) => exact::Inputs::Ranks(pairs, rank),
            Inputs::Given(array) => exact::Inputs::Given(array.as_slice()?),
        };
        let (rules, edits) = (&protocol.get().0, convert::edits(None, &columns)?);
        let start = || rules.start(n, inputs, &edits, options);
        let simulation = if n <= FEW { start() } else { protocol.py().detach(start) }?;
        Ok(Self { inner: Mutex::new(simulation), n })
    }

    #[getter]
    fn steps(&self, py: Python<'_>) -> PyResult<u64> {
        Ok(self.lock(py)?.steps())
    }

    fn standing(&self, py: Python<'_>) -> PyResult<Standing> {
        let simulation = self.lock(py)?;
        let (tally, colliding) = (simulation.tally(), simulation.colliding());
        Ok(Standing { history: (&tally.history).into(), flagged: tally.flagged(), colliding })
    }

    fn observe(
        &self,
        py: Python<'_>,
        count: Option<CountSpec>,
        trace: Option<TraceSpec>,
        logged: Vec<(usize, String)>,
        max_bytes: usize,
    ) -> PyResult<Observer> {
        let plan = trace.map(|spec| spec.plan(self.n, max_bytes)).transpose()?;
        let logs = convert::typed(logged)?.into_iter().map(|(at, kind)| Log::new(at, kind));
        let logs = logs.collect::<Fallible<_>>()?;
        self.detached(py, |simulation| Observer::new(simulation, count, plan, logs, max_bytes))
    }

    /// Runs for one slice of time at most. Returns why it stopped, if that was not the time, and
    /// the index of the goal that is met.
    fn advance(
        &self,
        py: Python<'_>,
        end: u64,
        goals: Vec<(String, usize)>,
        mut observer: Option<PyRefMut<Observer>>,
    ) -> PyResult<(Option<&'static str>, Option<usize>)> {
        let goals: Vec<_> = goals.into_iter().map(observer::goal).collect::<PyResult<_>>()?;
        let mut nobody = Observer::default();
        let observer = observer.as_deref_mut().unwrap_or(&mut nobody);
        self.detached(py, |simulation| {
            let start = Instant::now();
            simulation.tally_mut().aim(&goals);
            loop {
                let halt = observer.advance(simulation, end, STRIDE)?;
                if halt.is_some() || start.elapsed() >= SLICE {
                    return Ok::<_, Fault>((halt, simulation.tally().met()));
                }
            }
        })
    }

    /// Takes a trace's last sample.
    fn finish(&self, py: Python<'_>, observer: &mut Observer) -> PyResult<()> {
        self.detached(py, |simulation| observer.finish(simulation))
    }

    fn interact(
        &self,
        py: Python<'_>,
        a: PyReadonlyArray1<i64>,
        b: PyReadonlyArray1<i64>,
    ) -> PyResult<()> {
        let mut pairs = a.as_slice()?.iter().zip(b.as_slice()?);
        self.detached(py, |simulation| {
            pairs.try_for_each(|(&a, &b)| simulation.interact(a as u32, b as u32))
        })
    }

    /// `agents` must rise, or be `None` for everyone.
    fn edit(
        &self,
        py: Python<'_>,
        agents: Option<PyReadonlyArray1<i64>>,
        columns: Vec<(usize, Integers)>,
    ) -> PyResult<()> {
        let agents = agents.as_ref().map(|agents| agents.as_slice()).transpose()?;
        let edits = convert::edits(agents, &columns)?;
        self.detached(py, |simulation| simulation.edit(&edits))
    }

    /// The history and all agents' values of these variables, from one and the same step.
    fn read<'py>(
        &self,
        py: Python<'py>,
        variables: Vec<(usize, String)>,
    ) -> PyResult<(History, Vec<Bound<'py, PyAny>>)> {
        let (variables, everyone) = (convert::typed(variables)?, Watched::Everyone(self.n));
        let (history, columns) = self.detached(py, |simulation| {
            let read = |(variable, kind)| {
                let mut column = Column::new(kind);
                column.grow(everyone.count())?;
                simulation.read(variable, &everyone, &mut column);
                Ok(column)
            };
            let columns: Fallible<Vec<_>> = variables.into_iter().map(read).collect();
            columns.map(|columns| ((&simulation.tally().history).into(), columns))
        })?;
        Ok((history, columns.into_iter().map(|column| convert::array(py, column)).collect()))
    }

    /// Each value of a variable that is in use, followed by its count, in no order.
    fn census<'py>(&self, py: Python<'py>, variable: usize) -> PyResult<Array<'py, i64>> {
        let census = self.detached(py, |simulation| Census::take(simulation, variable))?;
        let counts = memory::collect(census.counts().map(|(value, count)| [value, count as i64]))?;
        Ok(counts.into_flattened().into_pyarray(py))
    }

    fn bits<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, i32>> {
        Ok(self.detached(py, |simulation| simulation.bits())?.into_pyarray(py))
    }

    /// Without a seed, the copy has the same future.
    fn fork(&self, py: Python<'_>, seed: Option<u64>) -> PyResult<Self> {
        let inner = Mutex::new(self.detached(py, |simulation| simulation.fork(seed))?);
        Ok(Self { inner, n: self.n })
    }
}
