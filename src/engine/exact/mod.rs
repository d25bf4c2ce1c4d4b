//! The exact engine: every agent and every step, on the literal kernel or the tuned one.

pub mod custom;
mod erased;
mod literal;
mod stepper;
pub mod tuned;

use stepper::Stepper;
use tuned::{AWAY, Tuned, is_blurred};

use super::{Kernel, Kind, Options};
use crate::memory::{self, Fallible};
use crate::observe::{Column, Fault, Reader, Step, Subject, Tally, Watch, Watched};
use crate::protocol::variables::{Variables, information};
use crate::protocol::views::{RankSet, Views};
use crate::scheduler::{Block, Path, Scheduler};

pub const KIND: Kind = Kind {
    name: "exact",
    most_agents: 1 << 28,
    most_steps: i64::MAX as Step,
    has_agents: true,
    takes_detectors: true,
    skips_idle_steps: false,
    build: |protocol, start, options| protocol.on_agents(start, options),
};

enum Agents<P: Views> {
    Literal(Vec<P::Agent>),
    Tuned(Box<Tuned<P>>),
    /// The cache does not pay, and is tried again at this step.
    Away(Vec<P::Agent>, Box<Block>, Step),
}

impl<P: Views> Agents<P> {
    fn away(
        all: impl ExactSizeIterator<Item = P::Agent>,
        stepper: &Stepper<P>,
        path: Path,
        steps: Step,
    ) -> Fallible<Self> {
        let until = stepper.steps() + steps;
        let mut agents = memory::pages::reserve(all.len())?;
        agents.extend(all);
        Ok(Self::Away(agents, Box::new(Block::new(stepper.scheduler.clone(), path)), until))
    }
}

const FIRST_TRY: Step = 1 << 14;

fn absence(n: u32) -> Step {
    AWAY as Step * (Step::from(n) + 1024)
}

fn shared_ranks<P: Views>(all: impl ExactSizeIterator<Item = P::Agent>) -> Fallible<RankSet> {
    RankSet::shared(all.len() as u32, all.filter_map(|agent| P::rank(&P::cold(&agent))))
}

pub struct Simulation<P: Views> {
    stepper: Stepper<P>,
    agents: Agents<P>,
    seed: u64,
    kernel: Kernel,
    colliding: bool,
}

impl<P: Views> Simulation<P> {
    /// The initialized configuration for these inputs.
    pub fn new<I: Copy + Into<i64>>(
        protocol: &P,
        inputs: &[I],
        options: Options,
    ) -> Fallible<Self> {
        let agent = |index: u32| protocol.initial(index, inputs[index as usize].into());
        Self::from_agents(protocol, inputs.len() as u32, agent, options)
    }

    /// Any configuration whose agents pass the protocol's check. Ranks lie in 1..=n.
    pub fn from_agents(
        protocol: &P,
        n: u32,
        agent: impl Fn(u32) -> P::Agent,
        options: Options,
    ) -> Fallible<Self> {
        let Options { seed, kernel, graph, mut history } = options;
        let all = (0..n).map(&agent);
        let mut protocol = protocol.clone();
        protocol.survey(all.clone());
        if let Some(peak) = &mut history.peak_bits {
            *peak = all.clone().map(|agent| information(&agent)).fold(*peak, u32::max);
        }
        let shared = shared_ranks::<P>(all.clone())?;
        let colliding = !shared.is_empty();
        let kernel = if history.peak_bits.is_some() { Kernel::Literal } else { kernel };
        let goals = P::MILESTONES.iter().map(|milestone| milestone.goal);
        let tally = Tally::new(goals, history, all.clone().map(|v| (protocol.milestones(&v), 1)));
        let scheduler = Scheduler::on(graph, n, seed);
        let stepper = Stepper { protocol, scheduler, tally, coin: None };
        let agents = match kernel {
            // Few agents may well be done before the cache would have filled.
            Kernel::Tuned(path) if n < 1024 => Agents::away(all, &stepper, path, FIRST_TRY)?,
            Kernel::Tuned(path) | Kernel::Cached(path) => {
                match Tuned::new(
                    &stepper,
                    all.clone(),
                    shared,
                    path,
                    kernel != Kernel::Cached(path),
                )? {
                    Some(tuned) => Agents::Tuned(Box::new(tuned)),
                    None => Agents::away(all, &stepper, path, absence(n))?,
                }
            }
            Kernel::Literal => Agents::Literal(memory::collect(all)?),
        };
        Ok(Self { stepper, agents, seed, kernel, colliding })
    }

    /// The same agents and history, whose further steps follow from `seed`.
    pub fn fork(&self, seed: u64) -> Fallible<Self> {
        let stepper =
            Stepper { scheduler: self.stepper.scheduler.reseeded(seed), ..self.stepper.clone() };
        let agents = match (&self.agents, self.kernel) {
            (_, Kernel::Literal) => Agents::Literal(memory::collect(self.agents())?),
            (Agents::Tuned(agents), Kernel::Tuned(path) | Kernel::Cached(path)) => {
                Agents::Tuned(Box::new(agents.fork(stepper.scheduler.clone(), path)?))
            }
            (_, Kernel::Tuned(path) | Kernel::Cached(path)) => {
                Agents::away(self.agents(), &stepper, path, FIRST_TRY)?
            }
        };
        Ok(Self { stepper, agents, seed, ..*self })
    }

    /// Takes the next step with this pair in place of the scheduler's.
    pub fn interact(&mut self, a: u32, b: u32) -> Fallible<()> {
        assert!(a != b && a.max(b) < self.size(), "an interaction takes two distinct agents");
        match &mut self.agents {
            Agents::Literal(agents) | Agents::Away(agents, ..) => {
                literal::interact(agents, &mut self.stepper, &mut Watch::default(), [a, b]);
            }
            Agents::Tuned(agents) => agents.meet(&mut self.stepper, a, b)?,
        }
        Ok(())
    }

    pub fn is_cached(&self) -> bool {
        matches!(self.agents, Agents::Tuned(_))
    }

    /// Leaves the cache, or tries it again. This only saves time, so it is left out when memory is short.
    #[cold]
    fn switch(&mut self, path: Path) {
        let (stepper, all) = (&self.stepper, (0..self.size()).map(|index| self.agent(index)));
        let other = if self.is_cached() {
            Agents::away(all, stepper, path, absence(self.size())).ok()
        } else {
            let tuned = shared_ranks::<P>(all.clone())
                .and_then(|s| Tuned::new(stepper, all, s, path, true));
            tuned.ok().flatten().map(|tuned| Agents::Tuned(Box::new(tuned)))
        };
        let next_try = stepper.steps() + absence(self.size());
        match (other, &mut self.agents) {
            (Some(other), agents) => *agents = other,
            (None, Agents::Away(_, _, until)) => *until = next_try,
            _ => {}
        }
    }

    #[inline]
    pub fn agent(&self, index: u32) -> P::Agent {
        match &self.agents {
            Agents::Literal(agents) | Agents::Away(agents, ..) => agents[index as usize],
            Agents::Tuned(agents) => agents.agent(index),
        }
    }

    pub fn agents(&self) -> impl ExactSizeIterator<Item = P::Agent> {
        (0..self.size()).map(|index| self.agent(index))
    }

    fn size(&self) -> u32 {
        self.stepper.scheduler.n()
    }

    /// The options that would rebuild this simulation as it stands.
    fn options(&self) -> Options {
        Options {
            seed: self.seed,
            kernel: self.kernel,
            graph: self.stepper.scheduler.graph().cloned(),
            history: self.stepper.tally.history.clone(),
        }
    }
}

impl<P: Views> Subject for Simulation<P> {
    fn n(&self) -> u64 {
        self.size().into()
    }

    fn tally(&self) -> &Tally {
        &self.stepper.tally
    }

    fn tally_mut(&mut self) -> &mut Tally {
        &mut self.stepper.tally
    }

    fn advance(&mut self, end: Step, watch: &mut Watch) -> Result<(), Fault> {
        while !self.stepper.is_over(end, watch) {
            let stepper = &mut self.stepper;
            let stays = match &mut self.agents {
                Agents::Literal(agents) => {
                    literal::advance(agents, stepper, end, watch);
                    true
                }
                Agents::Tuned(agents) => agents.advance(stepper, end, watch)?,
                Agents::Away(agents, block, until) => {
                    literal::advance_in_blocks(agents, block, stepper, end.min(*until), watch);
                    stepper.steps() < *until
                }
            };
            if let (false, Kernel::Tuned(path)) = (stays, self.kernel) {
                self.switch(path);
            }
        }
        Ok(())
    }

    fn reader(&self) -> Option<&dyn Reader> {
        Some(self)
    }

    fn each_state(&self, variables: &[usize], visit: &mut dyn FnMut(&[i64], u64)) {
        let mut values = vec![0; variables.len()];
        let mut show = |agent: &P::Agent, count| {
            for (value, &variable) in values.iter_mut().zip(variables) {
                *value = (P::Agent::ALL[variable].get)(agent);
            }
            visit(&values, count);
        };
        match &self.agents {
            Agents::Tuned(agents) if !variables.iter().copied().any(is_blurred::<P>) => {
                agents.census().for_each(|(view, count)| show(view, count.into()));
            }
            _ => self.agents().for_each(|agent| show(&agent, 1)),
        }
    }
}

impl<P: Views> Reader for Simulation<P> {
    fn read(&self, variable: usize, watched: &Watched, into: &mut Column) {
        let get = P::Agent::ALL[variable].get;
        match &self.agents {
            Agents::Tuned(agents) if !is_blurred::<P>(variable) => {
                into.extend(watched, |index| get(agents.view(index)));
            }
            _ => into.extend(watched, |index| get(&self.agent(index))),
        }
    }
}
