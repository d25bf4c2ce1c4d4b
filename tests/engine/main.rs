//! The tuned kernel against the literal one.

mod lumping;
mod random_states;
mod sampling;
mod twins;
