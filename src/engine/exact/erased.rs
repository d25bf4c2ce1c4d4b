//! A built-in protocol and its simulation, behind the traits that all engines share.

use std::sync::Arc;

use super::Simulation;
use crate::engine::edits::{Edits, Refusal};
use crate::engine::model::{self, Model};
use crate::engine::start::Start;
use crate::engine::{Agents, AnyProtocol, Built, Engine, Options};
use crate::memory::{self, Fallible};
use crate::observe::Fault;
use crate::protocol::variables::information;
use crate::protocol::views::Views;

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
    fn shared(&self) -> Arc<dyn AnyProtocol> {
        Arc::new(self.clone())
    }

    fn model(&self) -> Arc<dyn Model> {
        model::of(self.clone())
    }

    fn on_agents(&self, start: &Start, options: Options) -> Built {
        let input = start.input_by_agent(options.seed)?;
        let initial =
            |index| self.initial(index, input.get(index).unwrap_or(P::default_input(index)));
        Ok(Box::new(edited(self, start.n as u32, initial, &start.edits, options)?))
    }
}

impl<P: Views> Engine for Simulation<P> {
    fn edit(&mut self, edits: &Edits) -> Result<(), Refusal> {
        let options = self.options();
        let options = Options { history: options.history.for_new_start(), ..options };
        *self =
            edited(&self.stepper.protocol, self.size(), |index| self.agent(index), edits, options)?;
        Ok(())
    }

    fn fork(&self, seed: u64) -> Fallible<Box<dyn Engine>> {
        Ok(Box::new(self.fork(seed)?))
    }

    fn colliding(&self) -> bool {
        self.colliding
    }

    fn agents(&mut self) -> Option<&mut dyn Agents> {
        Some(self)
    }
}

impl<P: Views> Agents for Simulation<P> {
    fn interact(&mut self, a: u32, b: u32, script: &[u64]) -> Result<(), Fault> {
        self.stepper.coin = script.first().map(|&answer| answer == 1);
        let done = self.interact(a, b);
        self.stepper.coin = None;
        Ok(done?)
    }

    fn bits(&self) -> Fallible<Vec<i32>> {
        memory::collect(self.agents().map(|agent| information(&agent) as i32))
    }
}
