//! A run on any engine. Each call that takes time releases the GIL.

use std::cell::RefCell;
use std::sync::{Mutex, MutexGuard, PoisonError};

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::sync::MutexExt;

use super::Array;
use super::convert::{self, unknown};
use super::driving::{Goal, Stop};
use super::graph::Graph;
use super::observer::{Observer, TraceSpec};
use super::protocol::Protocol;
use super::records::{History, Limits, Outcome};
use super::start::{Edits, Start};
use crate::engine::counts::Way;
use crate::engine::edits::Refusal;
use crate::engine::{Agents, KINDS, Options};
use crate::memory::{self, Fallible};
use crate::observe::changes::Log;
use crate::observe::{Census, Column, Step, Subject, Watched};
use crate::protocol::variables::Kind;
use crate::run::{INTERRUPTED, Run};

/// Taking the GIL back from another thread costs more than a pass over this many agents.
const FEW: u64 = 1 << 12;

#[pyclass(frozen, module = "popcollide._core")]
pub struct Simulation {
    run: Mutex<Run>,
    /// Held while waiting for `run`. A mutex is not fair, so a thread that steps would otherwise
    /// take `run` straight back, and keep a reader waiting for seconds.
    queue: Mutex<()>,
    #[pyo3(get)]
    n: u64,
    #[pyo3(get)]
    seed: u64,
    #[pyo3(get)]
    engine: &'static str,
}

thread_local! {
    /// The addresses of the simulations that this thread is working on.
    static HELD: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

impl Simulation {
    fn of(run: Run) -> Self {
        Self {
            n: run.engine.n(),
            seed: run.seed,
            engine: run.kind.name,
            run: Mutex::new(run),
            queue: Mutex::new(()),
        }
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

    fn lock(&self, py: Python<'_>) -> PyResult<MutexGuard<'_, Run>> {
        self.address()?;
        let _place = self.queue.lock_py_attached(py);
        Ok(self.run.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner))
    }

    /// Does `work` on the run with the GIL released.
    pub(super) fn detached<T: Send, E: Into<PyErr> + Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Run) -> Result<T, E> + Send,
    ) -> PyResult<T> {
        let address = self.address()?;
        HELD.with_borrow_mut(|held| held.push(address));
        let done = py.detach(|| {
            let place = self.queue.lock();
            let mut run = self.run.lock().unwrap_or_else(PoisonError::into_inner);
            drop(place);
            work(&mut run)
        });
        HELD.with_borrow_mut(Vec::pop);
        done.map_err(Into::into)
    }

    fn on_agents<T: Send, E: Into<PyErr> + Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut dyn Agents) -> Result<T, E> + Send,
    ) -> PyResult<T> {
        self.detached(py, |run| {
            work(run.engine.agents().ok_or(Refusal::NoAgents)?).map_err(Into::<PyErr>::into)
        })
    }
}

/// Values of some variables, and unless each row is one agent, the rows' counts.
type Table = (Vec<Column>, Option<Vec<u64>>);

/// A row for each agent, where there are any.
fn table(subject: &dyn Subject, variables: &[(usize, Kind)]) -> Fallible<Table> {
    let Some(reader) = subject.reader() else { return counted_table(subject, variables) };
    let everyone = Watched::Everyone(subject.n() as u32);
    let read = |&(variable, kind)| {
        let mut column = Column::new(kind);
        column.grow(everyone.count())?;
        reader.read(variable, &everyone, &mut column);
        Ok(column)
    };
    Ok((variables.iter().map(read).collect::<Fallible<_>>()?, None))
}

/// Agents that are alike may share a row, and a row may come again.
fn counted_table(subject: &dyn Subject, variables: &[(usize, Kind)]) -> Fallible<Table> {
    let (indices, mut columns): (Vec<_>, Vec<_>) =
        variables.iter().map(|&(variable, kind)| (variable, Column::new(kind))).unzip();
    let (mut counts, mut room) = (Vec::new(), Ok(()));
    subject.each_state(&indices, &mut |values, count| {
        room = room.and_then(|()| {
            for (column, &value) in columns.iter_mut().zip(values) {
                column.grow(1)?;
                column.push(value);
            }
            memory::grow(&mut counts, 1).map(|()| counts.push(count))
        });
    });
    room.map(|()| (columns, Some(counts)))
}

type Arrays<'py> = (Vec<Bound<'py, PyAny>>, Option<Array<'py, u64>>);

fn arrays(py: Python<'_>, (columns, counts): Table) -> Arrays<'_> {
    let columns = columns.into_iter().map(|column| convert::array(py, column));
    (columns.collect(), counts.map(|counts| counts.into_pyarray(py)))
}

#[pymethods]
impl Simulation {
    #[new]
    #[expect(clippy::too_many_arguments)]
    fn new(
        engine: &str,
        protocol: &Bound<Protocol>,
        limits: &Limits,
        start: Start,
        seed: u64,
        kernel: &str,
        history: &History,
        graph: Option<&Graph>,
    ) -> PyResult<Self> {
        let kind = KINDS.iter().find(|kind| kind.name == engine);
        let kind = kind.ok_or_else(|| unknown("engine", engine))?;
        let (kernel, graph) = (convert::kernel(kernel)?, graph.map(|graph| graph.0.clone()));
        let options = Options { seed, kernel, graph, history: history.0.clone() };
        let (rules, start) = (&*protocol.get().0, start.borrowed()?);
        let build = || Run::new(kind, rules, limits.0.clone(), &start, options);
        let run = if start.n <= FEW { build() } else { protocol.py().detach(build) };
        Ok(Self::of(run?))
    }

    #[getter]
    pub(super) fn steps(&self, py: Python<'_>) -> PyResult<Step> {
        Ok(self.lock(py)?.steps())
    }

    #[getter]
    fn history(&self, py: Python<'_>) -> PyResult<History> {
        Ok(History(self.lock(py)?.history().clone()))
    }

    /// Without a seed, the copy has the same future.
    pub(super) fn fork(&self, py: Python<'_>, seed: Option<u64>) -> PyResult<Self> {
        self.detached(py, |run| run.fork(seed.unwrap_or(run.seed)).map(Self::of))
    }

    fn edit(&self, py: Python<'_>, edits: Edits) -> PyResult<()> {
        let edits = edits.borrowed()?;
        self.detached(py, |run| run.engine.edit(&edits))
    }

    /// The stop after exactly so many steps.
    fn stop_after(&self, py: Python<'_>, steps: Step) -> PyResult<Stop> {
        Ok(Stop::after(&*self.lock(py)?, steps))
    }

    /// The stop of a call that began at step `start`.
    fn stop_at(
        &self,
        py: Python<'_>,
        goal: Option<Goal>,
        max_steps: Option<Step>,
        start: Step,
    ) -> PyResult<Stop> {
        Ok(Stop::planned(&*self.lock(py)?, goal, max_steps, start))
    }

    fn is_beyond(&self, stop: &Stop, steps: Step, go_on: &Bound<PyAny>) -> PyResult<bool> {
        stop.is_beyond(self, steps, go_on)
    }

    /// Takes the steps to a stop, and says nothing of them.
    fn step(&self, stop: &Stop, go_on: &Bound<PyAny>) -> PyResult<()> {
        stop.drive(self, &mut Default::default(), go_on, false).map(drop)
    }

    /// Runs to the stop, unless `go_on` says no first. See [`Stop::drive`].
    #[pyo3(signature = (stop, go_on, *, observer = None, resumed = false))]
    fn run(
        &self,
        stop: &Stop,
        go_on: &Bound<PyAny>,
        observer: Option<PyRefMut<Observer>>,
        resumed: bool,
    ) -> PyResult<Option<Outcome>> {
        let py = go_on.py();
        let reason = match observer {
            Some(mut observer) => stop.drive(self, &mut observer.0, go_on, resumed)?,
            None => stop.drive(self, &mut Observer::counting(self, py, stop)?, go_on, resumed)?,
        };
        let outcome = |reason| self.detached(py, |run| run.outcome(reason).map(Outcome::from));
        reason.map(outcome).transpose()
    }

    /// The outcome of a run that an error has cut short.
    fn interrupted(&self, py: Python<'_>) -> PyResult<Outcome> {
        Ok(self.lock(py)?.outcome(INTERRUPTED)?.into())
    }

    fn observe(
        &self,
        py: Python<'_>,
        stop: &Stop,
        trace: Option<TraceSpec>,
        logged: Vec<(usize, String)>,
        max_bytes: usize,
    ) -> PyResult<Observer> {
        let plan = trace.map(|spec| spec.plan(self.n, max_bytes)).transpose()?;
        let logs = convert::typed(logged)?.into_iter().map(|(at, kind)| Log::new(at, kind));
        let logs = logs.collect::<Fallible<_>>()?;
        self.detached(py, |run| Observer::start(&*run.engine, stop, plan, logs, max_bytes))
            .map(Observer)
    }

    /// Takes a trace's last sample.
    fn finish(&self, py: Python<'_>, observer: &mut Observer) -> PyResult<()> {
        self.detached(py, |run| observer.0.finish(&*run.engine))
    }

    /// The history and the whole population, from one and the same step.
    fn read<'py>(
        &self,
        py: Python<'py>,
        variables: Vec<(usize, String)>,
    ) -> PyResult<(History, Arrays<'py>)> {
        let variables = convert::typed(variables)?;
        let (history, table) = self.detached(py, |run| {
            table(&*run.engine, &variables).map(|table| (run.history().clone(), table))
        })?;
        Ok((History(history), arrays(py, table)))
    }

    /// The population, with agents that are alike in these variables together where that is easy.
    fn read_counted<'py>(
        &self,
        py: Python<'py>,
        variables: Vec<(usize, String)>,
    ) -> PyResult<Arrays<'py>> {
        let variables = convert::typed(variables)?;
        Ok(arrays(py, self.detached(py, |run| counted_table(&*run.engine, &variables))?))
    }

    /// Each value of a variable that is in use, followed by its count, in no order.
    fn census<'py>(&self, py: Python<'py>, variable: usize) -> PyResult<Array<'py, i64>> {
        let census = self.detached(py, |run| Census::take(&*run.engine, variable))?;
        let counts = memory::collect(census.counts().map(|(value, count)| [value, count as i64]))?;
        Ok(counts.into_flattened().into_pyarray(py))
    }

    fn interact(
        &self,
        py: Python<'_>,
        a: PyReadonlyArray1<i64>,
        b: PyReadonlyArray1<i64>,
        script: Vec<u64>,
    ) -> PyResult<()> {
        let mut pairs = a.as_slice()?.iter().zip(b.as_slice()?);
        self.on_agents(py, |agents| {
            pairs.try_for_each(|(&a, &b)| agents.interact(a as u32, b as u32, &script))
        })
    }

    fn bits<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, i32>> {
        Ok(self.on_agents(py, |agents| agents.bits())?.into_pyarray(py))
    }

    /// For tests: makes the counts engine take one way. A batch has about so many steps.
    fn force(&self, py: Python<'_>, way: &str, steps: u64) -> PyResult<()> {
        let way = match way {
            "array" => Way::Array,
            "skip" => Way::Skip,
            "single" => Way::Single,
            "crowd" => Way::Crowd,
            "batch" => Way::Batch(steps),
            "overshoot" => Way::Overshoot(steps),
            _ => return Err(unknown("way", way)),
        };
        self.lock(py)?.engine.force(way);
        Ok(())
    }
}
