//! A rule with its tree in front of it. All simulations of one protocol share the tree.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockReadGuard};

use super::machine::Compiled;
use super::shape::Shape;
use super::tree::{Added, Path, Reached, Tree};
use super::{Call, Rule};
use crate::memory::Fallible;
use crate::observe::Fault;
use crate::scheduler::draws::Question;

/// Recording a path costs about ten calls, which a rule with few states never repays.
const CALLS_BEFORE_RECORDING: u64 = 200;
/// Compiling a node costs about as much as interpreting so many meetings.
const NODE_COST: u64 = 100;
/// More nodes would take too long to compile, and would not stay in the processor's cache.
const MOST_COMPILED: usize = 1 << 13;

/// The user's function, which can also be run on recording integers.
pub trait Teacher: Rule {
    /// Records a meeting that a plain call has just settled, and hands it to [`Learned::add`].
    fn teach(&self, before: &[i64], call: &Call) -> Result<(), Fault>;

    /// The error for a meeting on which the tree and the function disagree.
    fn disagreement(&self, before: &[i64], call: &Call) -> Fault;
}

pub struct Learned {
    shape: Arc<Shape>,
    tree: RwLock<Tree>,
    compiled: Mutex<Option<Arc<Compiled>>>,
    /// The calls of the function, in all.
    calls: AtomicU64,
    /// Each call adds `CALL_WEIGHT`, and each meeting that the tree settles takes 1 away.
    slowness: AtomicU64,
    /// The meetings that have been interpreted, and how many there will be at the next compiling.
    interpreted: AtomicU64,
    compile_at: AtomicU64,
    /// Whether it is no longer trusted.
    is_off: AtomicBool,
}

const CALL_WEIGHT: u64 = 8;
const SLOW: u64 = 256;

fn add(counter: &AtomicU64, change: impl FnOnce(u64) -> u64) -> u64 {
    // Threads may lose a count, which does no harm.
    let count = change(counter.load(Relaxed));
    counter.store(count, Relaxed);
    count
}

impl Learned {
    pub fn new(shape: Arc<Shape>) -> Self {
        Self {
            shape,
            tree: RwLock::default(),
            compiled: Mutex::default(),
            calls: 0.into(),
            slowness: 0.into(),
            interpreted: 0.into(),
            compile_at: 4096.into(),
            is_off: false.into(),
        }
    }

    pub fn tree(&self) -> RwLockReadGuard<'_, Tree> {
        self.tree.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// As [`Tree::add`].
    pub fn add(
        &self,
        before: &[i64],
        asked: &[(Question, u64)],
        after: &[i64],
        path: Option<&Path>,
    ) -> Fallible<Added> {
        self.tree.write().unwrap_or_else(PoisonError::into_inner).add(before, asked, after, path)
    }

    /// From now on, the function settles every meeting.
    pub fn switch_off(&self) {
        self.is_off.store(true, Relaxed);
    }

    pub fn is_off(&self) -> bool {
        self.is_off.load(Relaxed)
    }

    /// The number of nodes that have machine code.
    pub fn compiled_nodes(&self) -> usize {
        self.code().map_or(0, |code| code.nodes)
    }

    fn code(&self) -> Option<Arc<Compiled>> {
        self.compiled.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Compiles the paths in use, and says when that is next worth doing.
    fn compile(&self, eager: bool) {
        let tree = self.tree();
        // A large tree has many paths that a corrupted start meets once, and never again.
        let least_hits = if tree.nodes.len() <= MOST_COMPILED / 4 { 0 } else { 4 };
        let nodes = tree.in_use(MOST_COMPILED, least_hits);
        let cost = match eager {
            true => nodes.len() as u64 / 4,
            false => NODE_COST * nodes.len() as u64 + tree.nodes.len() as u64 + 4096,
        };
        let so_far = self.interpreted.load(Relaxed);
        self.compile_at.store(so_far + cost.max(so_far / 4), Relaxed);
        if self.code().is_none_or(|code| code.nodes != nodes.len() || code.nodes >= MOST_COMPILED) {
            let code = Compiled::new(&tree, &nodes, &self.shape).map(Arc::new);
            *self.compiled.lock().unwrap_or_else(PoisonError::into_inner) = code;
        }
    }
}

/// How soon a tree is recorded and compiled. No trajectory depends on it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    AsItPays,
    AtOnce,
    /// For tests: it is recorded at once, and never compiled.
    Interpreted,
}

pub struct Learner<T> {
    pub teacher: T,
    pub learned: Arc<Learned>,
    pub pace: Pace,
}

thread_local! {
    static SLOTS: RefCell<Vec<i64>> = const { RefCell::new(Vec::new()) };
}

impl<T: Teacher> Learner<T> {
    fn settle(&self, call: &mut Call, always_check: bool) -> Result<bool, Fault> {
        let learned = &*self.learned;
        if learned.is_off() {
            return self.teacher.call(call);
        }
        let (reached, before) = SLOTS.with_borrow_mut(|slots| {
            let reached = learned.tree().interpret(call.rows, call.draws, slots);
            // Each path is checked on a few more meetings, which grow rare.
            let is_trusted = matches!(reached, Reached::Leaf(hits) if !is_power_of_8(hits));
            let is_done = is_trusted && !always_check;
            (reached, (!is_done).then(|| slots[..call.rows.len()].to_vec()))
        });
        if let Reached::Leaf(_) = reached {
            add(&learned.interpreted, |count| count + 1);
            add(&learned.slowness, |slowness| slowness.saturating_sub(1));
            return before.map_or(Ok(true), |before| self.check(&before, call));
        }

        add(&learned.slowness, |slowness| (slowness + CALL_WEIGHT).min(2 * SLOW));
        let calls = add(&learned.calls, |calls| calls + 1);
        let succeeded = self.teacher.call(call)?;
        let pays = calls > CALLS_BEFORE_RECORDING || self.pace != Pace::AsItPays;
        if let (Reached::Gap, Some(before)) = (reached, before)
            && succeeded
            && pays
            && !learned.tree().is_full()
        {
            self.teacher.teach(&before, call)?;
        }
        Ok(succeeded)
    }

    /// `call` holds what the tree has made of `before`.
    fn check(&self, before: &[i64], call: &mut Call) -> Result<bool, Fault> {
        let (by_tree, asked) = (call.rows.to_vec(), call.draws.asked.clone());
        call.rows.copy_from_slice(before);
        if self.teacher.call(call)? && call.rows == by_tree && call.draws.asked == asked {
            return Ok(true);
        }
        self.learned.switch_off();
        Err(self.teacher.disagreement(before, call))
    }
}

fn is_power_of_8(count: u32) -> bool {
    count.is_power_of_two() && count.trailing_zeros().is_multiple_of(3)
}

impl<T: Teacher> Rule for Learner<T> {
    fn call(&self, call: &mut Call) -> Result<bool, Fault> {
        self.settle(call, false)
    }

    fn call_and_check(&self, call: &mut Call) -> Result<bool, Fault> {
        self.settle(call, true)
    }

    fn calling(&self, work: &mut dyn FnMut() -> Result<(), Fault>) -> Result<(), Fault> {
        self.teacher.calling(work)
    }

    fn is_slow(&self) -> bool {
        self.learned.is_off() || self.learned.slowness.load(Relaxed) > SLOW
    }

    fn compiled(&self) -> Option<Arc<Compiled>> {
        let learned = &*self.learned;
        if learned.is_off() || self.pace == Pace::Interpreted {
            return None;
        }
        let (interpreted, eager) = (learned.interpreted.load(Relaxed), self.pace == Pace::AtOnce);
        let is_first =
            eager && interpreted > 0 && learned.code().is_none() && Compiled::IS_BUILT_IN;
        if is_first || interpreted >= learned.compile_at.load(Relaxed) {
            learned.compile(eager);
        }
        learned.code()
    }
}
