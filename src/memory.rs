//! Allocations whose size depends on the input. The usual ones end the process when they fail.

use std::collections::TryReserveError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfMemory;

impl From<TryReserveError> for OutOfMemory {
    fn from(_: TryReserveError) -> Self {
        Self
    }
}

pub type Fallible<T> = Result<T, OutOfMemory>;

/// An allocation of `LARGE` bytes or more leaves `HEADROOM` for the tables and boxes of a fixed size
/// that follow it, which cannot fail gracefully.
const LARGE: usize = 1 << 16;
const HEADROOM: usize = 1 << 20;

pub fn with_capacity<T>(capacity: usize) -> Fallible<Vec<T>> {
    let mut vector = Vec::new();
    vector.try_reserve_exact(capacity)?;
    if capacity * size_of::<T>() >= LARGE {
        // Without `black_box`, an allocation that nobody uses may be optimised away.
        std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(HEADROOM)?;
    }
    Ok(vector)
}

pub fn collect<T>(items: impl ExactSizeIterator<Item = T>) -> Fallible<Vec<T>> {
    let mut vector = with_capacity(items.len())?;
    vector.extend(items);
    Ok(vector)
}

pub fn copy<T: Copy>(items: &[T]) -> Fallible<Vec<T>> {
    collect(items.iter().copied())
}

/// Makes room for `more` items. Where doubling does not fit, a smaller step may.
#[inline]
pub fn grow<T>(vector: &mut Vec<T>, more: usize) -> Fallible<()> {
    Ok(vector
        .try_reserve(more)
        .or_else(|_| vector.try_reserve_exact(more.max(vector.len() / 16)))?)
}
