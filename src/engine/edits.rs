//! Values for variables, from a user or a file. They may be wrong in any way.

use crate::memory::OutOfMemory;
use crate::protocol::Protocol;
use crate::protocol::variables::{Variable, Variables, Violation};

/// A value for each agent, or one for them all.
#[derive(Clone, Copy)]
pub enum Values<'a> {
    I8(&'a [i8]),
    I16(&'a [i16]),
    I32(&'a [i32]),
    I64(&'a [i64]),
}

impl Values<'_> {
    fn is_one_for_all(self) -> bool {
        match self {
            Self::I8(values) => values.len() == 1,
            Self::I16(values) => values.len() == 1,
            Self::I32(values) => values.len() == 1,
            Self::I64(values) => values.len() == 1,
        }
    }

    #[inline]
    pub fn get(self, row: usize) -> i64 {
        fn at<T: Copy + Into<i64>>(values: &[T], row: usize) -> i64 {
            values[row.min(values.len() - 1)].into()
        }
        match self {
            Self::I8(values) => at(values, row),
            Self::I16(values) => at(values, row),
            Self::I32(values) => at(values, row),
            Self::I64(values) => at(values, row),
        }
    }
}

/// The agents that the rows of values are for.
#[derive(Clone, Copy, Default)]
pub enum Rows<'a> {
    #[default]
    Everyone,
    /// In rising order.
    These(&'a [i64]),
    /// Everyone, in runs of agents that share a row. These are the runs' ends.
    Counted(&'a [u64]),
}

#[derive(Clone, Default)]
pub struct Edits<'a> {
    pub rows: Rows<'a>,
    /// Each with its variable's index.
    pub columns: Vec<(usize, Values<'a>)>,
}

/// A value that a variable cannot have, and what it must be.
#[derive(Debug)]
pub struct Impossible {
    pub variable: String,
    pub value: i64,
    pub rule: String,
}

impl Impossible {
    pub fn of_agent(self, agent: u64) -> Refusal {
        Refusal::Impossible(agent, self)
    }
}

#[derive(Debug)]
pub enum Refusal {
    Impossible(u64, Impossible),
    /// It needs agents with identities.
    NoAgents,
    /// This engine cannot take it, for the reason given.
    Unsuited(String),
    OutOfMemory,
}

impl From<OutOfMemory> for Refusal {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

#[inline]
pub fn check_range(name: &str, value: i64, (low, high): (i64, i64)) -> Result<(), Impossible> {
    if (low..=high).contains(&value) {
        return Ok(());
    }
    let rule =
        if value < low { format!("be at least {low}") } else { format!("be at most {high}") };
    Err(Impossible { variable: name.into(), value, rule })
}

/// Whether a variable of a built-in protocol can hold this value, among n agents.
#[inline]
pub fn check_value<A>(variable: &Variable<A>, value: i64, n: u64) -> Result<(), Impossible> {
    let range = if variable.name == "rank" { (1, n as i64) } else { variable.range };
    check_range(variable.name, value, range)
}

/// Whether the protocol admits the agent as a whole.
#[inline]
pub fn check_agent<P: Protocol>(protocol: &P, agent: &P::Agent) -> Result<(), Impossible> {
    protocol.check(agent).map_err(|Violation { variable: name, rule }| {
        let variable = P::Agent::ALL.iter().find(|variable| variable.name == name);
        let value = variable.map_or(0, |found| (found.get)(agent));
        Impossible { variable: name.into(), value, rule }
    })
}

impl Edits<'_> {
    /// The row for an agent, if it has one.
    #[inline]
    fn row(&self, agent: u64) -> Option<usize> {
        match self.rows {
            Rows::Everyone => (!self.columns.is_empty()).then_some(agent as usize),
            Rows::These(agents) => agents.binary_search(&(agent as i64)).ok(),
            Rows::Counted(ends) => Some(ends.partition_point(|&end| end <= agent)),
        }
    }

    /// The agents that change.
    pub fn agents(&self, n: u32) -> impl Iterator<Item = u32> {
        let (listed, all) = match self.rows {
            Rows::These(agents) => (agents, 0..0),
            _ if self.columns.is_empty() => (&[][..], 0..0),
            _ => (&[][..], 0..n),
        };
        listed.iter().map(|&agent| agent as u32).chain(all)
    }

    /// Whether all agents get the same values.
    pub fn are_alike_for_all(&self) -> bool {
        let is_one_row = self.columns.iter().all(|(_, values)| values.is_one_for_all());
        is_one_row && matches!(self.rows, Rows::Everyone)
    }

    /// Overwrites an agent's variables with its own row, if it has one.
    #[inline]
    pub fn write(&self, agent: u64, variables: &mut [i64]) {
        if let Some(row) = self.row(agent) {
            for &(variable, values) in &self.columns {
                variables[variable] = values.get(row);
            }
        }
    }

    #[inline(always)]
    pub fn apply<P: Protocol>(&self, protocol: &P, index: u32, agent: P::Agent) -> P::Agent {
        self.row(index.into()).map_or(agent, |row| self.overwrite(protocol, row, agent))
    }

    #[inline(never)]
    fn overwrite<P: Protocol>(&self, protocol: &P, row: usize, mut agent: P::Agent) -> P::Agent {
        for &(variable, values) in &self.columns {
            (P::Agent::ALL[variable].set)(&mut agent, values.get(row));
        }
        protocol.complete(&mut agent);
        agent
    }

    /// Whether the edits leave each of n agents in a state that the protocol admits.
    pub fn check<P: Protocol>(
        &self,
        protocol: &P,
        n: u32,
        before: impl Fn(u32) -> P::Agent,
    ) -> Result<(), Refusal> {
        for index in self.agents(n) {
            let refuse = |wrong: Impossible| wrong.of_agent(index.into());
            let Some(row) = self.row(index.into()) else { continue };
            for &(variable, values) in &self.columns {
                check_value(&P::Agent::ALL[variable], values.get(row), n.into()).map_err(refuse)?;
            }
            check_agent(protocol, &self.overwrite(protocol, row, before(index))).map_err(refuse)?;
        }
        Ok(())
    }
}
