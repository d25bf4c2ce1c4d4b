//! The class of the exact and the counts engine. Each call that takes time releases the GIL.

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
use crate::engine::counts::{Counts, Way};
use crate::engine::exact::{self, AnySimulation, Options};
use crate::memory::{self, Fallible};
use crate::observe::changes::Log;
use crate::observe::{Census, Column, Fault, Step, Subject, Watched};

/// `advance` returns to Python this often, where signals are handled.
const SLICE: Duration = Duration::from_millis(25);
/// Steps between looks at the time.
const STRIDE: Step = 1 << 15;
/// Taking the GIL back from another thread costs more than a pass over this many agents.
const FEW: u32 = 1 << 12;

/// The number of colliding pairs and a duplicated rank, or an array of ranks or values.
#[derive(FromPyObject)]
enum Inputs<'py> {
    Ranks(u32, Option<u32>),
    Given(PyReadonlyArray1<'py, i64>),
}

enum Engine {
    Exact(Box<dyn AnySimulation>),
    Counts(Box<Counts>),
}

impl Engine {
    fn subject(&mut self) -> &mut dyn Subject {
        match self {
            Self::Exact(simulation) => simulation.as_mut(),
            Self::Counts(counts) => counts.as_mut(),
        }
    }
}

#[pyclass(frozen, module = "popcollide._core")]
pub struct Simulation {
    inner: Mutex<Engine>,
    #[pyo3(get)]
    n: u64,
    #[pyo3(get)]
    engine: &'static str,
}

/// A dict of where a run stands.
#[derive(IntoPyObject)]
struct Standing {
    history: History,
    flagged: u64,
    colliding: bool,
}

thread_local! {
    /// The addresses of the simulations that this thread is working on.
    static HELD: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

impl Simulation {
    fn of(mut inner: Engine) -> Self {
        let engine = if inner.subject().has_agents() { "exact" } else { "counts" };
        Self { n: inner.subject().n(), inner: Mutex::new(inner), engine }
    }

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

    fn lock(&self, py: Python<'_>) -> PyResult<MutexGuard<'_, Engine>> {
        self.address()?;
        Ok(self.inner.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner))
    }

    /// Runs `work` on the simulation with the GIL released.
    fn detached<T: Send, E: Into<PyErr> + Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Engine) -> Result<T, E> + Send,
    ) -> PyResult<T> {
        let address = self.address()?;
        HELD.with_borrow_mut(|held| held.push(address));
        let done =
            py.detach(|| work(&mut self.inner.lock().unwrap_or_else(PoisonError::into_inner)));
        HELD.with_borrow_mut(Vec::pop);
        done.map_err(Into::into)
    }

    /// The same, for work that the Python layer refuses to the counts engine.
    pub(super) fn on_agents<T: Send, E: Into<PyErr> + Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut dyn AnySimulation) -> Result<T, E> + Send,
    ) -> PyResult<T> {
        self.detached(py, |engine| match engine {
            Engine::Exact(simulation) => work(simulation.as_mut()).map_err(Into::into),
            Engine::Counts(_) => Err(PyRuntimeError::new_err("the counts engine has no agents")),
        })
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
        Ok(Self::of(Engine::Exact(simulation)))
    }

    /// These agents on the counts engine. With `weights`, each stands for so many.
    fn counted(&self, py: Python<'_>, weights: Option<Vec<u64>>, seed: u64) -> PyResult<Self> {
        let counts = self
            .on_agents(py, |agents| Counts::of(agents, agents.model(), weights.as_deref(), seed))?;
        Ok(Self::of(Engine::Counts(Box::new(counts))))
    }

    /// The chance that the next step changes something, where the engine knows it.
    fn activity(&self, py: Python<'_>) -> PyResult<Option<f64>> {
        self.detached(py, |engine| match engine {
            Engine::Counts(counts) => counts.activity().map(Some),
            Engine::Exact(_) => Ok(None),
        })
    }

    /// For tests: makes the counts engine take "array", "skip", or "batch" with so many steps.
    fn force(&self, py: Python<'_>, way: &str, steps: u64) -> PyResult<()> {
        let Engine::Counts(counts) = &mut *self.lock(py)? else { return Ok(()) };
        counts.forced = Some(match way {
            "array" => Way::Array,
            "skip" => Way::Skip,
            "batch" => Way::Batch(steps),
            _ => return Err(convert::unknown("way", way)),
        });
        Ok(())
    }

    #[getter]
    fn steps(&self, py: Python<'_>) -> PyResult<Step> {
        Ok(self.lock(py)?.subject().steps())
    }

    fn standing(&self, py: Python<'_>) -> PyResult<Standing> {
        let mut engine = self.lock(py)?;
        let colliding = matches!(&*engine, Engine::Exact(agents) if agents.colliding());
        let tally = engine.subject().tally();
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
        self.detached(py, |engine| Observer::new(engine.subject(), count, plan, logs, max_bytes))
    }

    /// Runs for one slice of time at most. Returns why it stopped, if that was not the time, and
    /// the index of the goal that is met.
    fn advance(
        &self,
        py: Python<'_>,
        end: Step,
        goals: Vec<(String, usize)>,
        mut observer: Option<PyRefMut<Observer>>,
    ) -> PyResult<(Option<&'static str>, Option<usize>)> {
        let goals: Vec<_> = goals.into_iter().map(observer::goal).collect::<PyResult<_>>()?;
        let mut nobody = Observer::default();
        let observer = observer.as_deref_mut().unwrap_or(&mut nobody);
        self.detached(py, |engine| {
            let (simulation, start) = (engine.subject(), Instant::now());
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
        self.detached(py, |engine| observer.finish(engine.subject()))
    }

    fn interact(
        &self,
        py: Python<'_>,
        a: PyReadonlyArray1<i64>,
        b: PyReadonlyArray1<i64>,
        script: Vec<u64>,
    ) -> PyResult<()> {
        let mut pairs = a.as_slice()?.iter().zip(b.as_slice()?);
        self.on_agents(py, |simulation| {
            pairs.try_for_each(|(&a, &b)| simulation.interact(a as u32, b as u32, &script))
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
        self.on_agents(py, |simulation| simulation.edit(&edits))
    }

    /// The history and all agents' values of these variables, from one and the same step.
    fn read<'py>(
        &self,
        py: Python<'py>,
        variables: Vec<(usize, String)>,
    ) -> PyResult<(History, Vec<Bound<'py, PyAny>>)> {
        let (variables, everyone) = (convert::typed(variables)?, Watched::Everyone(self.n as u32));
        let (history, columns) = self.on_agents(py, |simulation| {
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
        let census = self.detached(py, |engine| Census::take(engine.subject(), variable))?;
        let counts = memory::collect(census.counts().map(|(value, count)| [value, count as i64]))?;
        Ok(counts.into_flattened().into_pyarray(py))
    }

    /// The history, and rows of these variables' values and a count. Values may come again.
    fn rows<'py>(
        &self,
        py: Python<'py>,
        variables: Vec<usize>,
    ) -> PyResult<(History, Array<'py, i64>)> {
        let (history, rows) = self.detached(py, |engine| {
            let (subject, mut rows, mut room) = (engine.subject(), Vec::new(), Ok(()));
            subject.each_state(&variables, &mut |values, count| {
                room = room.and_then(|()| memory::grow(&mut rows, values.len() + 1));
                rows.extend(values.iter().chain([&(count as i64)]).take_while(|_| room.is_ok()));
            });
            room.map(|()| ((&subject.tally().history).into(), rows))
        })?;
        Ok((history, rows.into_pyarray(py)))
    }

    fn bits<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, i32>> {
        Ok(self.on_agents(py, |simulation| simulation.bits())?.into_pyarray(py))
    }

    /// Without a seed, the copy has the same future.
    fn fork(&self, py: Python<'_>, seed: Option<u64>) -> PyResult<Self> {
        self.detached(py, |engine| match engine {
            Engine::Exact(simulation) => simulation.fork(seed).map(Engine::Exact).map(Self::of),
            Engine::Counts(counts) => Ok(Self::of(Engine::Counts(Box::new(counts.fork(seed)?)))),
        })
    }
}
