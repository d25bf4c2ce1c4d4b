//! The exact engine: every agent and every step, on the literal kernel or the tuned one.

pub mod custom;
pub mod edits;
mod erased;
mod literal;
mod run;
pub mod tuned;

pub use erased::{AnyProtocol, AnySimulation, Inputs};
use run::Run;
pub use tuned::Path;
use tuned::{Tuned, is_blurred};

use super::scheduler::Scheduler;
use crate::memory::{self, Fallible};
use crate::observe::{Column, Fault, History, Subject, Tally, Watch, Watched};
use crate::protocol::variables::{Variables, information};
use crate::protocol::views::{RankSet, Views};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    Literal,
    Tuned(Path),
}

impl Default for Kernel {
    fn default() -> Self {
        Self::Tuned(Path::best())
    }
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub seed: u64,
    pub kernel: Kernel,
    /// Where the run stands. With `peak_bits` set, the literal kernel is used, since the tuned one
    /// does not look at most steps.
    pub history: History,
}

enum Agents<P: Views> {
    Literal(Vec<P::Agent>),
    Tuned(Box<Tuned<P>>, Path),
}

pub struct Simulation<P: Views> {
    run: Run<P>,
    agents: Agents<P>,
    seed: u64,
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
        let Options { seed, kernel, mut history } = options;
        let all = (0..n).map(&agent);
        let mut protocol = protocol.clone();
        protocol.survey(all.clone());
        if let Some(peak) = &mut history.peak_bits {
            *peak = all.clone().map(|agent| information(&agent)).fold(*peak, u32::max);
        }
        let shared = RankSet::shared(n, all.clone().filter_map(|v| P::rank(&P::cold(&v))))?;
        let colliding = !shared.is_empty();
        let scheduler = Scheduler::new(n, seed);
        let agents = match kernel {
            Kernel::Tuned(path) if history.peak_bits.is_none() => {
                let tuned = Tuned::new(&protocol, all.clone(), shared, scheduler.clone(), path)?;
                Agents::Tuned(Box::new(tuned), path)
            }
            _ => Agents::Literal(memory::collect(all.clone())?),
        };
        let goals = P::MILESTONES.iter().map(|milestone| milestone.goal);
        let tally = Tally::new(goals, history, all.map(|agent| (protocol.milestones(&agent), 1)));
        Ok(Self { run: Run { protocol, scheduler, tally }, agents, seed, colliding })
    }

    /// The same agents and history, whose further steps follow from `seed`.
    pub fn fork(&self, seed: u64) -> Fallible<Self> {
        let scheduler = Scheduler::new(self.n(), seed);
        let agents = match &self.agents {
            Agents::Literal(agents) => Agents::Literal(memory::copy(agents)?),
            Agents::Tuned(agents, path) => {
                Agents::Tuned(Box::new(agents.fork(scheduler.clone(), *path)?), *path)
            }
        };
        Ok(Self { run: Run { scheduler, ..self.run.clone() }, agents, seed, ..*self })
    }

    /// Takes the next step with this pair in place of the scheduler's.
    pub fn interact(&mut self, a: u32, b: u32) -> Fallible<()> {
        assert!(a != b && a.max(b) < self.n(), "an interaction takes two distinct agents");
        let (run, watch) = (&mut self.run, &mut Watch::default());
        match &mut self.agents {
            Agents::Literal(agents) => literal::interact(agents, run, watch, [a, b]),
            Agents::Tuned(agents, _) => agents.interact(run, watch, a, b)?,
        }
        Ok(())
    }

    #[inline]
    pub fn agent(&self, index: u32) -> P::Agent {
        match &self.agents {
            Agents::Literal(agents) => agents[index as usize],
            Agents::Tuned(agents, _) => agents.agent(index),
        }
    }

    pub fn agents(&self) -> impl ExactSizeIterator<Item = P::Agent> {
        (0..self.n()).map(|index| self.agent(index))
    }

    /// The options that would rebuild this simulation as it stands.
    fn options(&self) -> Options {
        let kernel = match self.agents {
            Agents::Literal(_) => Kernel::Literal,
            Agents::Tuned(_, path) => Kernel::Tuned(path),
        };
        Options { seed: self.seed, kernel, history: self.run.tally.history.clone() }
    }
}

impl<P: Views> Subject for Simulation<P> {
    fn n(&self) -> u32 {
        self.run.scheduler.initiators.bound
    }

    fn tally(&self) -> &Tally {
        &self.run.tally
    }

    fn tally_mut(&mut self) -> &mut Tally {
        &mut self.run.tally
    }

    fn advance(&mut self, end: u64, watch: &mut Watch) -> Result<(), Fault> {
        match &mut self.agents {
            Agents::Literal(agents) => literal::advance(agents, &mut self.run, end, watch),
            Agents::Tuned(agents, _) => agents.advance(&mut self.run, end, watch)?,
        }
        Ok(())
    }

    fn read(&self, variable: usize, watched: &Watched, into: &mut Column) {
        let get = P::Agent::ALL[variable].get;
        match &self.agents {
            Agents::Tuned(agents, _) if !is_blurred::<P>(variable) => {
                into.extend(watched, |index| get(agents.view(index)));
            }
            _ => into.extend(watched, |index| get(&self.agent(index))),
        }
    }

    fn each_state(&self, variables: &[usize], visit: &mut dyn FnMut(&[i64], u32)) {
        let mut values = vec![0; variables.len()];
        let mut show = |agent: &P::Agent, count| {
            for (value, &variable) in values.iter_mut().zip(variables) {
                *value = (P::Agent::ALL[variable].get)(agent);
            }
            visit(&values, count);
        };
        match &self.agents {
            Agents::Tuned(agents, _) if !variables.iter().copied().any(is_blurred::<P>) => {
                agents.census().for_each(|(view, count)| show(view, count));
            }
            _ => self.agents().for_each(|agent| show(&agent, 1)),
        }
    }
}
