//! The paths that Python has taken through a rule, merged where they begin alike.
//!
//! A meeting fills *slots*: first with both agents' variables, and then with each result on its way.
//! Stores come only at a leaf, so a meeting that finds no branch has nothing to undo.

mod growing;

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

pub use growing::{Added, Path, Recorded};
use rustc_hash::FxHashMap;

use super::ops::{Op, Test};
use crate::scheduler::draws::{Draws, Question};

/// A tree stops growing at this size.
pub const MOST_BYTES: usize = 32 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Constant(i64),
    Slot(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u64)]
pub enum Draw {
    Coin,
    Below,
    Chance,
}

impl Draw {
    /// `None` for an argument that the rule's `rng` refuses.
    #[inline]
    pub fn question(self, argument: i64) -> Option<Question> {
        let p = f64::from_bits(argument as u64);
        match self {
            Self::Coin => Some(Question::Coin),
            Self::Below => (argument > 0).then_some(Question::Below(argument as u64)),
            Self::Chance => (0.0..=1.0).contains(&p).then_some(Question::Chance(p)),
        }
    }
}

/// What an inner node does, and which edge leads on from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    /// Fills the next slot. The edge is 1, or 0 if it fails.
    Compute(Op, Operand, Operand),
    /// The same, with the answer to the meeting's draw of this number.
    Draw(u32, Draw, Operand),
    /// The edge is 1 if it holds, and otherwise 0.
    Test(Test, Operand, Operand),
    /// The edge is the value.
    Switch(Operand),
}

#[derive(Clone, Copy, Debug)]
pub struct Store {
    /// Its slot, among both agents' variables.
    pub variable: u32,
    pub value: Operand,
    /// The value must lie in this range, or Python is asked.
    pub range: (i64, i64),
}

pub enum Kind {
    Inner(Action),
    /// With the number of times that it has been interpreted.
    Leaf(Box<[Store]>, AtomicU32),
    /// No path could be recorded from here, so none is tried again.
    Python,
}

/// A node's number, and one of its edges.
pub type Branch = (u32, i64);
/// The branch that leads to the root, which is node 0.
const TOP: Branch = (u32::MAX, 0);

pub struct Node {
    pub kind: Kind,
    pub from: Branch,
    /// The nodes along the edges 0 and 1, or 0 where there is none.
    next: [u32; 2],
}

#[derive(Default)]
pub struct Tree {
    pub nodes: Vec<Node>,
    /// The nodes along all other edges.
    cases: FxHashMap<Branch, u32>,
    bytes: usize,
}

/// Where a meeting has come to.
pub enum Reached {
    /// The rows now hold its outcome. This many meetings have been interpreted to that leaf.
    Leaf(u32),
    /// A path may be added here.
    Gap,
    /// It is for Python to settle.
    Python,
}

impl Operand {
    #[inline]
    fn get(self, slots: &[i64]) -> i64 {
        match self {
            Self::Constant(value) => value,
            Self::Slot(slot) => slots[slot as usize],
        }
    }
}

impl Action {
    /// Returns the edge to take.
    #[inline]
    fn perform(self, slots: &mut Vec<i64>, draw: impl FnOnce(Question) -> Option<u64>) -> i64 {
        let result = match self {
            Self::Compute(op, x, y) => op.apply(x.get(slots), y.get(slots)),
            Self::Draw(_, kind, argument) => {
                kind.question(argument.get(slots)).and_then(draw).map(|answer| answer as i64)
            }
            Self::Test(test, x, y) => return test.holds(x.get(slots), y.get(slots)).into(),
            Self::Switch(x) => return x.get(slots),
        };
        slots.push(result.unwrap_or_default());
        result.is_some().into()
    }
}

impl Tree {
    #[inline]
    fn child(&self, branch: Branch) -> Option<u32> {
        match branch {
            TOP => (!self.nodes.is_empty()).then_some(0),
            (node, edge @ (0 | 1)) => {
                Some(self.nodes[node as usize].next[edge as usize]).filter(|&next| next != 0)
            }
            _ => self.cases.get(&branch).copied(),
        }
    }

    /// `slots` is room to work in.
    pub fn interpret(&self, rows: &mut [i64], draws: &mut Draws, slots: &mut Vec<i64>) -> Reached {
        slots.clear();
        slots.extend_from_slice(rows);
        let mut branch = TOP;
        while let Some(at) = self.child(branch) {
            match &self.nodes[at as usize].kind {
                Kind::Inner(action) => {
                    branch = (at, action.perform(slots, |asked| Some(draws.recorded(asked))));
                }
                Kind::Leaf(stores, hits) if store(stores, slots, rows) => {
                    // Threads may lose a count, which does no harm.
                    let count = hits.load(Relaxed).saturating_add(1);
                    hits.store(count, Relaxed);
                    return Reached::Leaf(count);
                }
                Kind::Leaf(..) | Kind::Python => return Reached::Python,
            }
        }
        Reached::Gap
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= MOST_BYTES
    }

    /// The nodes of the paths most in use, up to about `most` of them, each after its parent.
    pub fn in_use(&self, most: usize, least_hits: u32) -> Vec<u32> {
        let leaves = (0..).zip(&self.nodes).filter_map(|(at, node)| match &node.kind {
            Kind::Leaf(_, hits) => Some((hits.load(Relaxed), at)),
            _ => None,
        });
        let mut leaves: Vec<(u32, u32)> = leaves.filter(|&(hits, _)| hits >= least_hits).collect();
        leaves.sort_unstable_by(|one, other| other.cmp(one));
        let (mut is_chosen, mut chosen) = (vec![false; self.nodes.len()], Vec::new());
        for (_, mut at) in leaves {
            let start = chosen.len();
            while at != TOP.0 && !std::mem::replace(&mut is_chosen[at as usize], true) {
                chosen.push(at);
                at = self.nodes[at as usize].from.0;
            }
            chosen[start..].reverse();
            if chosen.len() >= most {
                break;
            }
        }
        chosen
    }
}

/// Makes all the stores, or none if one is out of its range.
#[inline]
fn store(stores: &[Store], slots: &[i64], rows: &mut [i64]) -> bool {
    let fits = |store: &Store| (store.range.0..=store.range.1).contains(&store.value.get(slots));
    if !stores.iter().all(fits) {
        return false;
    }
    stores.iter().for_each(|store| rows[store.variable as usize] = store.value.get(slots));
    true
}
