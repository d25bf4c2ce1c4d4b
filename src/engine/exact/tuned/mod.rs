//! The tuned engine: a cache in front of the literal rules.
//!
//! Each agent is split into a *view*, which many agents share, and a *cold* remainder of its own
//! ([`Views`]). A hot byte an agent names its view ([`classes`]). When the literal rules settle an
//! interaction that the two views decide alone, the outcome goes into a table, and the [`kernel`]
//! settles all later interactions of those views with one look-up. The kernel thus knows no rule.
//!
//! It keeps an account of the time that it saves, and gives up once that is overdrawn.

pub(super) mod classes;
mod kernel;

use classes::Classes;

use super::stepper::Stepper;
use crate::memory::{self, Fallible, pages};
use crate::observe::{Step, Watch};
use crate::protocol::variables::Variables;
use crate::protocol::views::{Front, Notable, RankSet, Views};
use crate::scheduler::{Block, Path, Scheduler};

/// In halves of a literal step: a look-up saves one, and a step by the rules costs so many more.
const MISS: i64 = 8;
/// Having given up, the cache is tried again after this many steps an agent. A try costs about
/// three. The account holds as many, so a burst of misses in a good run does not end it.
pub const AWAY: i64 = 48;

pub(super) struct Tuned<P: Views> {
    classes: Classes<P::Agent>,
    cold: Vec<P::Cold>,
    notable: Notable,
    /// The step before which the front stays. It keeps that O(n) scan rare under any clock.
    next_front: Step,
    block: Block,
    account: i64,
    may_give_up: bool,
}

/// Whether a view hides this variable.
pub fn is_blurred<P: Views>(variable: usize) -> bool {
    P::BLURRED.contains(&P::Agent::ALL[variable].name)
}

impl<P: Views> Tuned<P> {
    /// `None` if so many agents find no class that the cache cannot pay.
    pub fn new(
        stepper: &Stepper<P>,
        agents: impl ExactSizeIterator<Item = P::Agent> + Clone,
        mut contested: RankSet,
        path: Path,
        may_give_up: bool,
    ) -> Fallible<Option<Self>> {
        let protocol = &stepper.protocol;
        protocol.contest(agents.clone(), &mut contested)?;
        let notable = Notable { contested, front: Front::default() };
        let mut classes = Classes::new(agents.len())?;
        let mut cold = pages::reserve(agents.len())?;
        // Whole agents take several times the memory, which a large population may not have.
        let n = agents.len();
        let may_give_up = may_give_up && n * size_of::<P::Agent>() <= 1 << 31;
        for (index, agent) in (0..).zip(agents) {
            if classes.spilled() > 64 + n / 16 && may_give_up {
                return Ok(None);
            }
            classes.reserve(1)?;
            classes.assign(index, &protocol.view(&agent, &notable));
            cold.push(P::cold(&agent));
        }
        let block = Block::new(stepper.scheduler.clone(), path);
        let account = 2048 + n as i64 / 4;
        Ok(Some(Self { classes, cold, notable, next_front: 0, block, account, may_give_up }))
    }

    /// A copy that runs under `scheduler`.
    pub fn fork(&self, scheduler: Scheduler, path: Path) -> Fallible<Self> {
        let mut cold = pages::reserve(self.cold.len())?;
        cold.extend_from_slice(&self.cold);
        let (contested, front) = (self.notable.contested.try_clone()?, self.notable.front.clone());
        let (classes, block) = (self.classes.try_clone()?, Block::new(scheduler, path));
        Ok(Self { classes, cold, notable: Notable { contested, front }, block, ..*self })
    }

    #[inline]
    pub fn view(&self, index: u32) -> &P::Agent {
        self.classes.view(index)
    }

    pub fn census(&self) -> impl Iterator<Item = (&P::Agent, u32)> {
        self.classes.census()
    }

    #[inline]
    pub fn agent(&self, index: u32) -> P::Agent {
        P::join(self.view(index), &self.cold[index as usize])
    }

    /// Returns false if it gives up. It then stands ready to go on, should nothing else.
    pub fn advance(
        &mut self,
        stepper: &mut Stepper<P>,
        end: Step,
        watch: &mut Watch,
    ) -> Fallible<bool> {
        let n = self.cold.len();
        self.account = self.account.min(2 * AWAY * (n as i64 + 1024));
        self.classes.listen_for(watch);
        let personal = watch.variables().iter().any(|&variable| is_blurred::<P>(variable));
        while !stepper.is_over(end, watch) {
            let pairs = self.block.pairs(stepper.steps(), end);
            let settled = self.classes.settle(pairs);
            stepper.tally.history.steps += settled as Step;
            self.account += settled as i64;
            if let Some((a, b)) = pairs.get(settled) {
                match self.classes.recall(a, b) {
                    Some(classes) => self.report(stepper, watch, personal, [a, b], classes),
                    None if self.account < 0 && self.may_give_up => {
                        self.account = AWAY * n as i64;
                        return Ok(false);
                    }
                    None => self.interact(stepper, watch, a, b)?,
                }
            }
        }
        Ok(true)
    }

    /// One step that nobody watches, with a pair of the caller's.
    pub fn meet(&mut self, stepper: &mut Stepper<P>, a: u32, b: u32) -> Fallible<()> {
        if self.classes.recall(a, b).is_none() {
            return self.interact(stepper, &mut Watch::default(), a, b);
        }
        stepper.tally.history.steps += 1;
        Ok(())
    }

    /// Shows the watch a step whose outcome was known. If it does not care, the kernel takes over.
    #[inline]
    fn report(
        &mut self,
        stepper: &mut Stepper<P>,
        watch: &mut Watch,
        personal: bool,
        [a, b]: [u32; 2],
        classes: [u8; 2],
    ) {
        stepper.tally.history.steps += 1;
        let (before, after) = (self.classes.view_of(classes[1]), self.view(b));
        let noticed = if personal {
            // Other agents of these classes may differ in just what is watched.
            let before_in_full = P::join(before, &self.cold[b as usize]);
            stepper.report(watch, [b, a], &before_in_full, &self.agent(b));
            before != after
        } else {
            stepper.report(watch, [b, a], before, after)
        };
        if !noticed {
            self.classes.silence(classes);
        }
    }

    /// One step by the literal rules, whose outcome is remembered if the views decide it.
    fn interact(
        &mut self,
        stepper: &mut Stepper<P>,
        watch: &mut Watch,
        a_index: u32,
        b_index: u32,
    ) -> Fallible<()> {
        self.account -= MISS;
        self.classes.make_room(stepper.steps());
        self.classes.reserve(2)?;
        let classes_before = [self.classes.class(a_index), self.classes.class(b_index)];
        let (a_before, b_before) = (self.agent(a_index), self.agent(b_index));
        let views_suffice = P::views_suffice(self.view(a_index), self.view(b_index));

        let (mut a, mut b) = (a_before, b_before);
        let uneventful = stepper.apply([&mut a, &mut b], [a_index, b_index], watch);

        let protocol = &stepper.protocol;
        let a_changed = a != a_before;
        if a_changed || self.classes.is_spilled(a_index) {
            self.store(protocol, a_index, &a);
        }
        self.store(protocol, b_index, &b);

        let (left, stage) = (P::stage(&b_before), P::stage(&b));
        let mut decided = views_suffice && uneventful && !a_changed;
        if stage > left {
            // A plain agent that follows another into the newest stage is not singled out there.
            let front = Front { stage, origins: protocol.origins(&b) };
            let notable =
                P::rank(&P::cold(&b)).is_some_and(|rank| self.notable.includes(rank.into(), left));
            decided &= front == self.notable.front && stage == P::stage(&a) && !notable;
            if stage > self.notable.front.stage && stepper.steps() >= self.next_front {
                self.move_front(stepper, front);
            }
        }
        if decided && stage >= left {
            let outcome = [classes_before[0], self.classes.class(b_index)];
            self.classes.remember(classes_before, outcome);
        }
        Ok(())
    }

    #[inline]
    fn store(&mut self, protocol: &P, index: u32, agent: &P::Agent) {
        self.classes.assign(index, &protocol.view(agent, &self.notable));
        self.cold[index as usize] = P::cold(agent);
    }

    /// Singles out the origins of a new stage, in place of the last one's. This only saves time,
    /// so it is left out when memory is short.
    #[cold]
    fn move_front(&mut self, stepper: &Stepper<P>, front: Front) {
        self.next_front = stepper.steps().saturating_add(4 * self.cold.len() as Step);
        let mut moved = Vec::new();
        for (index, cold) in (0..).zip(&self.cold) {
            let rank = P::rank(cold).map_or(0, u64::from);
            if self.notable.front.origins.contains(&rank) || front.origins.contains(&rank) {
                if memory::grow(&mut moved, 1).is_err() {
                    return;
                }
                moved.push(index);
            }
        }
        if self.classes.reserve(moved.len()).is_ok() {
            self.notable.front = front;
            for index in moved {
                self.store(&stepper.protocol, index, &self.agent(index));
            }
            self.classes.forget_outcomes();
        }
    }
}
