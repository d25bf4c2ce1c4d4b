//! The tuned engine: a cache in front of the literal rules.
//!
//! Each agent is split into a *view*, which many agents share, and a *cold* remainder of its own
//! ([`views`]). A hot byte an agent names its view ([`classes`]). When the literal rules settle an
//! interaction that the two views decide alone, the outcome goes into a table, and the [`kernel`]
//! settles all later interactions of those views with one look-up. The kernel thus knows no rule.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod block;
mod classes;
mod kernel;
mod notable;
pub mod pages;
mod path;
mod views;

use block::Block;
use classes::Classes;
use notable::{Front, Notable};
pub use path::Path;
pub use views::Views;

use super::population::RankSet;
use super::run::Run;
use super::scheduler::Scheduler;
use super::tally::Goal;

#[derive(Clone)]
pub(super) struct Tuned<P: Views> {
    classes: Classes<P::Agent>,
    cold: Vec<P::Cold>,
    notable: Notable,
    /// The step before which the front stays. It keeps that O(n) scan rare under any clock.
    next_front: u64,
    block: Block,
}

impl<P: Views> Tuned<P> {
    pub fn new(
        protocol: &P,
        agents: impl ExactSizeIterator<Item = P::Agent>,
        shared: RankSet,
        scheduler: Scheduler,
        path: Path,
    ) -> Self {
        let notable = Notable { shared, front: Front::default() };
        let mut classes = Classes::new(agents.len());
        let mut cold = pages::reserve(agents.len());
        for (index, agent) in (0..).zip(agents) {
            classes.assign(index, &protocol.view(&agent, &notable));
            cold.push(P::cold(&agent));
        }
        Self { classes, cold, notable, next_front: 0, block: Block::new(scheduler, path) }
    }

    #[inline]
    pub fn view(&self, index: u32) -> &P::Agent {
        self.classes.view(index)
    }

    #[inline]
    pub fn agent(&self, index: u32) -> P::Agent {
        P::join(self.view(index), &self.cold[index as usize])
    }

    pub fn advance(&mut self, run: &mut Run<P>, end: u64, goal: Goal) {
        while !run.is_over(end, goal) {
            let pairs = self.block.pairs(run.steps(), end);
            let settled = self.classes.settle(pairs);
            run.tally.history.steps += settled as u64;
            if let Some((a, b)) = pairs.get(settled) {
                self.interact(run, a, b);
            }
        }
    }

    /// One step by the literal rules, whose outcome is remembered if the views decide it.
    pub fn interact(&mut self, run: &mut Run<P>, a_index: u32, b_index: u32) {
        self.classes.make_room(run.steps());
        let classes_before = [self.classes.class(a_index), self.classes.class(b_index)];
        let (a_before, b_before) = (self.agent(a_index), self.agent(b_index));
        let views_suffice = P::views_suffice(self.view(a_index), self.view(b_index));

        let (mut a, mut b) = (a_before, b_before);
        let uneventful = run.apply(&mut a, &mut b);

        let protocol = &run.protocol;
        let a_changed = a != a_before;
        if a_changed || self.classes.is_spilled(a_index) {
            self.store(protocol, a_index, &a);
        }
        self.store(protocol, b_index, &b);

        let epoch_of = |agent| protocol.status(agent).epoch();
        let (left, epoch) = (epoch_of(&b_before), epoch_of(&b));
        let mut decided = views_suffice && uneventful && !a_changed;
        if epoch > left {
            // A plain agent that follows another into the newest epoch starts no group there.
            let front = Front { epoch, origins: protocol.origins(&b) };
            let notable =
                P::rank(&P::cold(&b)).is_some_and(|rank| self.notable.includes(rank, left));
            decided &= front == self.notable.front && epoch == epoch_of(&a) && !notable;
            if epoch > self.notable.front.epoch && run.steps() >= self.next_front {
                self.move_front(run, front);
            }
        }
        if decided && epoch >= left {
            self.classes.remember(classes_before, self.classes.class(b_index));
        }
    }

    #[inline]
    fn store(&mut self, protocol: &P, index: u32, agent: &P::Agent) {
        self.classes.assign(index, &protocol.view(agent, &self.notable));
        self.cold[index as usize] = P::cold(agent);
    }

    /// Singles out the agents that will start a group in a new epoch, in place of the last one's.
    #[cold]
    fn move_front(&mut self, run: &Run<P>, front: Front) {
        let new = front.origins.clone();
        let old = std::mem::replace(&mut self.notable.front, front).origins;
        for index in 0..self.cold.len() as u32 {
            let rank = P::rank(&self.cold[index as usize]).map(u64::from);
            if rank.is_some_and(|rank| old.contains(&rank) || new.contains(&rank)) {
                self.store(&run.protocol, index, &self.agent(index));
            }
        }
        self.classes.forget_outcomes();
        self.next_front = run.steps() + 4 * self.cold.len() as u64;
    }
}
