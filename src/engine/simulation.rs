//! A population under the scheduler, on either exact engine.

use super::literal;
use super::population::RankSet;
use super::run::Run;
use super::scheduler::Scheduler;
use super::tally::{Goal, History, Tally};
use super::tuned::{Path, Tuned, Views};
use crate::protocol::Status;
use crate::protocol::variables::information;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    Literal,
    Tuned(Path),
}

impl Default for Engine {
    fn default() -> Self {
        Self::Tuned(Path::best())
    }
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub seed: u64,
    pub engine: Engine,
    /// Where a restored run stands. With `peak_bits` set, the literal engine is used, since the
    /// tuned one does not look at most steps.
    pub history: History,
}

#[derive(Clone)]
enum Agents<P: Views> {
    Literal(Vec<P::Agent>),
    Tuned(Box<Tuned<P>>),
}

impl<P: Views> Agents<P> {
    #[inline]
    fn status(&self, protocol: &P, index: u32) -> Status {
        protocol.status(match self {
            Self::Literal(agents) => &agents[index as usize],
            Self::Tuned(agents) => agents.view(index),
        })
    }
}

#[derive(Clone)]
pub struct Simulation<P: Views> {
    run: Run<P>,
    agents: Agents<P>,
    n: u32,
    colliding: bool,
}

impl<P: Views> Simulation<P> {
    /// The initialized configuration for these inputs.
    pub fn new<I: Copy + Into<i64>>(protocol: P, inputs: &[I], options: Options) -> Self {
        let agent = |index: u32| protocol.initial(index, inputs[index as usize].into());
        Self::from_agents(&protocol, inputs.len() as u32, agent, options)
    }

    /// Any configuration that the protocol can reach. Ranks lie in 1..=n.
    pub fn from_agents(
        protocol: &P,
        n: u32,
        agent: impl Fn(u32) -> P::Agent,
        options: Options,
    ) -> Self {
        let Options { seed, engine, mut history } = options;
        let all = || (0..n).map(&agent);
        if let Some(peak) = &mut history.peak_bits {
            *peak = all().map(information).fold(*peak, u32::max);
        }
        let shared = RankSet::shared(n, all().filter_map(|agent| P::rank(&P::cold(&agent))));
        let colliding = !shared.is_empty();
        let scheduler = Scheduler::new(n, seed);
        let agents = match engine {
            Engine::Tuned(path) if history.peak_bits.is_none() => Agents::Tuned(Box::new(
                Tuned::new(protocol, all(), shared, scheduler.clone(), path),
            )),
            _ => Agents::Literal(all().collect()),
        };
        let tally = Tally::new(history, all().map(|agent| protocol.status(&agent)));
        let run = Run { protocol: protocol.clone(), scheduler, tally };
        Self { run, agents, n, colliding }
    }

    /// Runs until `end` steps are done in all, or until the step that meets `goal`.
    pub fn advance(&mut self, end: u64, goal: Goal) {
        match &mut self.agents {
            Agents::Literal(agents) => literal::advance(agents, &mut self.run, end, goal),
            Agents::Tuned(agents) => agents.advance(&mut self.run, end, goal),
        }
    }

    /// Takes the next step with this pair in place of the scheduler's.
    pub fn interact(&mut self, a: u32, b: u32) {
        assert!(a != b && a.max(b) < self.n, "an interaction takes two distinct agents");
        match &mut self.agents {
            Agents::Literal(agents) => literal::interact(agents, &mut self.run, a, b),
            Agents::Tuned(agents) => agents.interact(&mut self.run, a, b),
        }
    }

    pub fn agent(&self, index: u32) -> P::Agent {
        match &self.agents {
            Agents::Literal(agents) => agents[index as usize],
            Agents::Tuned(agents) => agents.agent(index),
        }
    }

    pub fn agents(&self) -> impl ExactSizeIterator<Item = P::Agent> {
        (0..self.n).map(|index| self.agent(index))
    }

    #[inline]
    pub fn status(&self, index: u32) -> Status {
        self.agents.status(&self.run.protocol, index)
    }

    /// The lowest and the highest epoch.
    pub fn epoch_range(&mut self) -> (u32, u32) {
        let Run { protocol, tally, .. } = &mut self.run;
        tally.epoch_range(|index| self.agents.status(protocol, index).epoch())
    }

    pub fn n(&self) -> u32 {
        self.n
    }

    pub fn steps(&self) -> u64 {
        self.run.steps()
    }

    pub fn tally(&self) -> &Tally {
        &self.run.tally
    }

    /// Whether the input holds a duplicate. This may choose when to stop, and never the answer.
    pub fn colliding(&self) -> bool {
        self.colliding
    }
}
