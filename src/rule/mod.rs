//! A user's rule. Python runs it, and what Python does is kept as a decision [`tree`].
//!
//! The tree is interpreted at first, and its paths in use are then compiled. Whatever it does not
//! know goes back to Python, which is the only judge of what the rule means.

#[cfg(feature = "compiler")]
mod compiler;
pub mod learned;
pub mod machine;
pub mod ops;
pub mod records;
pub mod shape;
pub mod tree;

use std::sync::Arc;

use machine::Compiled;

use crate::observe::{Fault, Step};
use crate::scheduler::draws::Draws;

/// A real step's number, from 1, and its two agents if they have identities.
pub type Occasion = (Step, Option<[u32; 2]>);

/// One meeting, as the rule is asked about it.
pub struct Call<'a> {
    /// The initiator's variables and then the responder's. The outcome replaces them.
    pub rows: &'a mut [i64],
    pub draws: &'a mut Draws,
    /// `None` if the step is only looked at.
    pub at: Option<Occasion>,
}

pub trait Rule: Send + Sync {
    /// Returns false if a step that is only looked at would be an error.
    fn call(&self, call: &mut Call) -> Result<bool, Fault>;

    /// The same, and a check that any shortcut agrees with the user's function.
    fn call_and_check(&self, call: &mut Call) -> Result<bool, Fault> {
        self.call(call)
    }

    /// Runs `work`, which may make many calls. It fails if the user has interrupted.
    fn calling(&self, work: &mut dyn FnMut() -> Result<(), Fault>) -> Result<(), Fault>;

    /// Whether most calls now reach the user's function.
    fn is_slow(&self) -> bool {
        true
    }

    /// Machine code for the paths in use. It is made anew whenever that has come to pay.
    fn compiled(&self) -> Option<Arc<Compiled>> {
        None
    }
}
