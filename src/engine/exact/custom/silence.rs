//! Whether any meeting can still change anything.
//!
//! Two agents that can are a witness for as long as they stay as they are, so most checks cost
//! nothing. A meeting that would be an error, or has too many outcomes to try, counts as a change.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Agents, Custom};
use crate::engine::meetings::Change;
use crate::memory;
use crate::observe::Fault;
use crate::rule::Call;
use crate::rule::machine::Context;
use crate::scheduler::Graph;
use crate::scheduler::draws::Scripts;
use crate::scheduler::graph::Edge;

/// With more states in use than this, there are too many pairs to try.
const MOST_STATES: usize = 1 << 14;
/// With more than this, the pairs are too many for the tables, and the tree tries them.
const MOST_TRIED_BY_TABLE: usize = 256;
/// So many of the scheduler's next pairs are tried first.
const PROBES: usize = 100;
/// A graph's edges are tried so many at a time.
const EDGES_AT_A_TIME: usize = 512;
/// Of the pairs of states that cannot change, so many are kept in mind.
const MOST_INERT: usize = 1 << 16;

/// Two agents with their variables, and the change that they can make.
pub struct Witness {
    pair: [u32; 2],
    rows: Vec<i64>,
    change: Change,
}

impl Custom {
    pub(super) fn is_silent(&mut self, change: Change) -> Result<bool, Fault> {
        if let Some(Witness { pair, rows, change: shown }) = &self.witness
            && (*shown == change || *shown == Change::OfCounts)
            && self.rows_of(*pair) == *rows
        {
            return Ok(false);
        }
        if let Some(graph) = self.scheduler.graph().cloned() {
            return self.is_silent_on(&graph, change);
        }
        let probes = PROBES.min(self.n as usize / 4);
        for (a, b) in self.scheduler.pairs(self.tally.history.steps).take(probes) {
            if self.can_change([a, b], change)? {
                return Ok(false);
            }
        }
        let Some((firsts, twins)) = self.representatives()? else { return Ok(false) };
        if self.most_cached.is_some() && firsts.len() > MOST_TRIED_BY_TABLE && !self.rule.is_slow()
        {
            self.unpack()?;
        }
        // A state meets itself only if two agents are in it.
        for pair in twins {
            if self.can_change(pair, change)? {
                return Ok(false);
            }
        }
        for (place, &a) in firsts.iter().enumerate() {
            for others in [&firsts[..place], &firsts[place + 1..]] {
                if self.can_change_any([&vec![a; others.len()], others], change)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// An agent in each state, and a pair in each state that has one. `None` for too many states.
    #[expect(clippy::type_complexity)]
    fn representatives(&self) -> Result<Option<(Vec<u32>, Vec<[u32; 2]>)>, Fault> {
        let candidates: Box<dyn Iterator<Item = u32>> = match &self.agents {
            Agents::Cached(cached) => Box::new(cached.classes.two_of_each()),
            Agents::Records(_) => Box::new(0..self.n),
        };
        let (mut seen, mut firsts, mut twins) = (FxHashMap::default(), Vec::new(), Vec::new());
        let mut row = vec![0; self.width()];
        for agent in candidates {
            self.agents.row(agent, &mut row);
            match seen.get_mut(&row) {
                Some(first) => twins.extend(Option::take(first).map(|first| [first, agent])),
                None if firsts.len() == MOST_STATES => return Ok(None),
                None => {
                    memory::grow_map(&mut seen, 1)?;
                    seen.insert(memory::copy(&row)?, Some(agent));
                    firsts.push(agent);
                }
            }
        }
        Ok(Some((firsts, twins)))
    }

    /// Tries every edge, from just before the last witness on, since changes tend to stay nearby.
    fn is_silent_on(&mut self, graph: &Graph, change: Change) -> Result<bool, Fault> {
        let near = self.witness.as_ref().map_or(0, |last| graph.edges_from(last.pair[0]).start);
        let (before, after) = graph.edges().split_at(near.saturating_sub(EDGES_AT_A_TIME / 2));
        let mut tried = FxHashSet::default();
        for edges in after.chunks(EDGES_AT_A_TIME).chain(before.chunks(EDGES_AT_A_TIME)) {
            let [initiators, responders] = self.untried(edges, &mut tried);
            if !initiators.is_empty() && self.can_change_any([&initiators, &responders], change)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The ends of these edges. Where states have numbers, a pair of states is tried only once.
    fn untried(&self, edges: &[Edge], tried: &mut FxHashSet<[u32; 2]>) -> [Vec<u32>; 2] {
        if tried.len() > MOST_INERT {
            tried.clear();
        }
        let mut latest = None;
        let is_new = |edge: &&Edge| match &self.agents {
            Agents::Cached(cached) => {
                let states = edge.map(|agent| cached.state(agent));
                latest.replace(states) != Some(states) && tried.insert(states)
            }
            Agents::Records(_) => true,
        };
        let (initiators, responders) = edges.iter().filter(is_new).map(|&[a, b]| (a, b)).unzip();
        [initiators, responders]
    }

    /// `pairs` has the initiators and the responders.
    fn can_change_any(&mut self, pairs: [&[u32]; 2], change: Change) -> Result<bool, Fault> {
        self.rule.calling(&mut || Ok(()))?;
        let (mut place, count) = (0, pairs[0].len());
        while place < count {
            if let (Agents::Records(records), Some(code)) = (&mut self.agents, self.rule.compiled())
            {
                let mut context = Context::new(u64::MAX, &self.scheduler, None);
                // SAFETY: these are indices of agents. With all watched, nothing is changed.
                place +=
                    unsafe { records.run(&code, pairs.map(|all| &all[place..]), &mut context) };
            }
            if place < count && self.can_change(pairs.map(|all| all[place]), change)? {
                return Ok(true);
            }
            place += 1;
        }
        Ok(false)
    }

    /// Tries every sequence of draws, and keeps the pair as the witness if one changes it.
    fn can_change(&mut self, pair: [u32; 2], change: Change) -> Result<bool, Fault> {
        let (before, mut scripts) = (self.rows_of(pair), Scripts::new(0.0));
        while let Some(mut draws) = scripts.next() {
            let changed = match &mut self.agents {
                Agents::Cached(cached) => {
                    let states = pair.map(|agent| cached.state(agent));
                    let after = cached.outcome(states, &*self.rule, &mut draws, None)?;
                    change.is_made(states, after)
                }
                Agents::Records(_) => {
                    let mut rows = before.clone();
                    let succeeds = self.rule.call(&mut Call {
                        rows: &mut rows,
                        draws: &mut draws,
                        at: None,
                    })?;
                    let [old, new] =
                        [&before, &rows].map(|rows| rows.split_at(self.width()).into());
                    change.is_made(old, succeeds.then_some(new))
                }
            };
            if changed || !scripts.branch(&draws)? {
                self.witness = Some(Witness { pair, rows: before, change });
                return Ok(true);
            }
        }
        Ok(false)
    }
}
