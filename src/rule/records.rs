//! Agents as packed records, which a compiled tree steps in place.

use std::sync::Arc;

use super::machine::{Compiled, Context};
use super::shape::Shape;
use crate::memory::Fallible;
use crate::memory::pages::HotBytes;
use crate::scheduler::prefetch;

/// From this many bytes on, the records outgrow a typical second-level cache.
const PREFETCH_FROM: usize = 1 << 20;
/// Cranelift has no instruction to prefetch, so that is done between calls for so many pairs,
const CHUNK: usize = 8;
/// and so many pairs ahead.
const LOOKAHEAD: usize = 32;

pub struct Records {
    shape: Arc<Shape>,
    bytes: HotBytes,
}

impl Records {
    pub fn new(shape: &Arc<Shape>, n: u32, row: impl Fn(u32, &mut [i64])) -> Fallible<Self> {
        let bytes = HotBytes::new(n as usize * shape.record_bytes)?;
        let (mut records, mut values) =
            (Self { shape: shape.clone(), bytes }, vec![0; shape.width()]);
        for index in 0..n {
            row(index, &mut values);
            records.write(index, &values);
        }
        Ok(records)
    }

    #[inline]
    pub fn get(&self, agent: u32, variable: usize) -> i64 {
        let place = self.shape.places[variable];
        let record = &self.bytes.bytes()[agent as usize * self.shape.record_bytes..];
        place.unpacked(match record[place.offset..][..place.bytes] {
            [a] => (a as i8).into(),
            [a, b] => i16::from_ne_bytes([a, b]).into(),
            [a, b, c, d] => i32::from_ne_bytes([a, b, c, d]).into(),
            ref all => i64::from_ne_bytes(all.try_into().expect("a field of eight bytes")),
        })
    }

    pub fn write(&mut self, agent: u32, row: &[i64]) {
        let record = &mut self.bytes.bytes_mut()[agent as usize * self.shape.record_bytes..];
        for (place, &value) in self.shape.places.iter().zip(row) {
            let (bytes, value) = (&mut record[place.offset..][..place.bytes], place.packed(value));
            match place.bytes {
                1 => bytes[0] = value as u8,
                2 => bytes.copy_from_slice(&(value as i16).to_ne_bytes()),
                4 => bytes.copy_from_slice(&(value as i32).to_ne_bytes()),
                _ => bytes.copy_from_slice(&value.to_ne_bytes()),
            }
        }
    }

    /// Settles these pairs up to the first that the code leaves alone, and returns how many.
    ///
    /// # Safety
    /// Every index must be below n.
    #[inline]
    pub unsafe fn run(
        &mut self,
        compiled: &Compiled,
        [initiators, responders]: [&[u32]; 2],
        context: &mut Context,
    ) -> usize {
        let (count, size) = (initiators.len(), self.shape.record_bytes);
        assert!(responders.len() == count && compiled.record_bytes == size);
        let is_large = self.bytes.bytes().len() >= PREFETCH_FROM;
        let records = self.bytes.bytes_mut().as_mut_ptr();
        // SAFETY: the loop touches only the records of these pairs, whose size it was made for.
        let mut run = |first, end| unsafe {
            (compiled.run)(records, initiators.as_ptr(), responders.as_ptr(), first, end, context)
        };
        if !is_large {
            return run(0, count);
        }
        let fetch = |agents: &[u32]| {
            agents.iter().for_each(|&agent| prefetch(records.wrapping_add(agent as usize * size)));
        };
        for agents in [initiators, responders] {
            fetch(&agents[..count.min(LOOKAHEAD)]);
        }
        for first in (0..count).step_by(CHUNK) {
            for agents in [initiators, responders] {
                // A chunk of a known length is unrolled.
                if let Some(ahead) = agents.get(first + LOOKAHEAD..first + LOOKAHEAD + CHUNK) {
                    fetch(ahead);
                }
            }
            let end = count.min(first + CHUNK);
            let stopped = run(first, end);
            if stopped < end {
                return stopped;
            }
        }
        count
    }
}
