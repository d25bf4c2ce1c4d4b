//! A compiled tree, and how it is called.

use super::shape::Shape;
use super::tree::{Draw, Tree};
use crate::observe::Step;
use crate::scheduler::Scheduler;
use crate::scheduler::draws::Draws;

/// It settles the pairs from place `first` up to `end`, and returns the place at which it stops.
/// That is the first pair which it has no path for, or which would change a `watched` variable.
pub(super) type Loop = unsafe extern "C" fn(
    records: *mut u8,
    initiators: *const u32,
    responders: *const u32,
    first: usize,
    end: usize,
    context: *mut Context,
) -> usize;

/// What the loop reads and writes beside the records. It knows the first three fields.
#[repr(C)]
pub struct Context<'a> {
    /// The variables, as in [`super::shape::mask`].
    pub(super) watched: u64,
    /// One more than the place of the latest change, or 0.
    pub changed: usize,
    pub(super) ask: extern "C" fn(*mut Context, usize, Draw, i64) -> i64,
    /// That of the pair at place 0. `None` while pairs are only looked at.
    first_step: Option<Step>,
    scheduler: &'a Scheduler,
    draws: Option<(Step, Draws)>,
}

impl<'a> Context<'a> {
    pub fn new(watched: u64, scheduler: &'a Scheduler, first_step: Option<Step>) -> Self {
        Self { watched, changed: 0, ask, first_step, scheduler, draws: None }
    }
}

/// Answers a draw of the pair at this place, or returns -1.
extern "C" fn ask(context: *mut Context, place: usize, kind: Draw, argument: i64) -> i64 {
    // SAFETY: the loop hands back the context that it was given, on the same thread.
    let context = unsafe { &mut *context };
    let (Some(first_step), Some(question)) = (context.first_step, kind.question(argument)) else {
        return -1;
    };
    let step = first_step + place as Step;
    context.draws.take_if(|(earlier, _)| *earlier != step);
    let (_, draws) =
        context.draws.get_or_insert_with(|| (step, Draws::new(context.scheduler, step)));
    draws.answer(question) as i64
}

pub struct Compiled {
    pub(super) run: Loop,
    /// The size of the records that it was made for.
    pub(super) record_bytes: usize,
    pub nodes: usize,
    /// It owns the memory that `run` points into.
    _code: Box<dyn Send + Sync>,
}

impl Compiled {
    pub const IS_BUILT_IN: bool = cfg!(feature = "compiler");

    /// `nodes` are as [`Tree::in_use`] gives them. `None` where Cranelift has no back end, or the
    /// system allows no new code.
    #[cfg(feature = "compiler")]
    pub fn new(tree: &Tree, nodes: &[u32], shape: &Shape) -> Option<Self> {
        let (run, code) = super::compiler::compile(tree, nodes, shape)?;
        Some(Self {
            run,
            record_bytes: shape.record_bytes,
            nodes: nodes.len(),
            _code: Box::new(code),
        })
    }

    #[cfg(not(feature = "compiler"))]
    pub fn new(_: &Tree, _: &[u32], _: &Shape) -> Option<Self> {
        None
    }
}
