//! The scalar floor: draw a pair from one `Pcg64Mcg` output, and read one byte of each agent.
//!
//! `floor N STEPS` prints the seconds taken. The floor gets every advantage: the engine's huge
//! pages, no bounds checks, and no rejection of biased words.

use std::hint::black_box;
use std::time::Instant;

use popcollide::memory::pages::HotBytes;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

#[inline(never)]
fn floor(bytes: &[u8], steps: u64) -> u64 {
    let n = bytes.len() as u64;
    assert!((2..1 << 32).contains(&n));
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    let mut total = 0;
    for _ in 0..steps {
        let word = rng.next_u64();
        let a = ((word >> 32) * n) >> 32;
        let b = (u64::from(word as u32) * (n - 1)) >> 32;
        let b = b + u64::from(b >= a);
        // SAFETY: a is below n, and b is at most one more than a number below n − 1.
        total +=
            u64::from(unsafe { bytes.get_unchecked(a as usize) ^ bytes.get_unchecked(b as usize) });
    }
    total
}

fn main() {
    let mut numbers = std::env::args().filter_map(|argument| argument.parse::<u64>().ok());
    let (n, steps) = (numbers.next().unwrap_or(1 << 14), numbers.next().unwrap_or(1 << 24));
    let mut hot = HotBytes::new(n as usize).expect("the array fits");
    hot.bytes_mut().fill(1);
    black_box(floor(black_box(hot.bytes()), steps / 4));
    let start = Instant::now();
    black_box(floor(black_box(hot.bytes()), steps));
    println!("{}", start.elapsed().as_secs_f64());
}
