//! The collision detectors on counts. Ranks and group ids are merged, or *lumped*, wherever no
//! rule can tell them apart, so the merged run has exactly the law of the real one.
//!
//! A segment is *live* if it holds a duplicated rank. Of a rank, lumping keeps which duplicate it
//! is, or else the live segments that it lies in. It keeps group ids only in an epoch of a live
//! segment, and there all groups of unduplicated ranks are one.

pub mod detector;
pub mod model;
pub mod ranks;
mod start;

use std::any::Any;
use std::collections::BTreeSet;
use std::sync::Arc;

use detector::{Detector, Era};
use model::Lumping;

use super::leg::Gauge;
use super::sampling::Dice;
use super::{Counts, Gathered, Terms, Way};
use crate::engine::edits::{Edits, Refusal};
use crate::engine::model::{Model, write};
use crate::engine::start::Start;
use crate::engine::{Built, Engine, Options};
use crate::memory::Fallible;
use crate::observe::{Fault, History, Step, Subject, Tally, Watch};
use crate::protocol::{Backup, Cdwb, CollisionDetection, FLAGGED};

/// Sixteen duplicated ranks in one live epoch stay below this.
const TERMS: Terms = Terms { most_states: 2700, may_overshoot: true };

/// `None` for any other protocol.
pub fn build(protocol: &dyn Any, start: &Start, options: &Options) -> Option<Built> {
    fn on<P: Detector>(protocol: &dyn Any, start: &Start, options: &Options) -> Option<Built> {
        let lumped = start::begin(protocol.downcast_ref::<P>()?, start, options);
        Some(lumped.map(|lumped| Box::new(lumped) as _))
    }
    on::<Backup>(protocol, start, options)
        .or_else(|| on::<Cdwb>(protocol, start, options))
        .or_else(|| on::<CollisionDetection>(protocol, start, options))
}

pub struct Lumped<P> {
    lumping: Arc<Lumping<P>>,
    counts: Counts,
}

/// The chance for dealing out ranks at this step. No leg has it, as steps stay below 2^127.
fn dice(seed: u64, step: Step) -> Dice {
    Dice::new(seed, step | 1 << 127)
}

impl<P: Detector> Lumped<P> {
    fn new(lumping: Lumping<P>, gathered: Gathered, seed: u64, mut history: History) -> Self {
        history.notes = start::notes(&lumping);
        let lumping = Arc::new(lumping);
        Self { counts: Counts::of(lumping.clone(), gathered, seed, history, TERMS), lumping }
    }

    /// Splits the classes by the live segments of any new era. No rule has yet told two agents of a
    /// class apart, so each is as likely as any other to lie in one.
    fn cover_new_eras(&mut self) -> Fallible<()> {
        let old = &*self.lumping;
        let begun: BTreeSet<Era> =
            self.counts.rows().filter_map(|(row, _)| old.new_era(row)).collect();
        if begun.is_empty() {
            return Ok(());
        }
        let eras = old.eras.iter().copied().chain(begun).collect();
        let new = Lumping::new(old.protocol().clone(), old.held.clone(), eras);
        let (seed, history) = (self.counts.seed, self.tally().history.clone());
        let (mut dice, mut gathered) = (dice(seed, history.steps), Gathered::default());
        let (mut agents, mut left): (Vec<_>, Vec<_>) =
            self.counts.rows().map(|(row, count)| (old.agent(row), count)).unzip();
        let mut row = vec![0; old.width()];
        for class in new.classes.all.iter().filter(|class| class.size > 0) {
            let parent = old.classes.first(class.ranks[0]);
            let of_parent = |(agent, &count): (&mut P::Agent, &u64)| {
                if *P::rank(agent) == parent { count } else { 0 }
            };
            let mut pool: Vec<u64> = agents.iter_mut().zip(&left).map(of_parent).collect();
            let (total, mut dealt) = (pool.iter().sum(), Vec::new());
            dice.deal(&mut pool, total, class.size, |at, count| dealt.push((at, count)));
            for (at, count) in dealt {
                let mut agent = agents[at];
                *P::rank(&mut agent) = class.ranks[0];
                write(&agent, &mut row);
                gathered.add(&row, count)?;
                left[at] -= count;
            }
        }
        let (goals, forced) = (self.tally().goals().to_vec(), self.counts.forced);
        *self = Self::new(new, gathered, seed, history);
        self.counts.forced = forced;
        self.tally_mut().aim(&goals);
        Ok(())
    }
}

impl<P: Detector> Subject for Lumped<P> {
    fn n(&self) -> u64 {
        self.counts.n()
    }

    fn tally(&self) -> &Tally {
        self.counts.tally()
    }

    fn tally_mut(&mut self) -> &mut Tally {
        self.counts.tally_mut()
    }

    /// Runs one leg, which also ends on the first flag, and on the first agent of a new era.
    fn advance(&mut self, end: Step, watch: &mut Watch) -> Result<(), Fault> {
        self.cover_new_eras()?;
        let (lumping, any) = (&*self.lumping, 1..=self.n());
        let mut alarms = vec![Gauge::new(any.clone(), |row| lumping.new_era(row).is_some())];
        let was_unflagged = self.tally().history.first_flag.is_none();
        if was_unflagged {
            let flag = P::MILESTONES.iter().position(|m| m.goal == FLAGGED).unwrap_or_default();
            alarms.push(Gauge::new(any, move |row| lumping.milestones(row) >> flag & 1 == 1));
        }
        let latest = self.counts.take_a_leg(end, watch, alarms)?;
        if let Some(states) = latest.filter(|_| was_unflagged) {
            let agents = states.map(|state| lumping.agent(self.counts.meetings.states.row(state)));
            if let Some((_, cause)) = &mut self.counts.tally.history.first_flag {
                let causes = [false, true].map(|coin| lumping.meet(agents, &mut || coin).1);
                *cause = causes[0].or(causes[1]).unwrap_or(*cause);
            }
        }
        Ok(())
    }

    fn each_state(&self, variables: &[usize], visit: &mut dyn FnMut(&[i64], u64)) {
        self.counts.each_state(variables, visit);
    }
}

impl<P: Detector> Engine for Lumped<P> {
    fn edit(&mut self, _: &Edits) -> Result<(), Refusal> {
        Err(Refusal::Unsuited(
            "set_state needs a detector's ranks and group ids, which the counts engine does not \
             keep; use engine=\"exact\""
                .into(),
        ))
    }

    fn fork(&self, seed: u64) -> Fallible<Box<dyn Engine>> {
        Ok(Box::new(Self { lumping: self.lumping.clone(), counts: self.counts.forked(seed)? }))
    }

    fn colliding(&self) -> bool {
        !self.lumping.held.copies.is_empty()
    }

    fn force(&mut self, way: Way) {
        self.counts.force(way);
    }
}
