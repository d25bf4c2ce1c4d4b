//! `popcollide._core`, the private extension module. It converts; the Python layer validates.

mod convert;
mod erased;
mod leap;
mod protocol;
mod simulation;

use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

use crate::engine::Path;
use crate::engine::scheduler::Scheduler;

type Array<'py, T> = Bound<'py, PyArray1<T>>;

/// A failed allocation aborts the process, so ask first, while it can still be an exception.
#[pyfunction]
fn ensure_memory(bytes: usize) -> PyResult<()> {
    let mut probe = Vec::<u8>::new();
    let granted = probe.try_reserve_exact(bytes);
    std::hint::black_box(&probe);
    granted.map_err(|_| {
        let message =
            format!("{} MiB of memory are not available; use fewer agents or samples", bytes >> 20);
        PyMemoryError::new_err(message)
    })
}

/// The tuned paths that this processor has.
#[pyfunction]
fn paths() -> Vec<&'static str> {
    Path::available().map(Path::name).collect()
}

/// The initiators, responders and coins of a seed's first `count` steps.
#[pyfunction]
fn schedule(
    py: Python<'_>,
    n: u32,
    seed: u64,
    count: usize,
) -> (Array<'_, u32>, Array<'_, u32>, Array<'_, bool>) {
    let scheduler = Scheduler::new(n, seed);
    let (a, b): (Vec<_>, Vec<_>) = scheduler.pairs(0).take(count).unzip();
    let coins: Vec<_> = (0..count as u64).map(|step| scheduler.coin(step)).collect();
    (a.into_pyarray(py), b.into_pyarray(py), coins.into_pyarray(py))
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::leap::{leap, leap_count, leap_epoch};
    #[pymodule_export]
    use super::protocol::Protocol;
    #[pymodule_export]
    use super::simulation::{Recorder, Simulation};
    #[pymodule_export]
    use super::{ensure_memory, paths, schedule};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
