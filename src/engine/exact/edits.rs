//! Values for variables, from a user or a file. They may be wrong in any way.

use crate::memory::OutOfMemory;
use crate::protocol::variables::{Variables, Violation};
use crate::protocol::views::Views;

/// A value for each agent, or one for them all.
#[derive(Clone, Copy)]
pub enum Values<'a> {
    I8(&'a [i8]),
    I16(&'a [i16]),
    I32(&'a [i32]),
    I64(&'a [i64]),
}

impl Values<'_> {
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

#[derive(Default)]
pub struct Edits<'a> {
    /// The agents that the rows are for, in rising order. `None` stands for everyone.
    pub agents: Option<&'a [i64]>,
    /// Each with its variable's index.
    pub columns: Vec<(usize, Values<'a>)>,
}

#[derive(Debug)]
pub enum Refusal {
    Impossible { agent: u32, variable: String, value: i64, rule: String },
    OutOfMemory,
}

impl From<OutOfMemory> for Refusal {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

#[inline]
pub fn check_range(
    agent: u32,
    name: &str,
    value: i64,
    (low, high): (i64, i64),
) -> Result<(), Refusal> {
    if (low..=high).contains(&value) {
        return Ok(());
    }
    let rule =
        if value < low { format!("be at least {low}") } else { format!("be at most {high}") };
    Err(Refusal::Impossible { agent, variable: name.into(), value, rule })
}

impl Edits<'_> {
    /// The row for an agent, if it has one.
    #[inline]
    pub fn row(&self, agent: u32) -> Option<usize> {
        match self.agents {
            None => (!self.columns.is_empty()).then_some(agent as usize),
            Some(agents) => agents.binary_search(&agent.into()).ok(),
        }
    }

    /// The agents that change, each with its row.
    pub fn rows(&self, n: u32) -> impl Iterator<Item = (u32, usize)> {
        let everyone = if self.columns.is_empty() { 0 } else { n as usize };
        let rows = 0..self.agents.map_or(everyone, <[i64]>::len);
        rows.map(|row| (self.agents.map_or(row as u32, |agents| agents[row] as u32), row))
    }

    #[inline(always)]
    pub fn apply<P: Views>(&self, protocol: &P, index: u32, agent: P::Agent) -> P::Agent {
        self.row(index).map_or(agent, |row| self.overwrite(protocol, row, agent))
    }

    #[inline(never)]
    fn overwrite<P: Views>(&self, protocol: &P, row: usize, mut agent: P::Agent) -> P::Agent {
        for &(variable, values) in &self.columns {
            (P::Agent::ALL[variable].set)(&mut agent, values.get(row));
        }
        protocol.complete(&mut agent);
        agent
    }

    /// Whether the edits leave each of n agents in a state that the protocol admits.
    pub fn check<P: Views>(
        &self,
        protocol: &P,
        n: u32,
        before: impl Fn(u32) -> P::Agent,
    ) -> Result<(), Refusal> {
        for (index, row) in self.rows(n) {
            for &(variable, values) in &self.columns {
                let variable = &P::Agent::ALL[variable];
                let range = if variable.name == "rank" { (1, n.into()) } else { variable.range };
                check_range(index, variable.name, values.get(row), range)?;
            }
            let agent = self.apply(protocol, index, before(index));
            if let Err(Violation { variable: name, rule }) = protocol.check(&agent) {
                let variable = P::Agent::ALL.iter().find(|variable| variable.name == name);
                let value = variable.map_or(0, |found| (found.get)(&agent));
                return Err(Refusal::Impossible {
                    agent: index,
                    variable: name.into(),
                    value,
                    rule,
                });
            }
        }
        Ok(())
    }
}
