//! The scheduler, and the engines that run a protocol under it.

pub mod counts;
pub mod draws;
pub mod exact;
pub mod leap;
pub mod meetings;
pub mod model;
pub mod population;
pub mod search;
