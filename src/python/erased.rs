//! A simulation of any protocol, behind one object type.

use crate::engine::columns::{Columns, to_columns};
use crate::engine::tally::Tally;
use crate::engine::trace::{Trace, Watched};
use crate::engine::tuned::Views;
use crate::engine::{Goal, Simulation};
use crate::protocol::Status;
use crate::protocol::variables::information;

pub trait AnySimulation: Send {
    fn tally(&self) -> &Tally;
    fn advance(&mut self, end: u64, goal: Goal, trace: Option<&mut Trace>);
    fn interact(&mut self, a: u32, b: u32);
    fn start_trace(&mut self, every: u64, watched: Watched) -> Trace;
    fn finish_trace(&mut self, trace: &mut Trace);
    fn status(&self, index: u32) -> Status;
    fn columns(&self) -> Columns;
    fn bits(&self) -> Vec<i32>;
    fn duplicate(&self) -> Box<dyn AnySimulation>;
}

impl<P: Views> AnySimulation for Simulation<P> {
    fn tally(&self) -> &Tally {
        self.tally()
    }

    fn advance(&mut self, end: u64, goal: Goal, trace: Option<&mut Trace>) {
        match trace {
            Some(trace) => trace.advance(self, end, goal),
            None => self.advance(end, goal),
        }
    }

    fn interact(&mut self, a: u32, b: u32) {
        self.interact(a, b);
    }

    fn start_trace(&mut self, every: u64, watched: Watched) -> Trace {
        Trace::start(self, every, watched)
    }

    fn finish_trace(&mut self, trace: &mut Trace) {
        trace.finish(self);
    }

    fn status(&self, index: u32) -> Status {
        self.status(index)
    }

    fn columns(&self) -> Columns {
        to_columns(self.agents())
    }

    fn bits(&self) -> Vec<i32> {
        self.agents().map(|agent| information(agent) as i32).collect()
    }

    fn duplicate(&self) -> Box<dyn AnySimulation> {
        Box::new(self.clone())
    }
}
