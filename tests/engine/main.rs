//! The tuned kernel against the literal one.

mod random_states;
mod sampling;
mod twins;
