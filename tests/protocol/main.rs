//! The rules alone, with no engine.

mod common;
mod exhaustive;
mod invariants;
mod rules;
