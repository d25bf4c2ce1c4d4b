//! `popcollide._core`, the private extension module. It converts; the Python layer validates.

mod convert;
mod custom;
mod driving;
mod graph;
mod leap;
mod observer;
mod protocol;
mod records;
mod replay;
mod search;
mod simulation;
mod start;
mod tree;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::engine::counts::sampling::Dice;
use crate::observe::Step;
use crate::scheduler::{Path, Scheduler};

type Array<'py, T> = Bound<'py, PyArray1<T>>;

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
    let coins: Vec<_> = (0..count as Step).map(|step| scheduler.coin(step)).collect();
    (a.into_pyarray(py), b.into_pyarray(py), coins.into_pyarray(py))
}

/// `count` draws of the counts engine's sampler.
#[pyfunction]
fn hypergeometrics(
    py: Python<'_>,
    total: u64,
    good: u64,
    draws: u64,
    seed: u64,
    count: usize,
) -> Array<'_, u64> {
    let mut dice = Dice::new(seed, 0);
    PyArray1::from_iter(py, (0..count).map(|_| dice.hypergeometric(total, good, draws)))
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::custom::{PyShape, Rng, custom};
    #[pymodule_export]
    use super::driving::Stop;
    #[pymodule_export]
    use super::graph::{Graph, lay_out};
    #[pymodule_export]
    use super::leap::{leap, leap_count, leap_epoch};
    #[pymodule_export]
    use super::observer::Observer;
    #[pymodule_export]
    use super::protocol::{Protocol, derive, describe};
    #[pymodule_export]
    use super::records::{History, Limits, Outcome, engines};
    #[pymodule_export]
    use super::replay::replay;
    #[pymodule_export]
    use super::search::Search;
    #[pymodule_export]
    use super::simulation::Simulation;
    #[pymodule_export]
    use super::tree::{Tree, compute};
    #[pymodule_export]
    use super::{hypergeometrics, paths, schedule};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
