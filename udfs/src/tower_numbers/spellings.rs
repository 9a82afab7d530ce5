//! Numbers by a 64-bit hash of the text as it is in the file, so that each spelling is cleaned only once.

use crate::prefetch::prefetch;

const UNSEEN: u32 = u32::MAX;

pub(super) struct Spellings {
    /// A power of two of them, at most half in use.
    slots: Vec<(u64, u32)>,
    count: usize,
}

impl Spellings {
    pub fn new(slots: usize) -> Self {
        Self { slots: vec![(0, UNSEEN); slots], count: 0 }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.slots[..])
    }

    #[inline]
    pub fn expect(&self, key: u64) {
        prefetch(self.slots.as_ptr().wrapping_add(key as usize & (self.slots.len() - 1)));
    }

    #[inline]
    fn slot(&self, key: u64) -> usize {
        let mask = self.slots.len() - 1;
        let mut at = key as usize & mask;
        while self.slots[at].0 != key && self.slots[at].1 != UNSEEN {
            at = (at + 1) & mask;
        }
        at
    }

    #[inline]
    pub fn get(&self, key: u64) -> Option<u32> {
        Some(self.slots[self.slot(key)].1).filter(|&number| number != UNSEEN)
    }

    pub fn insert(&mut self, key: u64, number: u32) {
        if 2 * self.count >= self.slots.len() {
            let old = std::mem::replace(self, Self::new(4 * self.slots.len())).slots;
            old.into_iter().filter(|slot| slot.1 != UNSEEN).for_each(|(key, number)| self.insert(key, number));
        }
        let at = self.slot(key);
        self.slots[at] = (key, number);
        self.count += 1;
    }
}
