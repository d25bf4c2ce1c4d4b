//! Algorithm 1: the one-way epidemic.

use super::views::Views;
use super::{Arguments, BuiltIn, Cause, Milestone, Protocol};
use crate::variables;

/// `Epidemic(var)`: the responder keeps the larger value.
#[inline]
pub fn epidemic<T: Ord + Copy>(a: T, b: &mut T) {
    *b = a.max(*b);
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Agent {
    pub value: i64,
}

variables!(Agent: value);

/// The epidemic on its own.
#[derive(Clone, Debug, Default)]
pub struct Epidemic {
    /// The largest value. It tells an observer who is informed; the rule does not read it.
    pub largest: i64,
}

impl Protocol for Epidemic {
    type Agent = Agent;

    const MILESTONES: &[Milestone<Self>] =
        &[Milestone::<Self>::new("informed", |p, v| v.value == p.largest).traced_as("informed")];

    fn initial(&self, _index: u32, value: i64) -> Agent {
        Agent { value }
    }

    /// Agent 0 is the source.
    fn default_input(index: u32) -> i64 {
        (index == 0).into()
    }

    #[inline(always)]
    fn interact(
        &self,
        a: &mut Agent,
        b: &mut Agent,
        _: &mut impl FnMut() -> bool,
    ) -> Option<Cause> {
        epidemic(a.value, &mut b.value);
        None
    }

    fn survey(&mut self, agents: impl Iterator<Item = Agent>) {
        self.largest = agents.map(|agent| agent.value).max().unwrap_or_default();
    }
}

impl BuiltIn for Epidemic {
    fn from_arguments(_: &Arguments) -> Self {
        Self::default()
    }
}

impl Views for Epidemic {
    type Cold = ();
}
