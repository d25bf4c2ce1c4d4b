//! How a configuration holds its agents, and which of them can meet.

use std::sync::Arc;

use super::Configuration;
use crate::memory::{self, Fallible};
use crate::scheduler::Graph;

/// Where the initiator and the responder stand in a configuration.
pub type Places = [usize; 2];

#[derive(Clone)]
pub enum Arrangement {
    /// All agents can meet, so only their states count. Each stands once, in rising order.
    Multiset,
    /// Each agent stands by itself, in its own place.
    OnGraph(Arc<Graph>),
}

pub fn states(from: &Configuration, places: Places) -> [u32; 2] {
    places.map(|place| from[place][0])
}

impl Arrangement {
    /// `held` has the agents in order, as states with counts.
    pub fn configuration(&self, mut held: Vec<[u32; 2]>) -> Fallible<Vec<[u32; 2]>> {
        if let Self::OnGraph(graph) = self {
            let mut agents = memory::with_capacity(graph.n() as usize)?;
            for [state, count] in held {
                agents.extend(std::iter::repeat_n([state, 1], count as usize));
            }
            return Ok(agents);
        }
        held.sort_unstable();
        let mut configuration = memory::with_capacity(held.len())?;
        for run in held.chunk_by(|one, other| one[0] == other[0]) {
            configuration.push([run[0][0], run.iter().map(|&[_, count]| count).sum()]);
        }
        Ok(configuration)
    }

    /// Lists the meetings of the initiator in this place.
    pub fn meetings(&self, from: &Configuration, initiator: usize, found: &mut Vec<Places>) {
        found.clear();
        match self {
            Self::Multiset => {
                let others = (0..from.len()).filter(|&b| b != initiator || from[b][1] > 1);
                found.extend(others.map(|b| [initiator, b]));
            }
            Self::OnGraph(graph) => {
                let edges = &graph.edges()[graph.edges_from(initiator as u32)];
                found.extend(edges.iter().map(|&[_, b]| [initiator, b as usize]));
            }
        }
    }

    /// Writes the configuration after a meeting.
    pub fn meet(
        &self,
        from: &Configuration,
        places: Places,
        after: [u32; 2],
        to: &mut Vec<[u32; 2]>,
    ) {
        from.clone_into(to);
        if let Self::OnGraph(_) = self {
            std::iter::zip(places, after).for_each(|(place, state)| to[place][0] = state);
            return;
        }
        places.iter().for_each(|&place| to[place][1] -= 1);
        for state in after {
            match to.binary_search_by_key(&state, |&[state, _]| state) {
                Ok(at) => to[at][1] += 1,
                Err(at) => to.insert(at, [state, 1]),
            }
        }
        to.retain(|&[_, count]| count > 0);
    }

    /// The agents in these places, where agents have identities.
    pub fn agents(&self, places: Places) -> Option<[u32; 2]> {
        matches!(self, Self::OnGraph(_)).then(|| places.map(|place| place as u32))
    }

    /// How many configurations n agents have over so many states, given that for one state fewer.
    pub fn count(&self, n: u32, states: u32, with_fewer: f64) -> f64 {
        let fewer = f64::from(states - 1);
        match self {
            _ if states == 1 => 1.0,
            Self::Multiset => (with_fewer * (f64::from(n) + fewer) / fewer).round(),
            Self::OnGraph(_) => f64::from(states).powi(n as i32),
        }
    }

    /// The one after this among all configurations over so many states. The first has only state 0.
    pub fn next(&self, mut current: Vec<[u32; 2]>, states: u32) -> Option<Vec<[u32; 2]>> {
        let top = states - 1;
        if let Self::OnGraph(_) = self {
            let last = current.iter().rposition(|&[state, _]| state < top)?;
            current[last][0] += 1;
            current[last + 1..].fill([0, 1]);
            return Some(current);
        }
        // The last agent that can move up does, and all after it join it.
        let at_top = current.pop_if(|[state, _]| *state == top).map_or(0, |[_, count]| count);
        let [state, count] = current.pop()?;
        current.extend((count > 1).then_some([state, count - 1]));
        current.push([state + 1, at_top + 1]);
        Some(current)
    }
}
