//! The fast-forward engine, whole and in the parts that are compared with the exact one.

use std::any::Any;

use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::protocol::Protocol;
use super::records::{Limits, Outcome};
use crate::engine::leap::counting::{self, Junta};
use crate::engine::leap::epoch::Epoch;
use crate::engine::leap::{self as model, Draws, Duplicates, Model};
use crate::{memory, run};

/// The number of pairs and a duplicated rank, or the duplicated ranks and their numbers of holders.
#[derive(FromPyObject)]
pub enum Input<'py> {
    Generated(u64, Option<u64>),
    Given(PyReadonlyArray1<'py, u64>, PyReadonlyArray1<'py, u64>),
}

fn model(protocol: &Protocol) -> PyResult<Model<'_>> {
    let rules: &dyn Any = &*protocol.0;
    Model::of(rules).ok_or_else(unmodelled)
}

fn unmodelled() -> PyErr {
    PyValueError::new_err("leap has no model of this protocol")
}

#[pyfunction]
pub fn leap(
    py: Python<'_>,
    protocol: &Protocol,
    limits: &Limits,
    n: u64,
    input: Input,
    seed: u64,
) -> PyResult<Outcome> {
    let model = model(protocol)?;
    let duplicates = match input {
        Input::Generated(pairs, rank) => Duplicates::generated(n, pairs, rank),
        Input::Given(ranks, holders) => Duplicates::given(
            n,
            memory::copy(ranks.as_slice()?)?,
            memory::copy(holders.as_slice()?)?,
        ),
    };
    let outcome = py.detach(|| model::leap(model, n, duplicates, seed));
    Ok(run::Outcome::of_leap(outcome, &limits.0).into())
}

/// The length of epoch 1, and whether its group ids find one colliding pair in its segment.
#[pyfunction]
pub fn leap_epoch(protocol: &Protocol, n: u64, seed: u64) -> PyResult<(f64, bool)> {
    let Model::Cdwb(cdwb) = model(protocol)? else { return Err(unmodelled()) };
    let draws = &mut Draws::new(seed);
    let epoch = Epoch::draw(cdwb, n, 1, draws);
    Ok((epoch.length, epoch.detect(&[2], f64::INFINITY, draws).is_some()))
}

/// Counting's level, junta size, duration and logNum. `junta` fixes the first two.
#[pyfunction]
pub fn leap_count(n: u64, seed: u64, junta: Option<(u8, u64)>) -> (u8, u64, f64, u8) {
    let draws = &mut Draws::new(seed);
    let junta = junta.map_or_else(
        || counting::form_junta(n as f64, draws),
        |(level, size)| Junta { level, size },
    );
    let count = counting::count(n, junta, draws);
    (junta.level, junta.size, count.time, count.log_num)
}
