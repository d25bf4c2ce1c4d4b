//! Agents as numbered states, with all that the rule has been seen to do.
//!
//! The tuned kernel's classes and tables stand in front, here with outcomes for both agents. A
//! pair whose rule draws by chance has a tree of questions instead, which is walked at each meeting.

use rustc_hash::FxHashMap;

use crate::engine::exact::tuned::classes::Classes;
use crate::engine::model::States;
use crate::memory::{self, Fallible};
use crate::observe::Fault;
use crate::rule::{Occasion, Rule};
use crate::scheduler::draws::{Draws, Question};

/// With this many nodes, the trees are forgotten. They then take about 100 MB.
const MOST_NODES: usize = 3 << 19;

#[derive(Clone, Copy)]
enum Node {
    Leaf([u32; 2]),
    /// An index into the questions.
    Ask(u32),
}

/// Two states and no answer for a root, and otherwise a question's index and its answer.
type Edge = (u64, u64);

pub struct Cached {
    pub classes: Classes<u32, u16>,
    /// All that have been seen.
    pub states: States,
    nodes: FxHashMap<Edge, Node>,
    questions: Vec<Question>,
}

impl Cached {
    /// `None` if the agents are in more than `most` states.
    pub fn new(
        n: u32,
        width: usize,
        most: usize,
        row: impl Fn(u32, &mut [i64]),
    ) -> Fallible<Option<Self>> {
        let (states, nodes, questions) = Default::default();
        let mut cached = Self { classes: Classes::new(n as usize)?, states, nodes, questions };
        let (mut values, mut state) = (vec![0; width], 0);
        for index in 0..n {
            row(index, &mut values);
            if index == 0 || values.iter().ne(cached.row(state)) {
                state = cached.states.number(&values)?;
                if cached.states.count() > most {
                    return Ok(None);
                }
            }
            cached.classes.reserve(1)?;
            cached.classes.assign(index, &state);
        }
        Ok(Some(cached))
    }

    #[inline]
    pub fn row(&self, state: u32) -> &[i64] {
        self.states.row(state)
    }

    #[inline]
    pub fn state(&self, agent: u32) -> u32 {
        *self.classes.view(agent)
    }

    /// What becomes of two states. The rule is called only if this has not been seen before.
    /// `None` if a step that is only looked at would be an error.
    pub fn outcome(
        &mut self,
        [a, b]: [u32; 2],
        rule: &dyn Rule,
        draws: &mut Draws,
        at: Option<Occasion>,
    ) -> Result<Option<[u32; 2]>, Fault> {
        let root = (u64::from(a) << 32 | u64::from(b), u64::MAX);
        let mut edge = root;
        while let Some(&node) = self.nodes.get(&edge) {
            match node {
                Node::Leaf(states) => return Ok(Some(states)),
                Node::Ask(at) => edge = (at.into(), draws.recorded(self.questions[at as usize])),
            }
        }

        draws.rewind();
        let Some(states) = self.states.meet([a, b], draws, at, |call| rule.call(call))? else {
            return Ok(None);
        };
        let room = draws.asked.len() + 1;
        if self.nodes.len() + room > MOST_NODES {
            self.nodes.clear();
            self.questions.clear();
        }
        memory::grow_map(&mut self.nodes, room)?;
        memory::grow(&mut self.questions, room)?;
        let mut edge = root;
        for &(question, answer) in &draws.asked {
            let node = *self.nodes.entry(edge).or_insert_with(|| {
                self.questions.push(question);
                Node::Ask(self.questions.len() as u32 - 1)
            });
            let Node::Ask(at) = node else { return Ok(Some(states)) };
            edge = (at.into(), answer);
        }
        self.nodes.insert(edge, Node::Leaf(states));
        Ok(Some(states))
    }
}
