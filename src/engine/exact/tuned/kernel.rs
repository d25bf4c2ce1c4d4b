//! The inner loop: one table look-up a step.
//!
//! The loop is scalar on every path. A vector version needs three gathers a step, which cost more
//! than the loads that they replace.

use crate::scheduler::{Pairs, walk};

/// The entry of a pair of classes that must go to the literal rules.
pub const UNKNOWN: u8 = 0;

/// A table's entry: the responder's next class as a byte, or both agents' as two.
pub trait Outcome: Copy + Default + Eq {
    /// [`UNKNOWN`], the default, if a class that it holds is.
    fn pack(classes: [u8; 2]) -> Self;
    fn unpack(self, initiator: u8) -> [u8; 2];
}

impl Outcome for u8 {
    #[inline]
    fn pack([_, b]: [u8; 2]) -> Self {
        b
    }

    #[inline]
    fn unpack(self, initiator: u8) -> [u8; 2] {
        [initiator, self]
    }
}

impl Outcome for u16 {
    #[inline]
    fn pack(classes: [u8; 2]) -> Self {
        if classes.contains(&UNKNOWN) { 0 } else { Self::from_be_bytes(classes) }
    }

    #[inline]
    fn unpack(self, _: u8) -> [u8; 2] {
        self.to_be_bytes()
    }
}

/// Outcomes by the classes of the initiator and the responder.
#[derive(Clone)]
pub struct Table<O>(Box<[[O; 256]; 256]>);

impl<O: Outcome> Table<O> {
    pub fn new() -> Self {
        Self(vec![[O::default(); 256]; 256].try_into().unwrap_or_else(|_| unreachable!()))
    }

    #[inline]
    pub fn get(&self, a: u8, b: u8) -> O {
        self.0[usize::from(a)][usize::from(b)]
    }

    #[inline]
    pub fn set(&mut self, a: u8, b: u8, outcome: O) {
        self.0[usize::from(a)][usize::from(b)] = outcome;
    }

    pub fn clear(&mut self) {
        self.0.as_flattened_mut().fill(O::default());
    }
}

/// Settles pairs up to the first whose outcome is unknown, and returns how many.
#[inline(never)]
pub fn settle(hot: &mut [u8], table: &Table<u8>, pairs: Pairs) -> usize {
    assert!(pairs.n() <= hot.len());
    let table = &*table.0;
    walk(hot.as_ptr(), pairs, |_, a, b| {
        // SAFETY: every index in `pairs` is below its `n`, which is checked above.
        let (a, b) = unsafe { (*hot.get_unchecked(a), hot.get_unchecked_mut(b)) };
        let outcome = table[usize::from(a)][usize::from(*b)];
        if outcome != UNKNOWN {
            *b = outcome;
        }
        outcome != UNKNOWN
    })
}

/// The same for outcomes of both agents. It also returns how many lead up to the last change.
#[inline(never)]
pub fn settle_both(hot: &mut [u8], table: &Table<u16>, pairs: Pairs) -> (usize, usize) {
    assert!(pairs.n() <= hot.len());
    let (table, mut changed) = (table.0.as_flattened(), 0);
    let settled = walk(hot.as_ptr(), pairs, |place, a, b| {
        // SAFETY: as in `settle`.
        let before =
            unsafe { u16::from(*hot.get_unchecked(a)) << 8 | u16::from(*hot.get_unchecked(b)) };
        let outcome = table[usize::from(before)];
        if outcome != 0 {
            // SAFETY: as in `settle`.
            unsafe {
                [*hot.get_unchecked_mut(a), *hot.get_unchecked_mut(b)] = outcome.to_be_bytes()
            };
            changed = std::hint::select_unpredictable(outcome == before, changed, place + 1);
        }
        outcome != 0
    });
    (settled, changed)
}
