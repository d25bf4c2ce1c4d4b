//! A stretch of a run, worked out on a copy of the counts. Here a state is known by its *place*.

use std::hint::select_unpredictable;
use std::iter::repeat_n;
use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;

use super::Terms;
use super::sampling::Dice;
use super::table::Move;
use crate::engine::meetings::{Change, Meetings};
use crate::memory::{self, Fallible, OutOfMemory};
use crate::observe::{Fault, History, Step};

/// The places of an initiator and a responder.
pub type Pair = [u16; 2];

/// In the table, an entry with this bit holds a pair's one outcome.
const KNOWN: u32 = 1 << 30;
/// One with this bit too moves no gauge.
pub const QUIET: u32 = 1 << 31;
/// And one with this bit leaves the counts as they are.
pub const STILL: u32 = 1 << 29;

#[inline]
pub fn unpack(entry: u32) -> Pair {
    [(entry >> 16) as u16 & 0x1FFF, entry as u16]
}

pub enum Halt {
    /// The leg is lost.
    Fault(Fault),
    /// The leg is lost, since there are too many states for any of its ways.
    Crowded,
    /// The rule fails on these states. The leg stands before that step, or before its batch.
    Failed([u32; 2]),
}

impl From<Fault> for Halt {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<OutOfMemory> for Halt {
    fn from(_: OutOfMemory) -> Self {
        Self::Fault(Fault::OutOfMemory)
    }
}

type StateTest<'a> = dyn Fn(&[i64]) -> bool + 'a;

/// A number of agents. The leg ends on the step at which it comes within bounds.
pub struct Gauge<'a> {
    bounds: RangeInclusive<u64>,
    matches: Box<StateTest<'a>>,
    /// By place, 1 for a state that matches.
    marks: Vec<i8>,
    value: u64,
}

impl<'a> Gauge<'a> {
    pub fn new(bounds: RangeInclusive<u64>, matches: impl Fn(&[i64]) -> bool + 'a) -> Self {
        Self { bounds, matches: Box::new(matches), marks: Vec::new(), value: 0 }
    }

    #[inline]
    pub fn distance(&self) -> u64 {
        let (low, high) = (*self.bounds.start(), *self.bounds.end());
        low.saturating_sub(self.value).max(self.value.saturating_sub(high))
    }

    #[inline]
    fn shift(&self, before: Pair, after: Pair) -> i64 {
        let marked = |[a, b]: Pair| self.marks[usize::from(a)] + self.marks[usize::from(b)];
        (marked(after) - marked(before)).into()
    }

    /// How far such a meeting moves it towards its bounds.
    fn approach(&self, before: Pair, after: Pair) -> u64 {
        let sign = if self.value < *self.bounds.start() { 1 } else { -1 };
        (sign * self.shift(before, after)).max(0) as u64
    }
}

pub struct Leg<'a> {
    pub meetings: &'a mut Meetings,
    pub dice: Dice,
    pub n: u64,
    /// By place. The commonest states come first, and those that arrive within the leg come last.
    pub states: Vec<u32>,
    pub counts: Vec<u64>,
    places: FxHashMap<u32, u16>,
    /// With more places than this, the leg should end, so that empty ones are dropped.
    pub room: usize,
    /// Outcomes by `initiator * stride + responder`, for the pairs that have met and have only one.
    pub table: Vec<u32>,
    pub stride: usize,
    pub gauges: Vec<Gauge<'a>>,
    pub steps: Step,
    /// What the plan takes for a change. Only a change of counts ever puts off silence.
    pub planned: Change,
    /// The step of the latest change of counts. It is exact wherever the agents can be silent.
    pub changed: Step,
    /// The latest meeting that has been shown to the gauges.
    pub latest: Option<Pair>,
    pub terms: Terms,
}

impl<'a> Leg<'a> {
    pub fn new(
        meetings: &'a mut Meetings,
        in_use: &[(u32, u64)],
        gauges: Vec<Gauge<'a>>,
        seed: u64,
        history: &History,
        terms: Terms,
    ) -> Fallible<Self> {
        let mut in_use = in_use.to_vec();
        in_use.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let mut leg = Self {
            meetings,
            dice: Dice::new(seed, history.steps),
            n: in_use.iter().map(|&(_, count)| count).sum(),
            states: Vec::with_capacity(in_use.len() + 8),
            counts: Vec::with_capacity(in_use.len() + 8),
            places: FxHashMap::with_capacity_and_hasher(in_use.len(), Default::default()),
            room: in_use.len() * 5 / 4 + 64,
            table: Vec::new(),
            stride: 0,
            gauges,
            steps: history.steps,
            planned: Change::OfAgents,
            changed: history.changed,
            latest: None,
            terms,
        };
        leg.widen(in_use.len())?;
        for (state, count) in in_use {
            leg.add_place(state, count);
        }
        leg.read_gauges();
        Ok(leg)
    }

    pub fn in_use(&self) -> impl Iterator<Item = (u32, u64)> {
        let all = self.states.iter().copied().zip(self.counts.iter().copied());
        all.filter(|&(_, count)| count > 0)
    }

    fn widen(&mut self, places: usize) -> Fallible<()> {
        self.stride = places + places / 4 + 4;
        self.table = memory::collect(repeat_n(0, self.stride * self.stride))?;
        Ok(())
    }

    pub fn place(&mut self, state: u32) -> Result<u16, Halt> {
        if let Some(&place) = self.places.get(&state) {
            return Ok(place);
        }
        let place = self.states.len();
        if place == 3 * self.terms.most_states {
            return Err(Halt::Crowded);
        } else if place == self.stride {
            self.widen(place)?;
        }
        self.add_place(state, 0);
        Ok(place as u16)
    }

    fn add_place(&mut self, state: u32, count: u64) {
        for gauge in &mut self.gauges {
            gauge.marks.push((gauge.matches)(self.meetings.states.row(state)).into());
        }
        self.places.insert(state, self.states.len() as u16);
        self.states.push(state);
        self.counts.push(count);
    }

    #[inline]
    pub fn states_of(&self, pair: Pair) -> [u32; 2] {
        pair.map(|place| self.states[usize::from(place)])
    }

    #[inline]
    pub fn chance(&mut self, pair: Pair, change: Change) -> Result<f64, Fault> {
        self.meetings.chance(self.states_of(pair), change)
    }

    /// Counts a single step.
    #[inline]
    pub fn count_step(&mut self, before: Pair, after: Pair) {
        self.steps += 1;
        let changed = Change::OfCounts.is_made(before, Some(after));
        self.changed = select_unpredictable(changed, self.steps, self.changed);
    }

    /// The places of what `pair` has become.
    pub fn places_of(&mut self, pair: Pair, outcome: Option<[u32; 2]>) -> Result<Pair, Halt> {
        let [a, b] = outcome.ok_or(Halt::Failed(self.states_of(pair)))?;
        Ok([self.place(a)?, self.place(b)?])
    }

    /// The outcome of a pair that has met before and has only one.
    #[inline]
    pub fn known(&self, [a, b]: Pair) -> Option<Pair> {
        let entry = self.table[usize::from(a) * self.stride + usize::from(b)];
        (entry & KNOWN != 0).then(|| unpack(entry))
    }

    /// Whether the pair is known to move no gauge.
    #[inline]
    pub fn is_quiet(&self, [a, b]: Pair) -> bool {
        self.table[usize::from(a) * self.stride + usize::from(b)] & QUIET != 0
    }

    /// Draws the outcome of one meeting, which is known to make a planned change if `changes`.
    #[inline(always)]
    pub fn outcome(&mut self, pair: Pair, changes: bool) -> Result<Pair, Halt> {
        self.known(pair).map_or_else(|| self.draw_outcome(pair, changes), Ok)
    }

    #[inline(never)]
    fn draw_outcome(&mut self, pair: Pair, changes: bool) -> Result<Pair, Halt> {
        let (before, planned) = (self.states_of(pair), self.planned);
        let total = if changes { self.chance(pair, planned)? } else { 1.0 };
        let outcomes = self.meetings.outcomes(before)?;
        if let &[only] = outcomes {
            let after = self.places_of(pair, only.states)?;
            let quiet = self.gauges.iter().all(|gauge| gauge.shift(pair, after) == 0);
            let still = !Change::OfCounts.is_made(pair, Some(after));
            let marks = KNOWN | if quiet { QUIET } else { 0 } | if still { STILL } else { 0 };
            self.table[usize::from(pair[0]) * self.stride + usize::from(pair[1])] =
                marks | u32::from(after[0]) << 16 | u32::from(after[1]);
            return Ok(after);
        }
        let mut left = self.dice.uniform() * total;
        let mut drawn = None;
        for outcome in outcomes.iter().filter(|o| !changes || planned.is_made(before, o.states)) {
            (drawn, left) = (outcome.states, left - outcome.chance);
            if left < 0.0 {
                break;
            }
        }
        self.places_of(pair, drawn)
    }

    /// Moves the gauges as so many such meetings do.
    #[inline]
    pub fn gauge(&mut self, before: Pair, after: Pair, times: u64) {
        if times > 0 {
            self.latest = Some(before);
        }
        for gauge in &mut self.gauges {
            gauge.value =
                gauge.value.wrapping_add_signed(gauge.shift(before, after) * times as i64);
        }
    }

    /// The same, and the counts too.
    #[inline(always)]
    pub fn apply(&mut self, before: Pair, after: Pair, times: u64) {
        before.iter().for_each(|&place| self.counts[usize::from(place)] -= times);
        after.iter().for_each(|&place| self.counts[usize::from(place)] += times);
        self.gauge(before, after, times);
    }

    pub fn read_gauges(&mut self) {
        for gauge in &mut self.gauges {
            gauge.value = gauge.marks.iter().zip(&self.counts).map(|(&m, c)| m as u64 * c).sum();
        }
    }

    /// How far the nearest gauge is from its bounds.
    #[inline]
    pub fn distance(&self) -> u64 {
        self.gauges.iter().map(Gauge::distance).min().unwrap_or(u64::MAX)
    }

    /// Whether these moves, in some order, can bring a gauge within its bounds.
    pub fn is_within_reach<I: Iterator<Item = Move>>(&self, moves: impl Fn() -> I) -> bool {
        self.gauges.iter().any(|gauge| {
            let approach = moves().map(|m| gauge.approach(m.before, m.after) * m.times);
            approach.sum::<u64>() >= gauge.distance()
        })
    }

    #[inline]
    pub fn must_end(&self) -> bool {
        self.distance() == 0 || self.states.len() > self.room
    }
}
