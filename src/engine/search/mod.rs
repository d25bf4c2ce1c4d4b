//! Every configuration that any meetings and any draws can reach, breadth first.
//!
//! The rules cannot tell agents apart, so a configuration is a multiset of states, unless a graph
//! gives each agent a place. Configurations are numbered as they are found, so of any set the first
//! is the nearest to a start.

mod components;
mod moves;
mod starts;

use moves::Arrangement;
pub use moves::Places;
pub use starts::Choices;

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::edits::Refusal;
use super::meetings::Meetings;
use super::model::{Model, States};
use super::start::Start;
use crate::memory::{self, Fallible};
use crate::observe::Fault;
use crate::scheduler::Graph;
use crate::scheduler::draws::Question;

/// A search that takes more memory than this is given up, as one with too many configurations is.
const MOST_BYTES: usize = 1 << 32;

/// States, each with a number of agents in it. See [`Arrangement`].
pub type Configuration = [[u32; 2]];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Going,
    Complete,
    /// It has met a limit.
    Full,
    /// In this configuration, the rule can fail on the agents in these places.
    Failed(u32, Places),
}

pub struct Meeting {
    /// On a graph, the two that meet. Elsewhere, any in these states will do.
    pub agents: Option<[u32; 2]>,
    pub before: [u32; 2],
    /// `None` where the rule fails.
    pub after: Option<[u32; 2]>,
    pub draws: Vec<(Question, u64)>,
}

pub struct Search {
    meetings: Meetings,
    arrangement: Arrangement,
    found: IndexSet<Box<Configuration>, FxBuildHasher>,
    /// The configuration from which each was first reached. A start has itself.
    parents: Vec<u32>,
    /// The successors of each configuration, end to end, if they are kept; and where each one's end.
    edges: Option<Vec<u32>>,
    ends: Vec<u32>,
    /// The next initiator in the configuration that is being expanded.
    initiator: usize,
    /// The next of all configurations over the first so many states, while those are being added.
    next_start: Option<(Vec<[u32; 2]>, u32)>,
    most: usize,
    bytes: usize,
}

impl Search {
    /// Only with `edges` can it tell where runs end up.
    pub fn new(model: Arc<dyn Model>, graph: Option<Arc<Graph>>, most: u32, edges: bool) -> Self {
        let (found, parents, ends) = Default::default();
        let meetings = Meetings::new(model, States::default(), 0.0);
        let (edges, most) = (edges.then(Vec::new), most as usize);
        Self {
            meetings,
            arrangement: graph.map_or(Arrangement::Multiset, Arrangement::OnGraph),
            found,
            parents,
            edges,
            ends,
            initiator: 0,
            next_start: None,
            most,
            bytes: 0,
        }
    }

    pub fn states(&self) -> &States {
        &self.meetings.states
    }

    pub fn count(&self) -> u32 {
        self.found.len() as u32
    }

    pub fn configuration(&self, number: u32) -> &Configuration {
        &self.found[number as usize]
    }

    pub fn successors(&self, number: u32) -> &[u32] {
        let start = number.checked_sub(1).map_or(0, |previous| self.ends[previous as usize]);
        let range = start as usize..self.ends[number as usize] as usize;
        self.edges.as_ref().map_or(&[], |edges| &edges[range])
    }

    /// Adds a start, and returns its number unless the search is full.
    pub fn start_from(&mut self, start: &Start) -> Result<Option<u32>, Refusal> {
        let (model, mut held) = (self.meetings.model.clone(), Vec::new());
        start.each_row(&*model, 0, |row, count| {
            memory::grow(&mut held, 1)?;
            held.push([self.meetings.states.number(row)?, count as u32]);
            Ok(())
        })?;
        Ok(self.start_in(held)?)
    }

    /// The same, for agents given by their variables.
    pub fn start_at(&mut self, rows: &[Vec<i64>]) -> Fallible<Option<u32>> {
        let held = rows.iter().map(|row| Ok([self.meetings.states.number(row)?, 1]));
        let held = held.collect::<Fallible<_>>()?;
        self.start_in(held)
    }

    fn start_in(&mut self, held: Vec<[u32; 2]>) -> Fallible<Option<u32>> {
        self.number(&self.arrangement.configuration(held)?, self.count())
    }

    fn number(&mut self, configuration: &Configuration, parent: u32) -> Fallible<Option<u32>> {
        if let Some(number) = self.found.get_index_of(configuration) {
            return Ok(Some(number as u32));
        } else if self.found.len() == self.most {
            return Ok(None);
        }
        memory::grow_set(&mut self.found, 1)?;
        memory::grow(&mut self.parents, 1)?;
        self.found.insert(memory::copy(configuration)?.into());
        self.parents.push(parent);
        self.bytes += size_of_val(configuration) + 80;
        Ok(Some(self.count() - 1))
    }

    /// Goes on for about `work` meetings.
    pub fn advance(&mut self, mut work: i64) -> Result<Progress, Fault> {
        let (mut from, mut to, mut outcomes) = (Vec::new(), Vec::new(), Vec::new());
        let mut pairs = Vec::new();
        while work > 0 && self.add_next_start()? {
            work -= 1;
        }
        while work > 0 {
            let at = self.ends.len() as u32;
            if at == self.count() {
                return Ok(Progress::Complete);
            }
            from.clear();
            memory::grow(&mut from, self.configuration(at).len())?;
            from.extend_from_slice(self.configuration(at));
            to.clear();
            memory::grow(&mut to, from.len() + 2)?;
            self.arrangement.meetings(&from, self.initiator, &mut pairs);
            work -= (from.len() / 32) as i64;
            for &places in &pairs {
                let pair = moves::states(&from, places);
                outcomes.clear();
                outcomes.extend(self.meetings.outcomes(pair)?.iter().map(|outcome| outcome.states));
                work -= (outcomes.len() * (1 + from.len() / 32)) as i64;
                for &outcome in outcomes.iter().filter(|&&outcome| outcome != Some(pair)) {
                    let Some(after) = outcome else { return Ok(Progress::Failed(at, places)) };
                    self.arrangement.meet(&from, places, after, &mut to);
                    let Some(next) = self.number(&to, at)? else { return Ok(Progress::Full) };
                    if let Some(edges) = &mut self.edges {
                        memory::grow(edges, 1)?;
                        edges.push(next);
                    }
                }
            }
            self.initiator = (self.initiator + 1) % from.len();
            if self.initiator == 0 {
                self.close()?;
            }
            let edges = self.edges.as_ref().map_or(0, |edges| size_of_val(edges.as_slice()));
            if self.bytes + edges + self.meetings.bytes() > MOST_BYTES {
                return Ok(Progress::Full);
            }
        }
        Ok(Progress::Going)
    }

    /// Ends a configuration's list of successors, with each in it once.
    fn close(&mut self) -> Fallible<()> {
        memory::grow(&mut self.ends, 1)?;
        let start = self.ends.last().map_or(0, |&end| end as usize);
        if let Some(edges) = &mut self.edges {
            let mut own = memory::copy(&edges[start..])?;
            edges.truncate(start);
            own.sort_unstable();
            own.dedup();
            edges.extend(own);
        }
        self.ends.push(self.edges.as_ref().map_or(0, |edges| edges.len() as u32));
        Ok(())
    }

    /// A start, and the fewest meetings that lead from any start to this configuration.
    pub fn path(&mut self, mut at: u32) -> Result<(u32, Vec<Meeting>), Fault> {
        let mut path = Vec::new();
        while self.parents[at as usize] != at {
            let parent = self.parents[at as usize];
            let (places, after) = self.link(parent, at)?;
            memory::grow(&mut path, 1)?;
            path.push(self.meeting(parent, places, Some(after))?);
            at = parent;
        }
        path.reverse();
        Ok((at, path))
    }

    /// One in this configuration.
    pub fn meeting(
        &mut self,
        at: u32,
        places: Places,
        after: Option<[u32; 2]>,
    ) -> Result<Meeting, Fault> {
        let (agents, before) =
            (self.arrangement.agents(places), moves::states(self.configuration(at), places));
        Ok(Meeting { agents, before, after, draws: self.meetings.draws_for(before, after)? })
    }

    fn link(&mut self, parent: u32, child: u32) -> Result<(Places, [u32; 2]), Fault> {
        let (from, mut to, mut pairs) = (&self.found[parent as usize], Vec::new(), Vec::new());
        for initiator in 0..from.len() {
            self.arrangement.meetings(from, initiator, &mut pairs);
            for &places in &pairs {
                let outcomes = self.meetings.outcomes(moves::states(from, places))?;
                for after in outcomes.iter().filter_map(|outcome| outcome.states) {
                    self.arrangement.meet(from, places, after, &mut to);
                    if *to == *self.found[child as usize] {
                        return Ok((places, after));
                    }
                }
            }
        }
        unreachable!("a configuration was found by a meeting of its parent")
    }
}
