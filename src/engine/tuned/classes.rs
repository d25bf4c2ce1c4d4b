//! The hot array, the views that its bytes name, and the table of known outcomes.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::block::Pairs;
use super::kernel::{self, Table, UNKNOWN};
use super::pages::HotBytes;

/// The class of agents whose view found no free class. It has no known outcomes.
const SPILLED: u8 = UNKNOWN;

#[derive(Clone)]
pub struct Classes<V> {
    hot: HotBytes,
    table: Table,
    /// The view of each class in use.
    views: Vec<V>,
    by_view: FxHashMap<V, u8>,
    free: Vec<u8>,
    spilled: FxHashMap<u32, V>,
    /// The step before which no class is reclaimed. It keeps the O(n) scan rare.
    next_collection: u64,
}

impl<V: Copy + Default + Eq + Hash> Classes<V> {
    /// Every agent still needs an [`assign`](Self::assign).
    pub fn new(n: usize) -> Self {
        Self {
            hot: HotBytes::new(n),
            table: Table::new(),
            views: vec![V::default(); 256],
            by_view: FxHashMap::default(),
            free: (1..=u8::MAX).rev().collect(),
            spilled: FxHashMap::default(),
            next_collection: 0,
        }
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

    /// Records that an initiator and a responder of these classes leave the responder in `outcome`.
    #[inline]
    pub fn remember(&mut self, [a, b]: [u8; 2], outcome: u8) {
        if a != SPILLED && b != SPILLED {
            self.table.set(a, b, outcome);
        }
    }

    pub fn forget_outcomes(&mut self) {
        self.table.clear();
    }

    /// Reclaims the classes that no agent is in, if an interaction could run out of them.
    #[inline]
    pub fn make_room(&mut self, step: u64) {
        if self.free.len() < 2 && step >= self.next_collection {
            self.collect();
            self.next_collection = step + self.hot.bytes().len().max(1024) as u64;
        }
    }

    #[cold]
    fn collect(&mut self) {
        let mut used = [false; 256];
        for &class in self.hot.bytes() {
            used[usize::from(class)] = true;
        }
        self.by_view.retain(|_, class| used[usize::from(*class)]);
        self.free = (1..=u8::MAX).rev().filter(|&class| !used[usize::from(class)]).collect();
        self.forget_outcomes();
    }

    /// Settles pairs up to the first whose outcome is unknown, and returns how many.
    #[inline]
    pub fn settle(&mut self, pairs: Pairs) -> usize {
        kernel::settle(self.hot.bytes_mut(), &self.table, pairs)
    }
}
