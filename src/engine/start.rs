//! The population from which any engine is built.

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::edits::{Edits, Refusal, Rows};
use super::model::Model;
use crate::memory::{self, Fallible};
use crate::protocol::views::RankSet;
use crate::scheduler::{Below, Keys};

/// n agents as the protocol starts them from their inputs, and then edited.
pub struct Start<'a> {
    pub n: u64,
    pub inputs: Inputs<'a>,
    pub edits: Edits<'a>,
}

/// What each agent is given: a rank, or a starting value.
#[derive(Clone, Copy)]
pub enum Inputs<'a> {
    /// The protocol's own, such as distinct ranks.
    Default,
    /// So many pairs hold one rank each, and one of those ranks may be fixed.
    Colliding {
        pairs: u64,
        rank: Option<u64>,
    },
    Given(&'a [i64]),
}

/// At most one of these is not empty.
pub struct InputByAgent<'a> {
    given: &'a [i64],
    ranks: Vec<u32>,
}

impl InputByAgent<'_> {
    /// `None` for the protocol's own.
    #[inline(always)]
    pub fn get(&self, index: u32) -> Option<i64> {
        let rank = self.ranks.get(index as usize).map(|&rank| rank.into());
        rank.or(self.given.get(index as usize).copied())
    }
}

impl Start<'_> {
    pub fn input_by_agent(&self, seed: u64) -> Fallible<InputByAgent<'_>> {
        let mut inputs = InputByAgent { given: &[], ranks: Vec::new() };
        match self.inputs {
            Inputs::Default => {}
            Inputs::Given(values) => inputs.given = values,
            Inputs::Colliding { pairs, rank } => {
                let rank = rank.map(|rank| rank as u32);
                inputs.ranks = colliding_ranks(self.n as u32, pairs as u32, rank, seed)?;
            }
        }
        Ok(inputs)
    }

    /// Shows the agents' variables in order, each row with the number of neighbours that have it.
    /// Counts are never laid out as agents, unless each has a rank of its own.
    pub fn each_row(
        &self,
        model: &dyn Model,
        seed: u64,
        mut visit: impl FnMut(&[i64], u64) -> Result<(), Refusal>,
    ) -> Result<(), Refusal> {
        let input = self.input_by_agent(seed)?;
        let (mut row, mut checked) = (vec![0; model.width()], Vec::new());
        let has_own_input = model.detects() || !matches!(self.inputs, Inputs::Default);
        let mut first = 0;
        while first < self.n {
            // Past the first agents, only a rank depends on the index.
            let index = first.min(u32::MAX.into()) as u32;
            model.initial(index, input.get(index), &mut row);
            self.edits.write(first, &mut row);
            if row != checked {
                model.check(&row, self.n).map_err(|wrong| wrong.of_agent(first))?;
                checked.clone_from(&row);
            }
            let end = if has_own_input { first + 1 } else { self.end_of_alike(first) };
            visit(&row, end - first)?;
            first = end;
        }
        Ok(())
    }

    /// The first agent after `first` that may start in another state.
    fn end_of_alike(&self, first: u64) -> u64 {
        // Agent 0 may be a leader, or the source of an epidemic.
        if first == 0 {
            return first + 1;
        }
        match self.edits.rows {
            Rows::Counted(ends) => ends[ends.partition_point(|&end| end <= first)],
            _ if self.edits.columns.is_empty() => self.n,
            _ => first + 1,
        }
    }
}

/// Ranks 1..=n in order, but `pairs` of them are each replaced by a copy of another.
/// `rank` fixes one of the duplicated ranks, and the seed chooses the rest uniformly.
pub fn colliding_ranks(n: u32, pairs: u32, rank: Option<u32>, seed: u64) -> Fallible<Vec<u32>> {
    assert!(pairs <= n / 2 && rank.is_none_or(|rank| (1..=n).contains(&rank)));
    let mut rng = Pcg64Mcg::seed_from_u64(Keys::new(seed).ranks);
    let mut taken = RankSet::new(n)?;
    let mut take = |wanted: Option<u32>| loop {
        let rank = wanted.unwrap_or_else(|| Below::new(n).draw(&mut rng) + 1);
        if taken.insert(rank.into()) {
            break rank;
        }
    };
    let mut ranks = memory::collect(1..n + 1)?;
    for pair in 0..pairs {
        let duplicated = take(rank.filter(|_| pair == 0));
        ranks[take(None) as usize - 1] = duplicated;
    }
    Ok(ranks)
}
