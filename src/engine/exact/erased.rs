//! Protocols and simulations of any type, each behind one trait object.

use std::any::Any;
use std::sync::Arc;

use super::edits::{Edits, Refusal};
use super::{Options, Simulation};
use crate::engine::model::{self, Model};
use crate::engine::population::colliding_ranks;
use crate::memory::{self, Fallible};
use crate::observe::{Fault, Subject};
use crate::protocol::variables::information;
use crate::protocol::views::Views;

/// What the agents are given at the start.
#[derive(Clone, Copy)]
pub enum Inputs<'a> {
    /// The number of colliding pairs, and a duplicated rank.
    Ranks(u32, Option<u32>),
    Given(&'a [i64]),
}

impl Inputs<'_> {
    pub(super) fn by_agent(self, n: u32, seed: u64) -> Fallible<impl Fn(u32) -> i64> {
        let ranks = match self {
            Self::Ranks(pairs @ 1.., rank) => colliding_ranks(n, pairs, rank, seed)?,
            _ => Vec::new(),
        };
        Ok(move |index: u32| match self {
            Self::Given(values) => values[index as usize],
            Self::Ranks(..) => ranks.get(index as usize).map_or(index + 1, |&rank| rank).into(),
        })
    }
}

pub trait AnyProtocol: Any + Send + Sync {
    /// n agents as they start from `inputs`, and then edited.
    fn start(
        &self,
        n: u32,
        inputs: Inputs,
        edits: &Edits,
        options: Options,
    ) -> Result<Box<dyn AnySimulation>, Refusal>;

    fn model(&self) -> Arc<dyn Model>;
}

pub trait AnySimulation: Subject + Send {
    /// Whether a rank is held twice. This may choose when to stop, and never the answer.
    fn colliding(&self) -> bool;
    /// `script` has answers to give in place of the step's first draws.
    fn interact(&mut self, a: u32, b: u32, script: &[u64]) -> Result<(), Fault>;
    /// Changes agents, and judges goals afresh from here. A refusal changes nothing.
    fn edit(&mut self, edits: &Edits) -> Result<(), Refusal>;
    fn fork(&self, seed: Option<u64>) -> Fallible<Box<dyn AnySimulation>>;
    fn bits(&self) -> Fallible<Vec<i32>>;
    fn model(&self) -> Arc<dyn Model>;
}

fn edited<P: Views>(
    protocol: &P,
    n: u32,
    before: impl Fn(u32) -> P::Agent,
    edits: &Edits,
    options: Options,
) -> Result<Simulation<P>, Refusal> {
    if edits.columns.is_empty() {
        return Ok(Simulation::from_agents(protocol, n, before, options)?);
    }
    edits.check(protocol, n, &before)?;
    let agent = |index| edits.apply(protocol, index, before(index));
    Ok(Simulation::from_agents(protocol, n, agent, options)?)
}

impl<P: Views> AnyProtocol for P {
    fn start(
        &self,
        n: u32,
        inputs: Inputs,
        edits: &Edits,
        options: Options,
    ) -> Result<Box<dyn AnySimulation>, Refusal> {
        let input = inputs.by_agent(n, options.seed)?;
        Ok(Box::new(edited(self, n, |index| self.initial(index, input(index)), edits, options)?))
    }

    fn model(&self) -> Arc<dyn Model> {
        model::of(self.clone())
    }
}

impl<P: Views> AnySimulation for Simulation<P> {
    fn colliding(&self) -> bool {
        self.colliding
    }

    fn interact(&mut self, a: u32, b: u32, script: &[u64]) -> Result<(), Fault> {
        self.run.coin = script.first().map(|&answer| answer == 1);
        let done = self.interact(a, b);
        self.run.coin = None;
        Ok(done?)
    }

    fn edit(&mut self, edits: &Edits) -> Result<(), Refusal> {
        let options = self.options();
        let options = Options { history: options.history.afresh(), ..options };
        *self = edited(&self.run.protocol, self.size(), |index| self.agent(index), edits, options)?;
        Ok(())
    }

    fn fork(&self, seed: Option<u64>) -> Fallible<Box<dyn AnySimulation>> {
        Ok(Box::new(self.fork(seed.unwrap_or(self.seed))?))
    }

    fn bits(&self) -> Fallible<Vec<i32>> {
        memory::collect(self.agents().map(|agent| information(&agent) as i32))
    }

    fn model(&self) -> Arc<dyn Model> {
        self.run.protocol.model()
    }
}
