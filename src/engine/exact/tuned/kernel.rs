//! The inner loop: one table look-up a step.
//!
//! The loop is scalar on every path. A vector version needs three gathers a step, which cost more
//! than the loads that they replace.

use super::block::Pairs;

/// The entry of a pair of classes that must go to the literal rules.
pub const UNKNOWN: u8 = 0;

/// From this many agents on, the hot array outgrows a typical second-level cache.
const PREFETCH_FROM: usize = 1 << 21;
/// How many pairs ahead of the loop the prefetches run.
const LOOKAHEAD: usize = 32;
const UNROLL: usize = 8;

/// The responder's next class, by the classes of the initiator and the responder.
#[derive(Clone)]
pub struct Table(Box<[[u8; 256]; 256]>);

impl Table {
    pub fn new() -> Self {
        Self(vec![[UNKNOWN; 256]; 256].try_into().expect("the length is right"))
    }

    #[inline]
    pub fn get(&self, a: u8, b: u8) -> u8 {
        self.0[usize::from(a)][usize::from(b)]
    }

    #[inline]
    pub fn set(&mut self, a: u8, b: u8, outcome: u8) {
        self.0[usize::from(a)][usize::from(b)] = outcome;
    }

    pub fn clear(&mut self) {
        self.0.as_flattened_mut().fill(UNKNOWN);
    }
}

/// Settles pairs up to the first whose outcome is unknown, and returns how many.
#[inline]
pub fn settle(hot: &mut [u8], table: &Table, pairs: Pairs) -> usize {
    if hot.len() < PREFETCH_FROM {
        settle_with::<false>(hot, table, pairs)
    } else {
        settle_with::<true>(hot, table, pairs)
    }
}

#[inline(never)]
fn settle_with<const PREFETCH: bool>(hot: &mut [u8], table: &Table, pairs: Pairs) -> usize {
    assert!(pairs.n() <= hot.len());
    let (initiators, responders) = (pairs.initiators(), pairs.responders());
    let (table, base) = (&*table.0, hot.as_ptr());
    let mut step = |a: u32, b: u32| {
        // SAFETY: every index in `pairs` is below its `n`, which is checked above.
        let (a, b) = unsafe { (*hot.get_unchecked(a as usize), hot.get_unchecked_mut(b as usize)) };
        let outcome = table[usize::from(a)][usize::from(*b)];
        if outcome != UNKNOWN {
            *b = outcome;
        }
        outcome != UNKNOWN
    };

    let mut done = 0;
    for (a, b) in initiators.as_chunks::<UNROLL>().0.iter().zip(responders.as_chunks::<UNROLL>().0)
    {
        if PREFETCH {
            for agents in [initiators, responders] {
                if let Some(ahead) = agents.get(done + LOOKAHEAD..done + LOOKAHEAD + UNROLL) {
                    ahead.iter().for_each(|&agent| prefetch(base.wrapping_add(agent as usize)));
                }
            }
        }
        if let Some(place) = (0..UNROLL).position(|place| !step(a[place], b[place])) {
            return done + place;
        }
        done += UNROLL;
    }
    let rest = initiators[done..].iter().zip(&responders[done..]);
    done + rest.take_while(|&(&a, &b)| step(a, b)).count()
}

#[inline(always)]
fn prefetch(_byte: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that cannot fault, and every x86-64 processor has it.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(_byte.cast());
    }
}
