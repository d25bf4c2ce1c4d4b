//! Adding a path.
//!
//! The path is hung on the gap where its meeting leaves the tree, less the actions that were
//! performed on the way there. So its leaf is reached only where all its own branches fall as they
//! did, however the paths before it were recorded.

use rustc_hash::FxHashMap;

use super::{Action, Branch, Kind, Node, Operand, Store, TOP, Tree, store};
use crate::memory::{self, Fallible};
use crate::rule::ops::Test;
use crate::scheduler::draws::Question;

/// An action of a path. Its slots count the path's own results.
pub struct Recorded {
    pub action: Action,
    /// The edge that Python took, unless any will do.
    pub edge: Option<i64>,
}

pub struct Path {
    pub actions: Vec<Recorded>,
    pub stores: Vec<Store>,
}

pub enum Added {
    /// The path leaves the tree just before its action of this index.
    From(usize),
    /// Another thread has filled the gap.
    Already,
    /// It does not give what the plain call gave.
    Disagrees,
}

/// One meeting's way down the tree.
struct Walk<'a> {
    slots: Vec<i64>,
    asked: &'a [(Question, u64)],
    /// Each action so far, with the slot that it fills if it fills one, and its edge.
    performed: FxHashMap<Action, (u32, i64)>,
}

impl Walk<'_> {
    fn perform(&mut self, action: Action) -> i64 {
        let answer = |question| match action {
            Action::Draw(number, ..) => {
                let &(asked, answer) = self.asked.get(number as usize)?;
                (asked == question).then_some(answer)
            }
            _ => None,
        };
        let slot = self.slots.len() as u32;
        let edge = action.perform(&mut self.slots, answer);
        self.performed.insert(action, (slot, edge));
        edge
    }

    /// Whether every meeting that comes this way has equal integers there.
    fn shows_equal(&self, x: Operand, y: Operand) -> bool {
        let edge = |test, x, y| self.performed.get(&Action::Test(test, x, y)).map(|done| done.1);
        let tested_equal = [edge(Test::Equal, x, y), edge(Test::Equal, y, x)].contains(&Some(1));
        let neither_is_less = [edge(Test::Less, x, y), edge(Test::Less, y, x)] == [Some(0); 2];
        x == y || tested_equal || neither_is_less
    }

    /// The slot of a draw that has been made, whichever way its argument was computed.
    fn drawn(&self, wanted: u32) -> Option<(u32, i64)> {
        let mut performed = self.performed.iter();
        let found = performed
            .find(|(action, _)| matches!(action, Action::Draw(number, ..) if *number == wanted));
        found.map(|(_, &slot_and_edge)| slot_and_edge)
    }
}

impl Action {
    fn with_operands(self, change: impl Fn(Operand) -> Operand) -> Self {
        match self {
            Self::Compute(op, x, y) => Self::Compute(op, change(x), change(y)),
            Self::Draw(number, kind, argument) => Self::Draw(number, kind, change(argument)),
            Self::Test(test, x, y) => Self::Test(test, change(x), change(y)),
            Self::Switch(x) => Self::Switch(change(x)),
        }
    }
}

impl Tree {
    /// `before`, `asked` and `after` are those of a plain call. Without a path, the gap is left to
    /// Python for good.
    pub fn add(
        &mut self,
        before: &[i64],
        asked: &[(Question, u64)],
        after: &[i64],
        path: Option<&Path>,
    ) -> Fallible<Added> {
        let mut walk = Walk { slots: before.to_vec(), asked, performed: FxHashMap::default() };
        let mut branch = TOP;
        while let Some(at) = self.child(branch) {
            let Kind::Inner(action) = self.nodes[at as usize].kind else {
                return Ok(Added::Already);
            };
            branch = (at, walk.perform(action));
        }
        let Some(path) = path else {
            self.attach(branch, Vec::new(), Kind::Python)?;
            return Ok(Added::From(0));
        };

        // For each of the path's slots, the tree's.
        let mut slots: Vec<u32> = (0..before.len() as u32).collect();
        let in_tree = |slots: &[u32], operand| match operand {
            Operand::Slot(slot) => Operand::Slot(slots[slot as usize]),
            constant => constant,
        };
        let (mut fresh, mut first_fresh) = (Vec::new(), None);
        for (index, recorded) in path.actions.iter().enumerate() {
            let action = recorded.action.with_operands(|operand| in_tree(&slots, operand));
            let known = match action {
                Action::Draw(number, ..) => walk.drawn(number),
                Action::Test(Test::Equal, x, y) if walk.shows_equal(x, y) => Some((0, 1)),
                Action::Test(Test::Less, x, y) if walk.shows_equal(x, y) => Some((0, 0)),
                _ => walk.performed.get(&action).copied(),
            };
            let (slot, edge) = known.unwrap_or_else(|| {
                let (slot, edge) = (walk.slots.len() as u32, walk.perform(action));
                first_fresh.get_or_insert(index);
                fresh.push((action, edge));
                (slot, edge)
            });
            if recorded.edge.is_some_and(|taken| taken != edge) {
                return Ok(Added::Disagrees);
            }
            if matches!(action, Action::Compute(..) | Action::Draw(..)) {
                slots.push(slot);
            }
        }

        let moved = |store: &Store| Store { value: in_tree(&slots, store.value), ..*store };
        let may_change =
            |store: &Store| !walk.shows_equal(store.value, Operand::Slot(store.variable));
        let stores: Box<_> = path.stores.iter().map(moved).filter(may_change).collect();
        let mut rows = before.to_vec();
        if !store(&stores, &walk.slots, &mut rows) || rows != after {
            return Ok(Added::Disagrees);
        }
        self.bytes += size_of_val(&*stores);
        self.attach(branch, fresh, Kind::Leaf(stores, 0.into()))?;
        Ok(Added::From(first_fresh.unwrap_or(path.actions.len())))
    }

    /// All memory is taken first, so a failure leaves no half of a path.
    fn attach(&mut self, mut from: Branch, inner: Vec<(Action, i64)>, end: Kind) -> Fallible<()> {
        memory::grow(&mut self.nodes, inner.len() + 1)?;
        memory::grow_map(&mut self.cases, inner.len() + 1)?;
        let kinds = inner.into_iter().map(|(action, edge)| (Kind::Inner(action), edge));
        for (kind, edge) in kinds.chain([(end, 0)]) {
            let at = self.nodes.len() as u32;
            match from {
                TOP => {}
                (parent, edge @ (0 | 1)) => self.nodes[parent as usize].next[edge as usize] = at,
                _ => {
                    self.cases.insert(from, at);
                    self.bytes += 3 * size_of::<(Branch, u32)>();
                }
            }
            self.nodes.push(Node { kind, from, next: [0; 2] });
            // A vector may have twice the room that it uses.
            self.bytes += 2 * size_of::<Node>();
            from = (at, edge);
        }
        Ok(())
    }
}
