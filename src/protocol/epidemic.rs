//! Algorithm 1: the one-way epidemic.

use super::{Cause, Milestone, Protocol, Status};

/// `Epidemic(var)`: the responder keeps the larger value.
#[inline]
pub fn epidemic<T: Ord + Copy>(a: T, b: &mut T) {
    *b = a.max(*b);
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Agent {
    pub value: i64,
}

/// The epidemic on its own.
#[derive(Clone, Debug)]
pub struct Epidemic {
    /// The largest input. It tells an observer who is informed; the rule does not read it.
    pub largest: i64,
}

impl Protocol for Epidemic {
    type Agent = Agent;

    fn initial(&self, _index: u32, value: i64) -> Agent {
        Agent { value }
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

    #[inline]
    fn status(&self, agent: &Agent) -> Status {
        Status::default().with(Milestone::Informed, agent.value == self.largest)
    }
}
