//! Memory for arrays that are read at random, on huge pages where Linux has them.

use crate::memory::{self, Fallible};

const HUGE_PAGE: usize = 2 << 20;

/// An empty vector with this capacity. Huge pages spare random reads most of their TLB misses.
pub fn reserve<T>(capacity: usize) -> Fallible<Vec<T>> {
    let mut vector = memory::with_capacity(capacity)?;
    advise(vector.spare_capacity_mut());
    Ok(vector)
}

#[cfg(target_os = "linux")]
fn advise<T>(memory: &mut [T]) {
    let start = memory.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let length = size_of_val(memory).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies inside `memory`, and this advice changes no contents.
        // If it is refused, the pages stay ordinary ones.
        unsafe { libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise<T>(_memory: &mut [T]) {}

/// One byte an agent, zero at first.
pub struct HotBytes {
    memory: Vec<u8>,
    start: usize,
    n: usize,
}

impl HotBytes {
    pub fn new(n: usize) -> Fallible<Self> {
        // Below an eighth of a huge page, the first-level TLB covers the array anyway.
        let alignment = if n > HUGE_PAGE / 8 { HUGE_PAGE } else { 64 };
        let mut memory = reserve::<u8>(n.next_multiple_of(alignment) + alignment)?;
        let start = memory.as_ptr().align_offset(alignment);
        memory.resize(start + n, 0);
        Ok(Self { memory, start, n })
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.memory[self.start..][..self.n]
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.memory[self.start..][..self.n]
    }

    pub fn try_clone(&self) -> Fallible<Self> {
        let mut copy = Self::new(self.n)?;
        copy.bytes_mut().copy_from_slice(self.bytes());
        Ok(copy)
    }
}
