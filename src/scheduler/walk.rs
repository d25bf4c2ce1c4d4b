//! A loop over a block of pairs, which prefetches their agents.

use super::Pairs;

/// From this many bytes on, the hot array outgrows a typical second-level cache.
const PREFETCH_FROM: usize = 1 << 21;
/// How many pairs ahead of the loop the prefetches run.
const LOOKAHEAD: usize = 32;
const UNROLL: usize = 8;

/// Calls `step` with each pair and its place until it says no, and returns that place.
#[inline(always)]
pub fn walk<T>(
    base: *const T,
    pairs: Pairs,
    step: impl FnMut(usize, usize, usize) -> bool,
) -> usize {
    if pairs.n() * size_of::<T>() < PREFETCH_FROM {
        walk_with::<T, false>(base, pairs, step)
    } else {
        walk_with::<T, true>(base, pairs, step)
    }
}

#[inline(always)]
fn walk_with<T, const PREFETCH: bool>(
    base: *const T,
    pairs: Pairs,
    mut step: impl FnMut(usize, usize, usize) -> bool,
) -> usize {
    let (initiators, responders) = (pairs.initiators(), pairs.responders());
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
        if let Some(at) =
            (0..UNROLL).position(|at| !step(done + at, a[at] as usize, b[at] as usize))
        {
            return done + at;
        }
        done += UNROLL;
    }
    let rest = (done..).zip(initiators[done..].iter().zip(&responders[done..]));
    done + rest.take_while(|&(at, (&a, &b))| step(at, a as usize, b as usize)).count()
}

#[inline(always)]
pub fn prefetch<T>(_agent: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that cannot fault, and every x86-64 processor has it.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(_agent.cast());
    }
}
