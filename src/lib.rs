//! Araya and Sudo's collision detection protocol (arXiv 2411.09957), and engines that run it.
//!
//! Dependencies point one way:
//! `python` → [`run`] → [`engine`] → [`rule`] → [`scheduler`]
//! → [`observe`] → [`protocol`] → [`memory`].

pub mod engine;
pub mod memory;
pub mod observe;
pub mod protocol;
#[cfg(feature = "python")]
mod python;
pub mod rule;
pub mod run;
pub mod scheduler;
