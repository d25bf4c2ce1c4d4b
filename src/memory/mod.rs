//! Allocations whose size depends on the input. The usual ones end the process when they fail.

pub mod pages;

use std::cell::Cell;
use std::collections::{HashMap, TryReserveError};
use std::hash::{BuildHasher, Hash};

use indexmap::IndexSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfMemory;

impl From<TryReserveError> for OutOfMemory {
    fn from(_: TryReserveError) -> Self {
        Self
    }
}

pub type Fallible<T> = Result<T, OutOfMemory>;

/// After each `STRIDE` bytes, `HEADROOM` must be left. It is for the small and short-lived
/// allocations in between, which cannot fail gracefully.
const STRIDE: usize = 1 << 16;
const HEADROOM: usize = 1 << 20;

thread_local! {
    static SINCE_CHECK: Cell<usize> = const { Cell::new(0) };
}

/// Fails unless so many bytes are free, for an allocation that cannot be tried.
pub fn ensure(bytes: usize) -> Fallible<()> {
    SINCE_CHECK.set(SINCE_CHECK.get().saturating_add(bytes));
    if SINCE_CHECK.get() >= STRIDE {
        // Without `black_box`, an allocation that nobody uses may be optimised away.
        let room = bytes.saturating_add(HEADROOM);
        std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(room)?;
        SINCE_CHECK.set(0);
    }
    Ok(())
}

/// Notes an allocation that has been made. The allocator takes a few words of its own for it.
fn taken(bytes: usize) -> Fallible<()> {
    SINCE_CHECK.set(SINCE_CHECK.get().saturating_add(bytes + 32));
    ensure(0)
}

pub fn with_capacity<T>(capacity: usize) -> Fallible<Vec<T>> {
    let mut vector = Vec::new();
    vector.try_reserve_exact(capacity)?;
    taken(capacity * size_of::<T>())?;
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
    if vector.capacity() - vector.len() >= more {
        return Ok(());
    }
    vector.try_reserve(more).or_else(|_| vector.try_reserve_exact(more.max(vector.len() / 16)))?;
    taken(vector.capacity() * size_of::<T>())
}

#[inline]
pub fn grow_map<K: Eq + Hash, V>(
    map: &mut HashMap<K, V, impl BuildHasher>,
    more: usize,
) -> Fallible<()> {
    if map.capacity() - map.len() >= more {
        return Ok(());
    }
    map.try_reserve(more)?;
    taken(map.capacity() * size_of::<(K, V)>())
}

#[inline]
pub fn grow_set<T, S>(set: &mut IndexSet<T, S>, more: usize) -> Fallible<()> {
    if set.capacity() - set.len() >= more {
        return Ok(());
    }
    set.try_reserve(more).map_err(|_| OutOfMemory)?;
    taken(set.capacity() * size_of::<T>())
}
