//! The scalar floor: draw a pair from one `Pcg64Mcg` output, and read one byte of each agent.
//!
//! `floor N STEPS` prints the seconds taken. The floor gets every advantage: the engine's huge
//! pages, no bounds checks, and no rejection of biased words.
//!
//! `floor N STEPS FILE` draws an edge in place of the pair. The file has the edges' ends as `u32`.

use std::hint::black_box;
use std::time::Instant;

use popcollide::memory::pages::{self, HotBytes};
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

#[inline(never)]
fn floor_on_graph(bytes: &[u8], edges: &[[u32; 2]], steps: u64) -> u64 {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    let mut total = 0;
    for _ in 0..steps {
        let edge = ((rng.next_u64() >> 32) * edges.len() as u64) >> 32;
        // SAFETY: `edge` is below the number of edges, and `read_edges` has checked their ends.
        total += u64::from(unsafe {
            let &[a, b] = edges.get_unchecked(edge as usize);
            bytes.get_unchecked(a as usize) ^ bytes.get_unchecked(b as usize)
        });
    }
    total
}

fn read_edges(path: &str, n: u64) -> Vec<[u32; 2]> {
    let bytes = std::fs::read(path).expect("a file of edges");
    let ends = bytes.as_chunks::<4>().0.as_chunks::<2>().0;
    let mut edges = pages::reserve(ends.len()).expect("the edges fit");
    edges.extend(ends.iter().map(|edge| edge.map(u32::from_ne_bytes)));
    assert!((1..1 << 32).contains(&edges.len()));
    assert!(edges.as_flattened().iter().all(|&agent| u64::from(agent) < n));
    edges
}

fn main() {
    let mut numbers = std::env::args().filter_map(|argument| argument.parse::<u64>().ok());
    let (n, steps) = (numbers.next().unwrap_or(1 << 14), numbers.next().unwrap_or(1 << 24));
    let edges = std::env::args().nth(3).map(|path| read_edges(&path, n));
    let mut hot = HotBytes::new(n as usize).expect("the array fits");
    hot.bytes_mut().fill(1);
    let run = |steps| match &edges {
        None => floor(black_box(hot.bytes()), steps),
        Some(edges) => floor_on_graph(black_box(hot.bytes()), edges, steps),
    };
    black_box(run(steps / 4));
    let start = Instant::now();
    black_box(run(steps));
    println!("{}", start.elapsed().as_secs_f64());
}
