//! Every change to a variable, and any step's values rebuilt from them.

use super::{Column, Step};
use crate::memory::{self, Fallible};
use crate::protocol::variables::Kind;

/// In the order in which they happened.
pub struct Log {
    pub variable: usize,
    pub step: Vec<i64>,
    pub agent: Vec<i32>,
    pub partner: Vec<i32>,
    pub value: Column,
    pub(super) bytes_each: i64,
}

impl Log {
    pub fn new(variable: usize, kind: Kind) -> Fallible<Self> {
        let (step, agent, partner, value) = (Vec::new(), Vec::new(), Vec::new(), Column::new(kind));
        let bytes_each = 16 + kind.bytes() as i64;
        let mut log = Self { variable, step, agent, partner, value, bytes_each };
        log.make_room().map(|()| log)
    }

    /// Lets a step's two changes go through without allocating.
    #[inline]
    pub(super) fn make_room(&mut self) -> Fallible<()> {
        memory::grow(&mut self.step, 2)?;
        memory::grow(&mut self.agent, 2)?;
        memory::grow(&mut self.partner, 2)?;
        self.value.grow(2)
    }

    #[inline]
    pub(super) fn push(&mut self, step: Step, agent: u32, partner: u32, value: i64) {
        self.step.push(step as i64);
        self.agent.push(agent as i32);
        self.partner.push(partner as i32);
        self.value.push(value);
    }
}

/// A finished log, with all n values at every `spacing`th change, the first of them at the start.
pub struct Replay<'a, T> {
    pub step: &'a [i64],
    pub agent: &'a [i32],
    pub value: &'a [T],
    pub frames: &'a [T],
    pub n: usize,
    pub spacing: usize,
}

impl<T: Copy> Replay<'_, T> {
    /// Shows all agents' values after each of `steps`, which must not fall.
    pub fn visit(&self, steps: &[i64], mut visit: impl FnMut(usize, &[T])) -> Fallible<()> {
        let (mut now, mut done) = (memory::copy(&self.frames[..self.n])?, 0);
        for (row, &step) in steps.iter().enumerate() {
            if self.step.get(done + self.spacing).is_some_and(|&far| far <= step) {
                let frame = self.step.partition_point(|&other| other <= step) / self.spacing;
                now.copy_from_slice(&self.frames[frame * self.n..][..self.n]);
                done = frame * self.spacing;
            }
            while self.step.get(done).is_some_and(|&next| next <= step) {
                now[self.agent[done] as usize] = self.value[done];
                done += 1;
            }
            visit(row, &now);
        }
        Ok(())
    }
}
