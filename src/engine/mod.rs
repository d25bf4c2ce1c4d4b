//! The scheduler, and the engines that run a protocol under it.

pub mod columns;
pub mod leap;
mod literal;
pub mod population;
mod run;
pub mod scheduler;
mod simulation;
pub mod tally;
pub mod trace;
pub mod tuned;

pub use simulation::{Engine, Options, Simulation};
pub use tally::Goal;
pub use tuned::Path;
