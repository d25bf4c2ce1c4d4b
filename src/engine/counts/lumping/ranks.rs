//! Which ranks are held, and the classes of those that no rule can tell apart.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::engine::counts::sampling::Dice;
use crate::engine::edits::Refusal;
use crate::engine::start::Inputs;
use crate::protocol::views::RankSet;

/// Each duplicated rank brings states of its own.
const MOST_DUPLICATES: usize = 16;
/// The most agents that hold a rank which another already holds.
const MOST_COPIES: usize = 1024;

/// The ranks 1..=n, but that each missing one is replaced by a copy of another. Both lists rise.
#[derive(Clone)]
pub struct Held {
    pub n: u64,
    pub copies: Vec<u64>,
    pub missing: Vec<u64>,
}

fn too_many() -> Refusal {
    Refusal::Unsuited(format!(
        "the counts engine takes at most {MOST_DUPLICATES} duplicated ranks, in at most \
         {MOST_COPIES} copies, and this population has more; use engine=\"exact\" or engine=\"leap\""
    ))
}

impl Held {
    /// Also gives the ranks of the agents at these indices.
    pub fn of(
        n: u64,
        inputs: Inputs,
        dice: &mut Dice,
        indices: &[u32],
    ) -> Result<(Self, Vec<u64>), Refusal> {
        let indices = indices.iter().map(|&index| u64::from(index));
        let copy_of = match inputs {
            Inputs::Default => BTreeMap::new(),
            Inputs::Colliding { pairs, rank } => drawn(n, pairs, rank, dice)?,
            Inputs::Given(ranks) => {
                let chosen = indices.map(|index| ranks[index as usize] as u64);
                return Ok((Self::given(ranks)?, chosen.collect()));
            }
        };
        let chosen = indices.map(|index| *copy_of.get(&(index + 1)).unwrap_or(&(index + 1)));
        let (missing, copies) = copy_of.iter().unzip();
        Ok((Self::new(n, copies, missing)?, chosen.collect()))
    }

    fn given(ranks: &[i64]) -> Result<Self, Refusal> {
        let (n, mut seen) = (ranks.len() as u64, RankSet::new(ranks.len() as u32)?);
        let all = ranks.iter().map(|&rank| rank as u64);
        let copies = all.filter(|&rank| !seen.insert(rank)).take(MOST_COPIES + 1).collect();
        let missing = (1..=n).filter(|&rank| !seen.contains(rank)).take(MOST_COPIES + 1).collect();
        Self::new(n, copies, missing)
    }

    /// The lists may come from a file.
    pub fn new(n: u64, mut copies: Vec<u64>, missing: Vec<u64>) -> Result<Self, Refusal> {
        copies.sort_unstable();
        let held = Self { n, copies, missing };
        if held.copies.len() > MOST_COPIES || held.duplicates().count() > MOST_DUPLICATES {
            return Err(too_many());
        }
        let Self { copies, missing, .. } = &held;
        let is_sound = copies.len() == missing.len()
            && missing.is_sorted_by(|one, next| one < next)
            && copies.iter().chain(missing).all(|rank| (1..=n).contains(rank))
            && !missing.iter().any(|&rank| held.is_duplicated(rank));
        if is_sound { Ok(held) } else { Err(Refusal::Unsuited("its ranks do not fit n".into())) }
    }

    /// Each duplicated rank, with the number of its holders.
    pub fn duplicates(&self) -> impl Iterator<Item = (u64, u64)> {
        self.copies.chunk_by(u64::eq).map(|copies| (copies[0], 1 + copies.len() as u64))
    }

    pub fn is_duplicated(&self, rank: u64) -> bool {
        self.copies.binary_search(&rank).is_ok()
    }

    pub fn has_duplicate_in(&self, ranks: &Range<u64>) -> bool {
        self.copies.iter().any(|rank| ranks.contains(rank))
    }

    /// The ranks that exactly one agent holds.
    fn singles_in(&self, ranks: Range<u64>) -> impl Iterator<Item = u64> {
        ranks
            .filter(|&rank| !self.is_duplicated(rank) && self.missing.binary_search(&rank).is_err())
    }

    fn count_singles_in(&self, ranks: Range<u64>) -> u64 {
        let others = self.duplicates().map(|(rank, _)| rank).chain(self.missing.iter().copied());
        ranks.end - ranks.start - others.filter(|rank| ranks.contains(rank)).count() as u64
    }
}

/// For each missing rank, the one that its agent holds instead.
fn drawn(
    n: u64,
    pairs: u64,
    fixed: Option<u64>,
    dice: &mut Dice,
) -> Result<BTreeMap<u64, u64>, Refusal> {
    if pairs > MOST_DUPLICATES as u64 {
        return Err(too_many());
    }
    let mut chosen = Vec::from_iter(fixed);
    while (chosen.len() as u64) < 2 * pairs {
        let rank = dice.below(n) + 1;
        chosen.extend((!chosen.contains(&rank)).then_some(rank));
    }
    Ok(chosen.chunks(2).map(|pair| (pair[1], pair[0])).collect())
}

/// Agents whose ranks no rule can tell apart.
#[derive(Clone, Default)]
pub struct Class {
    pub size: u64,
    /// The ranks of two of them. The first stands for the class.
    pub ranks: Vec<u64>,
}

/// A class for each duplicated rank, one for each stretch of ranks that lie in the same live
/// segments, and one for all the rest.
#[derive(Clone)]
pub struct Classes {
    pub all: Vec<Class>,
    /// The place in `all` of the ranks from each key up to the next.
    places: BTreeMap<u64, usize>,
}

impl Classes {
    pub fn new(held: &Held, live: &[Range<u64>]) -> Self {
        let ends = live.iter().flat_map(|segment| [segment.start, segment.end]);
        let mut cuts: Vec<u64> =
            ends.map(|end| end.min(held.n + 1)).chain([1, held.n + 1]).collect();
        cuts.sort_unstable();
        cuts.dedup();

        let (mut all, mut places) = (vec![Class::default()], BTreeMap::new());
        for stretch in cuts.windows(2).map(|ends| ends[0]..ends[1]) {
            let mut place = 0;
            if live.iter().any(|segment| segment.contains(&stretch.start)) {
                place = all.len();
                all.push(Class::default());
            }
            places.insert(stretch.start, place);
            let class = &mut all[place];
            class.size += held.count_singles_in(stretch.clone());
            class.ranks.extend(held.singles_in(stretch).take(2 - class.ranks.len()));
        }

        let mut classes = Self { all, places };
        for (rank, holders) in held.duplicates() {
            classes.places.insert(rank + 1, classes.place_of(rank + 1));
            classes.places.insert(rank, classes.all.len());
            classes.all.push(Class { size: holders, ranks: vec![rank; 2] });
        }
        classes
    }

    fn place_of(&self, rank: u64) -> usize {
        self.places.range(..=rank).next_back().map_or(0, |(_, &place)| place)
    }

    /// The rank that stands for this one's class.
    pub fn first(&self, rank: u64) -> u64 {
        *self.all[self.place_of(rank)].ranks.first().unwrap_or(&rank)
    }

    /// The rank of another agent in its class, if there is one.
    pub fn second(&self, rank: u64) -> u64 {
        *self.all[self.place_of(rank)].ranks.last().unwrap_or(&rank)
    }
}
