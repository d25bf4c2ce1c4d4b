//! The scheduler's pairs, drawn a block at a time.
//!
//! The scheduler's `Pcg32` is run in leapfrog: each lane holds the state for every 32nd word. The
//! lanes do not wait for each other, and together they give exactly the scheduler's stream.

use super::path::{Instructions, Path};
use crate::observe::Step;
use crate::scheduler::{Below, Scheduler};

/// Pairs drawn by one round of all lanes.
pub const GROUP: usize = 16;
pub const GROUPS: usize = 32;
const BLOCK: usize = GROUP * GROUPS;

/// The map `state ↦ state · multiplier + increment`: some number of steps of the generator.
#[derive(Clone, Copy, Default)]
pub struct Jump {
    pub multiplier: u64,
    pub increment: u64,
}

impl Jump {
    #[inline]
    fn apply(self, state: u64) -> u64 {
        state.wrapping_mul(self.multiplier).wrapping_add(self.increment)
    }

    fn then(self, next: Self) -> Self {
        Self {
            multiplier: self.multiplier.wrapping_mul(next.multiplier),
            increment: next.apply(self.increment),
        }
    }

    fn times(mut self, mut count: u64) -> Self {
        let mut total = Self { multiplier: 1, increment: 0 };
        while count > 0 {
            if count & 1 == 1 {
                total = total.then(self);
            }
            (self, count) = (self.then(self), count >> 1);
        }
        total
    }
}

#[derive(Clone, Default)]
pub struct Lanes {
    /// By role, then by the parity of the pair's place in its group, then by half of that place.
    /// Even and odd pairs lie apart because a vector of 32-bit words interleaves two of states.
    pub states: [[[u64; GROUP / 2]; 2]; 2],
    pub jump: Jump,
    next_pair: Jump,
}

impl Lanes {
    /// `rand_pcg` keeps its state private, so this follows `Pcg32::new` and `advance`.
    fn at(scheduler: &Scheduler, step: u64) -> Self {
        let (state, stream) = scheduler.keys.pairs;
        let word = Jump { multiplier: 6_364_136_223_846_793_005, increment: stream << 1 | 1 };
        let first = word.apply(state.wrapping_add(word.increment));
        let mut state = word.times(step.wrapping_mul(2)).apply(first);
        let (jump, next_pair) = (word.times(2 * GROUP as u64), word.times(2));
        let mut lanes = Self { jump, next_pair, ..Self::default() };
        for place in 0..GROUP {
            for role in &mut lanes.states {
                role[place % 2][place / 2] = state;
                state = word.apply(state);
            }
        }
        lanes
    }
}

#[derive(Clone)]
#[repr(C, align(64))]
pub struct Drawn {
    pub initiators: [[u32; GROUP]; GROUPS],
    pub responders: [[u32; GROUP]; GROUPS],
    /// A bit for each pair whose words were rejected, and which must be drawn again.
    pub rejected: [u16; GROUPS],
}

/// Two lanes in registers keep a scalar multiplier busy, so the others go unused. Words become
/// agents in a pass of their own, which compilers turn into any processor's basic vectors.
fn draw_portable(lanes: &mut Lanes, scheduler: &Scheduler, drawn: &mut Drawn) {
    let (jump, mut states) = (lanes.next_pair, lanes.states.map(|role| role[0][0]));
    let mut words = [[0; BLOCK]; 2];
    let [firsts, seconds] = words.each_mut().map(|role| role.as_chunks_mut::<8>().0);
    for (firsts, seconds) in firsts.iter_mut().zip(seconds) {
        for pair in firsts.iter_mut().zip(seconds) {
            for (word, state) in [pair.0, pair.1].into_iter().zip(&mut states) {
                // PCG's output function, XSH RR, in the form that needs the fewest copies.
                let turned = state.rotate_left(5);
                let mixed = ((turned ^ *state >> 13) >> 32) as u32;
                (*word, *state) = (mixed.rotate_right(turned as u32), jump.apply(*state));
            }
        }
    }
    [lanes.states[0][0][0], lanes.states[1][0][0]] = states;

    let (initiators, responders) = (scheduler.first, scheduler.second);
    let pairs =
        drawn.initiators.as_flattened_mut().iter_mut().zip(drawn.responders.as_flattened_mut());
    // Basic vectors compare only signed words, so these comparisons are the signs of differences.
    let mut least = 0;
    let reduce = |word: u32, below: Below, least: &mut u32| {
        let product = u64::from(word) * u64::from(below.bound);
        *least |= (product as u32 >> 1).wrapping_sub(below.threshold.div_ceil(2));
        (product >> 32) as u32
    };
    for ((a, b), (&first, &second)) in pairs.zip(words[0].iter().zip(&words[1])) {
        (*a, *b) = (reduce(first, initiators, &mut least), reduce(second, responders, &mut least));
        *b += a.wrapping_sub(*b + 1) >> 31;
    }
    drawn.rejected = [0; GROUPS];
    for place in (0..BLOCK).take_while(|_| least >> 31 == 1) {
        if scheduler.pair(words[0][place], words[1][place]).is_none() {
            drawn.rejected[place / GROUP] |= 1 << (place % GROUP);
        }
    }
}

/// Consecutive pairs of the schedule. Every index is below `n`, and the kernel relies on that:
/// an initiator is the high half of a 32-bit word times n, and a responder is at most one more
/// than the high half of a word times n − 1. On a graph, they are the ends of an edge.
#[derive(Clone, Copy)]
pub struct Pairs<'a> {
    initiators: &'a [u32],
    responders: &'a [u32],
    n: u32,
}

impl<'a> Pairs<'a> {
    pub fn initiators(self) -> &'a [u32] {
        self.initiators
    }

    pub fn responders(self) -> &'a [u32] {
        self.responders
    }

    pub fn n(self) -> usize {
        self.n as usize
    }

    #[inline]
    pub fn get(self, index: usize) -> Option<(u32, u32)> {
        Some((*self.initiators.get(index)?, self.responders[index]))
    }
}

#[derive(Clone)]
pub struct Block {
    scheduler: Scheduler,
    path: Path,
    drawn: Drawn,
    /// The steps that `drawn` holds. The lanes stand at its end, unless it is empty.
    steps: std::ops::Range<u64>,
    lanes: Lanes,
}

impl Block {
    pub fn new(scheduler: Scheduler, path: Path) -> Self {
        assert!(scheduler.first.bound <= 1 << 31);
        let zeros = [[0; GROUP]; GROUPS];
        let drawn = Drawn { initiators: zeros, responders: zeros, rejected: [0; GROUPS] };
        Self { scheduler, path, drawn, steps: 0..0, lanes: Lanes::default() }
    }

    /// The pairs from `step` up to `end`, or to the end of the block if that comes first.
    #[inline]
    pub fn pairs(&mut self, step: Step, end: Step) -> Pairs<'_> {
        let (step, end) = (step as u64, end as u64);
        if !self.steps.contains(&step) {
            self.draw(step);
        }
        let places = (step - self.steps.start) as usize
            ..(end.min(self.steps.end) - self.steps.start) as usize;
        Pairs {
            initiators: &self.drawn.initiators.as_flattened()[places.clone()],
            responders: &self.drawn.responders.as_flattened()[places],
            n: self.scheduler.n,
        }
    }

    #[inline(never)]
    fn draw(&mut self, step: u64) {
        if self.steps.is_empty() || step != self.steps.end {
            self.lanes = Lanes::at(&self.scheduler, step);
        }
        self.steps = step..step + BLOCK as u64;
        let Self { scheduler, lanes, drawn, .. } = self;
        match self.path.instructions() {
            Instructions::Portable => draw_portable(lanes, scheduler, drawn),
            // SAFETY: a `Path` names only instructions that this processor has.
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => unsafe { super::avx2::draw(lanes, scheduler, drawn) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512 => unsafe { super::avx512::draw(lanes, scheduler, drawn) },
        }
        if let Some(graph) = &scheduler.graph {
            graph.look_up(drawn.initiators.as_flattened_mut(), drawn.responders.as_flattened_mut());
        }
        if drawn.rejected == [0; GROUPS] {
            return;
        }
        for (group, mut rejected) in drawn.rejected.into_iter().enumerate() {
            while rejected != 0 {
                let place = rejected.trailing_zeros() as usize;
                rejected &= rejected - 1;
                (drawn.initiators[group][place], drawn.responders[group][place]) =
                    scheduler.redraw(step + (group * GROUP + place) as u64);
            }
        }
    }
}
