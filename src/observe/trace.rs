//! Samples of a run at regular steps.

use super::{Census, Column, Combinations, Fault, Step, Subject, Watch, Watched};
use crate::memory::{self, Fallible};
use crate::protocol::variables::Kind;

/// What each sample holds. Variables and milestones are given by their index.
pub struct Plan {
    pub every: Step,
    /// With this many samples, every other one is dropped, and `every` doubles.
    pub thin_at: Option<usize>,
    pub max_bytes: usize,
    /// How many agents have these.
    pub milestones: Vec<usize>,
    /// The lowest and the highest value of these.
    pub ranges: Vec<usize>,
    /// How many agents hold each value of these.
    pub counts: Vec<usize>,
    /// The same for each of these combinations, which follow those in the trace's counts.
    pub combinations: Vec<Combinations>,
    /// These agents' values of these.
    pub values: Vec<(usize, Kind)>,
    pub agents: Watched,
}

pub struct Trace {
    pub plan: Plan,
    /// A row a sample: the step's low 63 bits, each milestone's count, and then each range's two ends.
    pub summaries: Column,
    /// A sample's number, a value and its count, for each value in use.
    pub counts: Vec<Vec<[i64; 3]>>,
    pub values: Vec<Column>,
    samples: usize,
    agents_a_pass: usize,
    /// The step of the first sample, of the latest, and of the next.
    pub first: Step,
    pub sampled: Step,
    due: Step,
}

impl Trace {
    /// Takes the first sample, and memory for `expected` of them.
    pub fn start(
        plan: Plan,
        expected: usize,
        subject: &dyn Subject,
        watch: &mut Watch,
    ) -> Fallible<Self> {
        let mut trace = Self {
            summaries: Column::new(Kind::I64),
            counts: vec![Vec::new(); plan.counts.len() + plan.combinations.len()],
            values: plan.values.iter().map(|&(_, kind)| Column::new(kind)).collect(),
            plan,
            samples: 0,
            agents_a_pass: if subject.has_agents() { subject.n() as usize } else { 0 },
            first: subject.steps(),
            sampled: 0,
            due: 0,
        };
        trace.grow(expected)?;
        if trace.is_dense(subject) {
            watch.follow(trace.censuses(subject)?);
        }
        trace.sample(subject, watch).map(|()| trace)
    }

    /// [`Subject::advance`], with samples. It also stops when the trace is full.
    pub fn advance(
        &mut self,
        subject: &mut dyn Subject,
        end: Step,
        watch: &mut Watch,
    ) -> Result<(), Fault> {
        while !self.is_full() {
            subject.advance(end.min(self.due), watch)?;
            if subject.steps() < self.due {
                break;
            }
            self.sample(subject, watch)?;
            if self.plan.thin_at == Some(self.samples) {
                self.thin();
                if !self.is_dense(subject) {
                    watch.follow(Vec::new());
                }
            }
            if !subject.has_agents() {
                break;
            }
        }
        Ok(())
    }

    /// Samples the last step, unless that is done.
    pub fn finish(&mut self, subject: &dyn Subject, watch: &mut Watch) -> Fallible<()> {
        if self.sampled == subject.steps() { Ok(()) } else { self.sample(subject, watch) }
    }

    pub fn is_full(&self) -> bool {
        let counts = self.counts.iter().map(|counts| size_of_val(counts.as_slice()));
        let columns = self.values.iter().chain([&self.summaries]).map(Column::bytes);
        let combinations = self.plan.combinations.iter().map(Combinations::bytes);
        counts.chain(columns).chain(combinations).sum::<usize>() > self.plan.max_bytes
    }

    /// A number of steps whose samples cost about as much as `work` steps do.
    pub fn steps_for(&self, work: Step) -> Step {
        let counted: usize = self.counts.iter().map(|counts| counts.len() / self.samples).sum();
        let passes = self.plan.combinations.len() * self.agents_a_pass;
        let cost = 1 + counted + passes + self.plan.agents.count() * self.values.len();
        work.div_ceil(cost as Step).saturating_mul(self.plan.every).min(work)
    }

    pub fn width(&self) -> usize {
        1 + self.plan.milestones.len() + 2 * self.plan.ranges.len()
    }

    /// Whether following each change is cheaper than counting all agents at each sample.
    fn is_dense(&self, subject: &dyn Subject) -> bool {
        // Ranges are kept for variables that rarely change.
        let passes = if self.plan.counts.is_empty() { 4 } else { 1 };
        subject.has_agents() && self.plan.every < Step::from(subject.n() * passes)
    }

    fn censuses(&self, subject: &dyn Subject) -> Fallible<Vec<Census>> {
        let variables = self.plan.ranges.iter().chain(&self.plan.counts);
        variables.map(|&variable| Census::take(subject, variable)).collect()
    }

    fn grow(&mut self, samples: usize) -> Fallible<()> {
        self.summaries.grow(samples * self.width())?;
        self.values
            .iter_mut()
            .try_for_each(|column| column.grow(samples * self.plan.agents.count()))
    }

    /// All memory is taken first, so a failure leaves no half of a sample.
    fn sample(&mut self, subject: &dyn Subject, watch: &mut Watch) -> Fallible<()> {
        let mut fresh =
            if watch.censuses.is_empty() { self.censuses(subject)? } else { Vec::new() };
        let censuses = if fresh.is_empty() { &mut watch.censuses } else { &mut fresh };
        let (ranges, counted) = censuses.split_at_mut(self.plan.ranges.len());
        let joint = self.plan.combinations.iter_mut().map(|together| together.take(subject));
        let joint = joint.collect::<Fallible<Vec<_>>>()?;
        let counted = || counted.iter().chain(&joint);
        self.grow(1)?;
        for (counts, census) in self.counts.iter_mut().zip(counted()) {
            memory::grow(counts, census.counts().len())?;
        }

        self.sampled = subject.steps();
        self.due = self.sampled.saturating_add(self.plan.every);
        self.summaries.push(self.sampled as i64 & i64::MAX);
        for &milestone in &self.plan.milestones {
            self.summaries.push(subject.tally().counts()[milestone] as i64);
        }
        for (low, high) in ranges.iter_mut().map(Census::range) {
            self.summaries.push(low);
            self.summaries.push(high);
        }
        let sample = self.samples as i64;
        for (counts, census) in self.counts.iter_mut().zip(counted()) {
            counts.extend(census.counts().map(|(value, count)| [sample, value, count as i64]));
        }
        if let Some(reader) = subject.reader() {
            for (column, &(variable, _)) in self.values.iter_mut().zip(&self.plan.values) {
                reader.read(variable, &self.plan.agents, column);
            }
        }
        self.samples += 1;
        Ok(())
    }

    /// The number of samples is even, so the latest is dropped, and the next is due as before.
    fn thin(&mut self) {
        self.summaries.thin(self.width());
        self.values.iter_mut().for_each(|column| column.thin(self.plan.agents.count()));
        for counts in &mut self.counts {
            counts.retain(|&[sample, ..]| sample % 2 == 0);
            counts.iter_mut().for_each(|[sample, ..]| *sample /= 2);
        }
        self.samples /= 2;
        self.sampled -= self.plan.every;
        self.plan.every *= 2;
    }
}
