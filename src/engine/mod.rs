//! The scheduler, and the engines that run a protocol under it.

pub mod exact;
pub mod leap;
pub mod population;
pub mod scheduler;
