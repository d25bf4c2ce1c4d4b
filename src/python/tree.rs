//! A rule's tree, to which the Python layer adds the paths that it records.

use std::sync::Arc;

use pyo3::prelude::*;

use super::convert::unknown;
use super::custom::{PyShape, Rng};
use crate::rule::learned::Learned;
use crate::rule::ops::{Op, Test};
use crate::rule::tree::{Action, Added, Draw, Operand, Path, Recorded, Store};

/// Whether it is a slot, and that slot or the constant.
type Given = (bool, i64);

fn operand((is_slot, value): Given) -> Operand {
    if is_slot { Operand::Slot(value as u32) } else { Operand::Constant(value) }
}

fn op(name: &str) -> Option<Op> {
    Some(match name {
        "add" => Op::Add,
        "sub" => Op::Sub,
        "mul" => Op::Mul,
        "floordiv" => Op::FloorDiv,
        "mod" => Op::Mod,
        "and" => Op::And,
        "or" => Op::Or,
        "xor" => Op::Xor,
        "lshift" => Op::ShiftLeft,
        "rshift" => Op::ShiftRight,
        "abs" => Op::Abs,
        "bit_length" => Op::BitLength,
        "to_float" => Op::ToFloat,
        "truncate" => Op::Truncate,
        "float add" => Op::FloatAdd,
        "float sub" => Op::FloatSub,
        "float mul" => Op::FloatMul,
        "float truediv" => Op::FloatDiv,
        _ => return None,
    })
}

/// A draw has its number as its second operand.
fn action(name: &str, x: Given, y: Given) -> PyResult<Action> {
    let (number, x, y) = (y.1 as u32, operand(x), operand(y));
    Ok(match name {
        "coin" => Action::Draw(number, Draw::Coin, x),
        "below" => Action::Draw(number, Draw::Below, x),
        "chance" => Action::Draw(number, Draw::Chance, x),
        "==" => Action::Test(Test::Equal, x, y),
        "<" => Action::Test(Test::Less, x, y),
        "float ==" => Action::Test(Test::FloatEqual, x, y),
        "float <" => Action::Test(Test::FloatLess, x, y),
        "float <=" => Action::Test(Test::FloatAtMost, x, y),
        "switch" => Action::Switch(x),
        _ => Action::Compute(op(name).ok_or_else(|| unknown("action", name))?, x, y),
    })
}

/// What a tree would compute, or `None` if it would fail.
#[pyfunction]
pub fn compute(name: &str, x: i64, y: i64) -> PyResult<Option<i64>> {
    Ok(op(name).ok_or_else(|| unknown("operation", name))?.apply(x, y))
}

/// Each action's name, operands and edge, and each store's variable, value and range.
type GivenPath = (Vec<(String, Given, Given, Option<i64>)>, Vec<(u32, Given, i64, i64)>);

fn path((actions, stores): GivenPath) -> PyResult<Path> {
    let recorded =
        |(name, x, y, edge): (String, _, _, _)| Ok(Recorded { action: action(&name, x, y)?, edge });
    let store = |(variable, value, low, high)| Store {
        variable,
        value: operand(value),
        range: (low, high),
    };
    Ok(Path {
        actions: actions.into_iter().map(recorded).collect::<PyResult<_>>()?,
        stores: stores.into_iter().map(store).collect(),
    })
}

#[pyclass(frozen, module = "popcollide._core")]
pub struct Tree(pub Arc<Learned>);

#[pymethods]
impl Tree {
    #[new]
    fn new(shape: &PyShape) -> Self {
        Self(Arc::new(Learned::new(shape.0.clone())))
    }

    /// Returns the index of the path's first new action, or `None` if the path does not give what
    /// the plain call gave. `rng` is that call's.
    fn add(
        &self,
        before: Vec<i64>,
        rng: PyRef<Rng>,
        after: Vec<i64>,
        recorded: Option<GivenPath>,
    ) -> PyResult<Option<usize>> {
        let (py, asked, recorded) = (rng.py(), &rng.0.asked, recorded.map(path).transpose()?);
        // Another thread may hold the tree while it compiles.
        Ok(match py.detach(|| self.0.add(&before, asked, &after, recorded.as_ref()))? {
            Added::From(index) => Some(index),
            Added::Already => Some(0),
            Added::Disagrees => None,
        })
    }

    fn switch_off(&self) {
        self.0.switch_off();
    }

    #[getter]
    fn is_full(&self) -> bool {
        self.0.tree().is_full()
    }

    /// For tests and benchmarks: its nodes, and how many of them are compiled.
    #[getter]
    fn size(&self) -> (usize, usize) {
        let nodes = self.0.tree().nodes.len();
        (nodes, self.0.compiled_nodes())
    }
}
