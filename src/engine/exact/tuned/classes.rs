//! The hot array, the views that its bytes name, and the table of known outcomes.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::kernel::{self, Outcome, Table, UNKNOWN};
use crate::memory::pages::HotBytes;
use crate::memory::{self, Fallible};
use crate::observe::{Step, Watch};
use crate::scheduler::Pairs;

/// The class of agents whose view found no free class. It has no known outcomes.
const SPILLED: u8 = UNKNOWN;

pub struct Classes<V, O = u8> {
    hot: HotBytes,
    /// Every outcome that the classes alone decide.
    known: Table<O>,
    /// Those of them that nobody is watching for. The kernel reads this one.
    quiet: Table<O>,
    /// The watch that they are quiet for.
    listener: u64,
    /// The view of each class in use.
    views: Vec<V>,
    by_view: FxHashMap<V, u8>,
    free: Vec<u8>,
    spilled: FxHashMap<u32, V>,
    /// The step before which no class is reclaimed. It keeps the O(n) scan rare.
    next_collection: Step,
}

impl<V: Copy + Default + Eq + Hash, O: Outcome> Classes<V, O> {
    /// Every agent still needs an [`assign`](Self::assign).
    pub fn new(n: usize) -> Fallible<Self> {
        Ok(Self {
            hot: HotBytes::new(n)?,
            known: Table::new(),
            quiet: Table::new(),
            listener: 0,
            views: vec![V::default(); 256],
            by_view: FxHashMap::default(),
            free: (1..=u8::MAX).rev().collect(),
            spilled: FxHashMap::default(),
            next_collection: 0,
        })
    }

    pub fn try_clone(&self) -> Fallible<Self> {
        let mut spilled = FxHashMap::default();
        memory::grow_map(&mut spilled, self.spilled.len())?;
        spilled.extend(&self.spilled);
        Ok(Self {
            hot: self.hot.try_clone()?,
            known: self.known.clone(),
            quiet: self.quiet.clone(),
            views: self.views.clone(),
            by_view: self.by_view.clone(),
            free: self.free.clone(),
            spilled,
            ..*self
        })
    }

    /// Lets the next `count` assignments go through without allocating.
    #[inline]
    pub fn reserve(&mut self, count: usize) -> Fallible<()> {
        if self.free.len() < count {
            memory::grow_map(&mut self.spilled, count)?;
        }
        Ok(())
    }

    /// The number of agents without a class.
    pub fn spilled(&self) -> usize {
        self.spilled.len()
    }

    /// Each view in use, perhaps several times, with a number of agents that have it.
    pub fn census(&self) -> impl Iterator<Item = (&V, u32)> {
        let counts = self.histogram();
        let classes = self.views.iter().zip(counts).skip(1).filter(|&(_, count)| count > 0);
        classes.chain(self.spilled.values().map(|view| (view, 1)))
    }

    fn histogram(&self) -> [u32; 256] {
        // Neighbours are mostly of one class, and would wait for each other on a single counter.
        let mut counts = [[0; 256]; 8];
        let (chunks, rest) = self.hot.bytes().as_chunks::<8>();
        for chunk in chunks {
            (0..8).for_each(|lane| counts[lane][usize::from(chunk[lane])] += 1);
        }
        rest.iter().for_each(|&class| counts[0][usize::from(class)] += 1);
        std::array::from_fn(|class| counts.iter().map(|lane| lane[class]).sum())
    }

    #[inline]
    pub fn class(&self, index: u32) -> u8 {
        self.hot.bytes()[index as usize]
    }

    #[inline]
    pub fn is_spilled(&self, index: u32) -> bool {
        self.class(index) == SPILLED
    }

    #[inline]
    pub fn view(&self, index: u32) -> &V {
        match self.class(index) {
            SPILLED => &self.spilled[&index],
            class => &self.views[usize::from(class)],
        }
    }

    #[inline]
    pub fn assign(&mut self, index: u32, view: &V) {
        let class = self.by_view.get(view).copied().unwrap_or_else(|| self.open(view));
        if class == SPILLED {
            self.spilled.insert(index, *view);
        } else if self.is_spilled(index) {
            self.spilled.remove(&index);
        }
        self.hot.bytes_mut()[index as usize] = class;
    }

    #[cold]
    fn open(&mut self, view: &V) -> u8 {
        let Some(class) = self.free.pop() else { return SPILLED };
        self.views[usize::from(class)] = *view;
        self.by_view.insert(*view, class);
        class
    }

    /// Records that an initiator and a responder of these classes end up in `outcome`.
    #[inline]
    pub fn remember(&mut self, [a, b]: [u8; 2], outcome: [u8; 2]) {
        if a != SPILLED && b != SPILLED {
            self.known.set(a, b, O::pack(outcome));
        }
    }

    /// Settles a pair if its outcome is known, and returns the classes that they had.
    #[inline]
    pub fn recall(&mut self, a: u32, b: u32) -> Option<[u8; 2]> {
        let classes = [self.class(a), self.class(b)];
        let outcome = self.known.get(classes[0], classes[1]);
        (outcome != O::default()).then(|| {
            let hot = self.hot.bytes_mut();
            [hot[a as usize], hot[b as usize]] = outcome.unpack(classes[0]);
            classes
        })
    }

    #[inline]
    pub fn view_of(&self, class: u8) -> &V {
        &self.views[usize::from(class)]
    }

    /// Leaves a known outcome to the kernel from now on.
    #[inline]
    pub fn silence(&mut self, [a, b]: [u8; 2]) {
        self.quiet.set(a, b, self.known.get(a, b));
    }

    /// Takes every outcome back from the kernel, if this watch may care about more than the last.
    #[inline]
    pub fn listen_for(&mut self, watch: &Watch) {
        if std::mem::replace(&mut self.listener, watch.id()) != watch.id() && !watch.is_empty() {
            self.quiet.clear();
        }
    }

    /// Agents among which are two of each class that has two, and all that have no class.
    pub fn two_of_each(&self) -> impl Iterator<Item = u32> {
        let mut wanted = [2u8; 256];
        let agents = (0..).zip(self.hot.bytes()).filter(move |&(_, &class)| {
            let left = &mut wanted[usize::from(class)];
            *left > 0 && {
                *left -= u8::from(class != SPILLED);
                true
            }
        });
        agents.map(|(agent, _)| agent)
    }

    pub fn forget_outcomes(&mut self) {
        self.known.clear();
        self.quiet.clear();
    }

    /// Reclaims the classes that no agent is in, if an interaction could run out of them.
    #[inline]
    pub fn make_room(&mut self, step: Step) {
        if self.free.len() < 2 && step >= self.next_collection {
            self.collect();
            self.next_collection = step + self.hot.bytes().len().max(1024) as Step;
        }
    }

    #[cold]
    fn collect(&mut self) {
        let used = self.histogram().map(|count| count > 0);
        self.by_view.retain(|_, class| used[usize::from(*class)]);
        self.free = (1..=u8::MAX).rev().filter(|&class| !used[usize::from(class)]).collect();
        self.forget_outcomes();
    }
}

impl<V> Classes<V, u8> {
    /// See [`kernel::settle`].
    #[inline]
    pub fn settle(&mut self, pairs: Pairs) -> usize {
        kernel::settle(self.hot.bytes_mut(), &self.quiet, pairs)
    }
}

impl<V> Classes<V, u16> {
    /// See [`kernel::settle_both`].
    #[inline]
    pub fn settle_both(&mut self, pairs: Pairs) -> (usize, usize) {
        kernel::settle_both(self.hot.bytes_mut(), &self.quiet, pairs)
    }
}
