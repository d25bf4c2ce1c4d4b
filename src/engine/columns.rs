//! Agents to and from one column per variable.

use super::tuned::Views;
use super::{Options, Simulation};
use crate::protocol::variables::{Kind, Value, Variables, Visitor};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Column {
    Bool(Vec<bool>),
    I16(Vec<i16>),
    I32(Vec<i32>),
    I64(Vec<i64>),
}

pub type Columns = Vec<(&'static str, Column)>;

pub fn to_columns<A: Variables>(agents: impl ExactSizeIterator<Item = A>) -> Columns {
    struct Writer {
        columns: Columns,
        next: usize,
        n: usize,
    }
    impl Visitor for Writer {
        fn visit<V: Value>(&mut self, name: &'static str, value: &mut V) {
            if self.next == self.columns.len() {
                let column = match V::KIND {
                    Kind::Bool => Column::Bool(Vec::with_capacity(self.n)),
                    Kind::I16 => Column::I16(Vec::with_capacity(self.n)),
                    Kind::I32 => Column::I32(Vec::with_capacity(self.n)),
                    Kind::I64 => Column::I64(Vec::with_capacity(self.n)),
                };
                self.columns.push((name, column));
            }
            let value = value.to_int();
            match &mut self.columns[self.next].1 {
                Column::Bool(values) => values.push(value != 0),
                Column::I16(values) => values.push(value as i16),
                Column::I32(values) => values.push(value as i32),
                Column::I64(values) => values.push(value),
            }
            self.next += 1;
        }
    }
    let mut writer = Writer { columns: Vec::new(), next: 0, n: agents.len() };
    for mut agent in agents {
        writer.next = 0;
        agent.accept(&mut writer);
    }
    writer.columns
}

impl Column {
    fn get(&self, index: usize) -> Option<i64> {
        match self {
            Self::Bool(values) => values.get(index).map(|&value| value.into()),
            Self::I16(values) => values.get(index).map(|&value| value.into()),
            Self::I32(values) => values.get(index).map(|&value| value.into()),
            Self::I64(values) => values.get(index).copied(),
        }
    }
}

/// Agent `index` from columns in the order of [`to_columns`], or the name of a variable that is
/// missing or does not fit its type.
fn from_columns<A: Variables + Default>(
    columns: &[Column],
    index: usize,
) -> Result<A, &'static str> {
    struct Reader<'a> {
        columns: std::slice::Iter<'a, Column>,
        index: usize,
        fault: Option<&'static str>,
    }
    impl Visitor for Reader<'_> {
        fn visit<V: Value>(&mut self, name: &'static str, value: &mut V) {
            let stored = self.columns.next().and_then(|column| column.get(self.index));
            match stored.and_then(V::from_int) {
                Some(stored) => *value = stored,
                None => self.fault = Some(name),
            }
        }
    }
    let mut reader = Reader { columns: columns.iter(), index, fault: None };
    let mut agent = A::default();
    agent.accept(&mut reader);
    reader.fault.map_or(Ok(agent), Err)
}

/// A simulation from columns that may be wrong in any way. The error says what is wrong.
pub fn restore<P: Views>(
    protocol: &P,
    n: u32,
    mut named: Vec<(String, Column)>,
    options: Options,
) -> Result<Simulation<P>, String> {
    let mut columns = Vec::new();
    for (name, _) in to_columns(std::iter::once(P::Agent::default())) {
        let at = named.iter().position(|(stored, _)| stored == name);
        columns.push(named.swap_remove(at.ok_or(format!("the variable {name} is missing"))?).1);
    }
    if let Some((name, _)) = named.first() {
        return Err(format!("the protocol has no variable {name:?}"));
    }
    let agent = |index: u32| from_columns::<P::Agent>(&columns, index as usize);
    for index in 0..n {
        let agent =
            agent(index).map_err(|name| format!("agent {index} has an impossible {name}"))?;
        let ranked = P::rank(&P::cold(&agent)).is_none_or(|rank| (1..=n).contains(&rank));
        if !(ranked && protocol.admits(&agent)) {
            return Err(format!("agent {index} is in an impossible state"));
        }
    }
    Ok(Simulation::from_agents(protocol, n, |index| agent(index).unwrap_or_default(), options))
}
