//! A user's rule in place of the literal ones, behind the same scheduler and cache.
//!
//! While states are few, the rule is called once for each pair of them ([`cached`]). When calls
//! keep coming, the agents become packed [`records`], and machine code steps them if there is any.
//! A detector's one milestone is its flag, and any other rule's is [`silence`].

mod cached;
pub mod records;
pub mod rule;
mod silence;
mod stepping;

use std::sync::Arc;

use cached::Cached;
use records::{Compiled, Records};
use rule::{Caller, Rule, Shape};

use super::edits::{Edits, Refusal, check_range};
use super::{AnyProtocol, AnySimulation, Inputs, Kernel, Options, Path};
use crate::engine::draws::Draws;
use crate::engine::model::{Model, Occasion, SILENT};
use crate::memory::{self, Fallible};
use crate::observe::{Column, Fault, Goal, Step, Subject, Tally, Watch, Watched};
use crate::protocol::variables::digits;
use crate::protocol::views::RankSet;
use crate::protocol::{FLAGGED, Milestones};
use crate::scheduler::{Block, Scheduler};

#[derive(Clone)]
pub struct CustomProtocol {
    pub shape: Arc<Shape>,
    pub rule: Arc<dyn Rule>,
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
    caller: Caller,
    compiled: Option<Compiled>,
    /// The calls and the steps when machine code was last considered.
    asked: Option<(u64, Step)>,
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
        variables.filter(|&(at, _)| Some(at) != input).map(|(_, (_, &value))| digits(value)).sum()
    }
}

impl CustomProtocol {
    fn build(&self, n: u32, row: impl Fn(u32, &mut [i64]), options: Options) -> Fallible<Custom> {
        let (shape, Options { seed, kernel, mut history }) = (self.shape.clone(), options);
        let most = shape.most_cached.unwrap_or(usize::MAX);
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
        let (caller, scheduler) =
            (Caller { rule: self.rule.clone(), calls: 0 }, Scheduler::new(n, seed));
        let block = Block::new(scheduler.clone(), path);
        let (compiled, asked, witness) = (None, None, None);
        Ok(Custom {
            shape,
            caller,
            compiled,
            asked,
            agents,
            n,
            seed,
            kernel,
            scheduler,
            block,
            tally,
            witness,
            colliding,
        })
    }

    fn edited(
        &self,
        n: u32,
        before: impl Fn(u32, &mut [i64]),
        edits: &Edits,
        options: Options,
    ) -> Result<Custom, Refusal> {
        let rank = self.shape.detector.map(|detector| detector.rank);
        let after = |agent, row: &mut [i64]| {
            before(agent, row);
            if let Some(at) = edits.row(agent) {
                edits.columns.iter().for_each(|&(variable, values)| row[variable] = values.get(at));
            }
        };
        let mut row = vec![0; self.shape.fields.len()];
        // Defaults were checked with the rule, but a rank's domain depends on n.
        let edited = edits.rows(n).map(|(agent, _)| agent);
        for agent in edited.chain((0..n).filter(|_| rank.is_some())) {
            after(agent, &mut row);
            for (at, (field, &value)) in self.shape.fields.iter().zip(&row).enumerate() {
                check_range(agent, &field.name, value, field.range)?;
                if Some(at) == rank {
                    check_range(agent, &field.name, value, (1, n.into()))?;
                }
            }
        }
        Ok(self.build(n, after, options)?)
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

    fn admits(&self, row: &[i64]) -> bool {
        self.shape.fields.iter().zip(row).all(|(f, value)| (f.range.0..=f.range.1).contains(value))
    }

    fn call(
        &self,
        rows: &mut [i64],
        draws: &mut Draws,
        at: Option<Occasion>,
    ) -> Result<bool, Fault> {
        self.rule.call(rows, draws, at)
    }
}

impl AnyProtocol for CustomProtocol {
    fn start(
        &self,
        n: u32,
        inputs: Inputs,
        edits: &Edits,
        options: Options,
    ) -> Result<Box<dyn AnySimulation>, Refusal> {
        let input = inputs.by_agent(n, options.seed)?;
        let start = |agent, row: &mut [i64]| {
            row.iter_mut()
                .zip(&self.shape.fields)
                .for_each(|(value, field)| *value = field.default);
            if let Some(detector) = self.shape.detector {
                row[detector.rank] = input(agent);
            }
        };
        Ok(Box::new(self.edited(n, start, edits, options)?))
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
        CustomProtocol { shape: self.shape.clone(), rule: self.caller.rule.clone() }
    }

    fn options(&self) -> Options {
        Options { seed: self.seed, kernel: self.kernel, history: self.tally.history.clone() }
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
            if self.is_silent()? {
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

    fn read(&self, variable: usize, watched: &Watched, into: &mut Column) {
        into.extend(watched, |agent| self.agents.get(agent, variable));
    }

    fn row(&self, agent: u32, row: &mut [i64]) {
        self.agents.row(agent, row);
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

impl AnySimulation for Custom {
    fn colliding(&self) -> bool {
        self.colliding
    }

    fn interact(&mut self, a: u32, b: u32, script: &[u64]) -> Result<(), Fault> {
        self.step_with([a, b], script, &mut Watch::default())
    }

    fn edit(&mut self, edits: &Edits) -> Result<(), Refusal> {
        let options = Options { history: self.tally.history.clone().afresh(), ..self.options() };
        *self = self.protocol().edited(
            self.n,
            |agent, row| self.agents.row(agent, row),
            edits,
            options,
        )?;
        Ok(())
    }

    fn fork(&self, seed: Option<u64>) -> Fallible<Box<dyn AnySimulation>> {
        let options = Options { seed: seed.unwrap_or(self.seed), ..self.options() };
        Ok(Box::new(self.protocol().build(
            self.n,
            |agent, row| self.agents.row(agent, row),
            options,
        )?))
    }

    fn bits(&self) -> Fallible<Vec<i32>> {
        memory::collect(bits(&self.shape, &self.agents, self.n).map(|bits| bits as i32))
    }

    fn model(&self) -> Arc<dyn Model> {
        self.protocol().model()
    }
}
