//! Any protocol as a function on rows of variables, for engines in which agents have no identity.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::edits::{Impossible, check_agent, check_value};
use crate::memory::{self, Fallible};
use crate::observe::Fault;
use crate::protocol::variables::Variables;
use crate::protocol::{FLAGGED, Milestones, Protocol};
use crate::rule::{Call, Occasion};
use crate::scheduler::draws::{Draws, Question};

/// The milestone of a user's protocol that no agent has by itself: no meeting can change anything.
pub const SILENT: &str = "silent";

pub trait Model: Send + Sync {
    /// The number of variables.
    fn width(&self) -> usize;

    /// The names of the milestones.
    fn goals(&self) -> Vec<&'static str>;

    fn milestones(&self, row: &[i64]) -> Milestones;

    /// Whether the agents hold ranks and raise flags.
    fn detects(&self) -> bool {
        self.goals().contains(&FLAGGED)
    }

    /// The variables with which an agent starts. Without an input, it has the protocol's own.
    fn initial(&self, index: u32, input: Option<i64>, row: &mut [i64]);

    /// Whether one of n agents can have these values.
    fn check(&self, row: &[i64], n: u64) -> Result<(), Impossible>;

    /// The model for a population in these states, if its milestones depend on that.
    fn surveyed(&self, _states: &States) -> Option<Arc<dyn Model>> {
        None
    }

    /// Whether the protocol's agents take a step far faster than [`Self::call`] does.
    fn outruns_calls(&self) -> bool {
        false
    }

    /// Applies the rule. Returns false if a step that is only looked at would be an error.
    fn call(&self, call: &mut Call) -> Result<bool, Fault>;
}

pub struct BuiltIn<P>(pub P);

pub fn of<P: Protocol>(protocol: P) -> Arc<dyn Model> {
    Arc::new(BuiltIn(protocol))
}

pub fn agent<P: Protocol>(protocol: &P, row: &[i64]) -> P::Agent {
    let mut agent = P::Agent::default();
    P::Agent::ALL.iter().zip(row).for_each(|(v, &value)| (v.set)(&mut agent, value));
    protocol.complete(&mut agent);
    agent
}

pub fn write<A: Variables>(agent: &A, row: &mut [i64]) {
    row.iter_mut().zip(A::ALL).for_each(|(value, variable)| *value = (variable.get)(agent));
}

impl<P: Protocol> Model for BuiltIn<P> {
    fn width(&self) -> usize {
        P::Agent::ALL.len()
    }

    fn goals(&self) -> Vec<&'static str> {
        P::MILESTONES.iter().map(|milestone| milestone.goal).collect()
    }

    fn milestones(&self, row: &[i64]) -> Milestones {
        self.0.milestones(&agent(&self.0, row))
    }

    fn initial(&self, index: u32, input: Option<i64>, row: &mut [i64]) {
        write(&self.0.initial(index, input.unwrap_or_else(|| P::default_input(index))), row);
    }

    fn check(&self, row: &[i64], n: u64) -> Result<(), Impossible> {
        for (variable, &value) in P::Agent::ALL.iter().zip(row) {
            check_value(variable, value, n)?;
        }
        check_agent(&self.0, &agent(&self.0, row))
    }

    fn surveyed(&self, states: &States) -> Option<Arc<dyn Model>> {
        let mut protocol = self.0.clone();
        protocol.survey(states.0.iter().map(|row| agent(&self.0, row)));
        Some(of(protocol))
    }

    fn call(&self, Call { rows, draws, .. }: &mut Call) -> Result<bool, Fault> {
        let (first, second) = rows.split_at_mut(self.width());
        let (mut a, mut b) = (agent(&self.0, first), agent(&self.0, second));
        self.0.interact(&mut a, &mut b, &mut || draws.recorded(Question::Coin) == 1);
        write(&a, first);
        write(&b, second);
        Ok(true)
    }
}

/// Rows of variables, numbered in the order in which they are first seen.
#[derive(Clone, Default)]
pub struct States(IndexSet<Box<[i64]>, FxBuildHasher>);

impl States {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn row(&self, state: u32) -> &[i64] {
        &self.0[state as usize]
    }

    pub fn number(&mut self, row: &[i64]) -> Fallible<u32> {
        if let Some(state) = self.0.get_index_of(row) {
            return Ok(state as u32);
        }
        memory::grow_set(&mut self.0, 1)?;
        Ok(self.0.insert_full(memory::copy(row)?.into()).0 as u32)
    }

    /// Calls the rule on two states. `None` if a step that is only looked at would be an error.
    pub fn meet(
        &mut self,
        [a, b]: [u32; 2],
        draws: &mut Draws,
        at: Option<Occasion>,
        rule: impl FnOnce(&mut Call) -> Result<bool, Fault>,
    ) -> Result<Option<[u32; 2]>, Fault> {
        let mut rows = [self.row(a), self.row(b)].concat();
        if !rule(&mut Call { rows: &mut rows, draws, at })? {
            return Ok(None);
        }
        let (first, second) = rows.split_at(rows.len() / 2);
        Ok(Some([self.number(first)?, self.number(second)?]))
    }
}
