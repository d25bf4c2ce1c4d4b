//! Stepping an array of agents, which is laid out from the counts and counted again at the end.

use std::hint::select_unpredictable;
use std::iter::repeat_n;

use super::leg::{Halt, Leg, QUIET, STILL, unpack};
use crate::memory::pages;
use crate::observe::Step;
use crate::scheduler::{Block, Pairs, Path, Scheduler, walk};

/// An agent is its place, in as few bytes as will do.
trait Agent: Copy + Into<u16> {
    fn at(place: u16) -> Self;
}

impl Agent for u8 {
    fn at(place: u16) -> Self {
        place as u8
    }
}

impl Agent for u16 {
    fn at(place: u16) -> Self {
        place
    }
}

/// Settles pairs while their outcomes are quiet. Returns how many, and how many up to the last change.
#[inline(never)]
fn settle<A: Agent>(
    agents: &mut [A],
    table: &[u32],
    stride: usize,
    pairs: Pairs,
) -> (usize, usize) {
    assert!(pairs.n() <= agents.len());
    let mut changed = 0;
    let settled = walk(agents.as_ptr(), pairs, |place, a, b| {
        // SAFETY: every index in `pairs` is below its `n`, which is checked above.
        let before = [a, b].map(|at| unsafe { *agents.get_unchecked(at) }.into());
        let entry = table[usize::from(before[0]) * stride + usize::from(before[1])];
        if entry & QUIET != 0 {
            // SAFETY: as above.
            unsafe {
                [*agents.get_unchecked_mut(a), *agents.get_unchecked_mut(b)] =
                    unpack(entry).map(A::at);
            }
            changed = select_unpredictable(entry & STILL != 0, changed, place + 1);
        }
        entry & QUIET != 0
    });
    (settled, changed)
}

impl Leg<'_> {
    pub fn step_array(&mut self, steps: u64) -> Result<(), Halt> {
        // The step that passes the room adds two places at most.
        if self.room + 2 <= 256 { self.lay_out::<u8>(steps) } else { self.lay_out::<u16>(steps) }
    }

    fn lay_out<A: Agent>(&mut self, steps: u64) -> Result<(), Halt> {
        let mut agents = pages::reserve(self.n as usize)?;
        for (place, &count) in (0..).zip(&self.counts) {
            agents.extend(repeat_n(A::at(place), count as usize));
        }
        let outcome = self.step_agents(&mut agents, steps.into());
        // Neighbours are often in one state, and would wait for each other on a single counter.
        let mut lanes = vec![[0; 4]; self.counts.len()];
        for chunk in agents.chunks(4) {
            (0..).zip(chunk).for_each(|(lane, &place)| lanes[usize::from(place.into())][lane] += 1);
        }
        self.counts = lanes.iter().map(|lanes| lanes.iter().sum()).collect();
        outcome
    }

    fn step_agents<A: Agent>(&mut self, agents: &mut [A], steps: Step) -> Result<(), Halt> {
        let scheduler = Scheduler::new(self.n as u32, self.dice.below(u64::MAX));
        let (mut block, start) = (Block::new(scheduler, Path::best()), self.steps);
        while self.steps - start < steps && !self.must_end() {
            let pairs = block.pairs(self.steps - start, steps);
            let (settled, changed) = settle(agents, &self.table, self.stride, pairs);
            if changed > 0 {
                self.changed = self.steps + changed as Step;
            }
            self.steps += settled as Step;
            if let Some((a, b)) = pairs.get(settled) {
                let before = [agents[a as usize], agents[b as usize]].map(A::into);
                let after = self.outcome(before, false)?;
                [agents[a as usize], agents[b as usize]] = after.map(A::at);
                self.gauge(before, after, 1);
                self.count_step(before, after);
            }
        }
        Ok(())
    }
}
