//! A user's rule in place of the literal ones, behind the same scheduler and cache.
//!
//! While states are few, the rule is called once for each pair of them ([`cached`]). When calls
//! keep coming, the agents become packed records, and the rule's compiled tree steps them.
//! A detector's one milestone is its flag, and any other rule's is [`silence`].

mod cached;
mod silence;
mod stepping;

use std::sync::Arc;

use crate::rule::records::Records;
use crate::rule::shape::{NONE, Shape};
use crate::rule::{Call, Rule};
use cached::Cached;

use crate::engine::edits::{Edits, Impossible, Refusal, check_range};
use crate::engine::meetings::Change;
use crate::engine::model::{Model, SILENT};
use crate::engine::start::Start;
use crate::engine::{self, AnyProtocol, Built, Engine, Kernel, Options};
use crate::memory::{self, Fallible};
use crate::observe::{Column, Fault, Goal, Reader, Step, Subject, Tally, Watch, Watched};
use crate::protocol::variables::digits;
use crate::protocol::views::RankSet;
use crate::protocol::{FLAGGED, Milestones};
use crate::scheduler::{Block, Path, Scheduler};

#[derive(Clone)]
pub struct CustomProtocol {
    pub shape: Arc<Shape>,
    pub rule: Arc<dyn Rule>,
    /// With more states than this, the tables are given up. `None` where nothing can replace them.
    pub most_cached: Option<usize>,
}

enum Agents {
    Cached(Box<Cached>),
    Records(Records),
}

impl Agents {
    #[inline]
    fn get(&self, agent: u32, variable: usize) -> i64 {
        match self {
            Self::Cached(cached) => cached.row(cached.state(agent))[variable],
            Self::Records(records) => records.get(agent, variable),
        }
    }

    fn row(&self, agent: u32, row: &mut [i64]) {
        row.iter_mut().enumerate().for_each(|(variable, value)| *value = self.get(agent, variable));
    }

    fn rows(&self, [a, b]: [u32; 2], rows: &mut [i64]) {
        let (first, second) = rows.split_at_mut(rows.len() / 2);
        self.row(a, first);
        self.row(b, second);
    }
}

pub struct Custom {
    shape: Arc<Shape>,
    rule: Arc<dyn Rule>,
    most_cached: Option<usize>,
    /// The steps that the tables have missed, and the step since which they are counted.
    misses: (u64, Step),
    /// The step at which a record's outcome is next checked against the user's function.
    check_at: Step,
    /// Room for two agents' variables, before a step and after it.
    scratch: [Vec<i64>; 2],
    agents: Agents,
    n: u32,
    seed: u64,
    kernel: Kernel,
    scheduler: Scheduler,
    block: Block,
    tally: Tally,
    witness: Option<silence::Witness>,
    colliding: bool,
}

#[inline]
fn flags(shape: &Shape, row: &[i64]) -> Milestones {
    shape.detector.map_or(0, |detector| row[detector.collision] as Milestones)
}

impl Shape {
    fn bits(&self, row: &[i64]) -> u32 {
        let variables = self.fields.iter().zip(row).enumerate();
        let input = self.detector.map(|detector| detector.rank);
        variables
            .filter(|&(at, _)| Some(at) != input)
            .map(|(_, (field, &value))| if field.is_none(value) { 1 } else { digits(value) })
            .sum()
    }
}

impl CustomProtocol {
    fn build(&self, n: u32, row: impl Fn(u32, &mut [i64]), options: Options) -> Fallible<Custom> {
        let (shape, Options { seed, kernel, graph, mut history }) = (self.shape.clone(), options);
        let most = self.most_cached.unwrap_or(usize::MAX);
        let (path, cached) = match kernel {
            Kernel::Tuned(path) | Kernel::Cached(path) => {
                (path, Cached::new(n, shape.fields.len(), most, &row)?)
            }
            Kernel::Literal => (Path::best(), None),
        };
        let agents = match cached {
            Some(cached) => Agents::Cached(Box::new(cached)),
            None => Agents::Records(Records::new(&shape, n, &row)?),
        };
        if let Some(peak) = &mut history.peak_bits {
            *peak = bits(&shape, &agents, n).fold(*peak, u32::max);
        }
        let (mut colliding, mut flagged) = (false, 0);
        if let Some(detector) = shape.detector {
            let ranks = (0..n).map(|agent| agents.get(agent, detector.rank) as u32);
            colliding = !RankSet::shared(n, ranks)?.is_empty();
            flagged = (0..n).map(|agent| agents.get(agent, detector.collision) as u64).sum();
        }
        let holders = [(1, flagged), (0, u64::from(n) - flagged)];
        let tally = Tally::new(self.goals().into_iter(), history, holders.into_iter());
        let (scheduler, steps) = (Scheduler::on(graph, n, seed), tally.history.steps);
        Ok(Custom {
            rule: self.rule.clone(),
            most_cached: self.most_cached,
            misses: (0, steps),
            check_at: steps + (1 << 14),
            scratch: [(); 2].map(|()| vec![0; 2 * shape.width()]),
            shape,
            agents,
            n,
            seed,
            kernel,
            block: Block::new(scheduler.clone(), path),
            scheduler,
            tally,
            witness: None,
            colliding,
        })
    }
}

fn bits(shape: &Shape, agents: &Agents, n: u32) -> impl ExactSizeIterator<Item = u32> {
    let mut row = vec![0; shape.fields.len()];
    (0..n).map(move |agent| {
        agents.row(agent, &mut row);
        shape.bits(&row)
    })
}

impl Model for CustomProtocol {
    fn width(&self) -> usize {
        self.shape.fields.len()
    }

    fn goals(&self) -> Vec<&'static str> {
        vec![if self.shape.detector.is_some() { FLAGGED } else { SILENT }]
    }

    fn milestones(&self, row: &[i64]) -> Milestones {
        flags(&self.shape, row)
    }

    #[inline]
    fn initial(&self, index: u32, input: Option<i64>, row: &mut [i64]) {
        row.iter_mut().zip(&self.shape.fields).for_each(|(value, field)| *value = field.default);
        let rank = self.shape.detector.map(|_| i64::from(index) + 1);
        if let (Some(variable), Some(value)) = (self.shape.input, input.or(rank)) {
            row[variable] = value;
        }
    }

    fn check(&self, row: &[i64], n: u64) -> Result<(), Impossible> {
        for (field, &value) in self.shape.fields.iter().zip(row) {
            match field.presence.map(|at| &self.shape.fields[at].name) {
                Some(part) if field.presence.is_some_and(|at| row[at] == NONE) => {
                    if value != NONE {
                        let rule = format!("be None while {part} is");
                        return Err(Impossible { variable: field.name.clone(), value, rule });
                    }
                }
                _ if field.is_optional && value == NONE => {}
                Some(part) if value == NONE => {
                    let rule = format!("have a value while {part} is not None");
                    return Err(Impossible { variable: field.name.clone(), value, rule });
                }
                _ => check_range(&field.name, value, field.range)?,
            }
        }
        self.shape.detector.map_or(Ok(()), |at| check_range("rank", row[at.rank], (1, n as i64)))
    }

    fn outruns_calls(&self) -> bool {
        self.most_cached.is_some()
    }

    fn call(&self, call: &mut Call) -> Result<bool, Fault> {
        self.rule.call(call)
    }
}

impl AnyProtocol for CustomProtocol {
    fn shared(&self) -> Arc<dyn AnyProtocol> {
        Arc::new(self.clone())
    }

    fn on_agents(&self, start: &Start, options: Options) -> Built {
        start.each_row(self, options.seed, |_, _| Ok(()))?; // It checks them.
        let input = start.input_by_agent(options.seed)?;
        let row = |agent: u32, row: &mut [i64]| {
            self.initial(agent, input.get(agent), row);
            start.edits.write(agent.into(), row);
        };
        Ok(Box::new(self.build(start.n as u32, row, options)?))
    }

    fn model(&self) -> Arc<dyn Model> {
        Arc::new(self.clone())
    }
}

impl Custom {
    fn width(&self) -> usize {
        self.shape.fields.len()
    }

    fn rows_of(&self, pair: [u32; 2]) -> Vec<i64> {
        let mut rows = vec![0; 2 * self.width()];
        self.agents.rows(pair, &mut rows);
        rows
    }

    fn protocol(&self) -> CustomProtocol {
        CustomProtocol {
            shape: self.shape.clone(),
            rule: self.rule.clone(),
            most_cached: self.most_cached,
        }
    }

    fn options(&self) -> Options {
        let (graph, history) = (self.scheduler.graph().cloned(), self.tally.history.clone());
        Options { seed: self.seed, kernel: self.kernel, graph, history }
    }
}

impl Subject for Custom {
    fn n(&self) -> u64 {
        self.n.into()
    }

    fn tally(&self) -> &Tally {
        &self.tally
    }

    fn tally_mut(&mut self) -> &mut Tally {
        &mut self.tally
    }

    /// Silence is looked for now and then. The steps since the last change did nothing, so they
    /// are then taken back, and the run ends on that very step.
    fn advance(&mut self, end: Step, watch: &mut Watch) -> Result<(), Fault> {
        if self.shape.detector.is_some() || !self.tally.aims_at(Goal::All(0)) {
            return self.run(end, watch);
        }
        let start = self.steps();
        while self.tally.met().is_none() && !watch.halts() {
            if self.is_silent(Change::OfAgents)? {
                self.tally.history.steps = self.tally.history.changed.max(start);
                self.tally.complete(0, self.tally.history.changed);
            } else if self.steps() < end {
                let stretch = Step::from(self.n).max(self.steps() / 8);
                self.run(end.min(self.steps() + stretch), watch)?;
            } else {
                break;
            }
        }
        Ok(())
    }

    fn reader(&self) -> Option<&dyn Reader> {
        Some(self)
    }

    fn each_state(&self, variables: &[usize], visit: &mut dyn FnMut(&[i64], u64)) {
        let mut values = vec![0; variables.len()];
        let mut show = |get: &dyn Fn(usize) -> i64, count| {
            values.iter_mut().zip(variables).for_each(|(value, &variable)| *value = get(variable));
            visit(&values, count);
        };
        match &self.agents {
            Agents::Cached(cached) => {
                for (&state, count) in cached.classes.census() {
                    show(&|variable| cached.row(state)[variable], count.into());
                }
            }
            Agents::Records(records) => {
                (0..self.n).for_each(|agent| show(&|variable| records.get(agent, variable), 1));
            }
        }
    }
}

impl Reader for Custom {
    fn read(&self, variable: usize, watched: &Watched, into: &mut Column) {
        into.extend(watched, |agent| self.agents.get(agent, variable));
    }
}

impl Engine for Custom {
    fn edit(&mut self, edits: &Edits) -> Result<(), Refusal> {
        let options =
            Options { history: self.tally.history.clone().for_new_start(), ..self.options() };
        let after = |agent: u32, row: &mut [i64]| {
            self.agents.row(agent, row);
            edits.write(agent.into(), row);
        };
        let (protocol, mut row) = (self.protocol(), vec![0; self.width()]);
        for agent in edits.agents(self.n) {
            after(agent, &mut row);
            protocol.check(&row, self.n.into()).map_err(|wrong| wrong.of_agent(agent.into()))?;
        }
        *self = protocol.build(self.n, after, options)?;
        Ok(())
    }

    fn fork(&self, seed: u64) -> Fallible<Box<dyn Engine>> {
        let row = |agent, row: &mut [i64]| self.agents.row(agent, row);
        Ok(Box::new(self.protocol().build(self.n, row, Options { seed, ..self.options() })?))
    }

    fn colliding(&self) -> bool {
        self.colliding
    }

    fn only_swaps_remain(&mut self) -> Result<bool, Fault> {
        if self.scheduler.graph().is_some() {
            return Ok(false); // There, a swap can bring two states together.
        }
        Ok(!self.is_silent(Change::OfAgents)? && self.is_silent(Change::OfCounts)?)
    }

    fn agents(&mut self) -> Option<&mut dyn engine::Agents> {
        Some(self)
    }
}

impl engine::Agents for Custom {
    fn interact(&mut self, a: u32, b: u32, script: &[u64]) -> Result<(), Fault> {
        self.step([a, b], script, &mut Watch::default())
    }

    fn bits(&self) -> Fallible<Vec<i32>> {
        memory::collect(bits(&self.shape, &self.agents, self.n).map(|bits| bits as i32))
    }
}
