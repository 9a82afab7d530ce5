//! Numbers and counts distinct keys in order of appearance, so that later steps index arrays and need not sort.

use bumpalo::Bump;

const FREE: u32 = u32::MAX;

pub(super) struct Numbering<'a> {
    /// A power of two of them, at most half in use.
    slots: &'a mut [u32],
    shift: u32,
    /// Keys with their counts. The first `len` are in use.
    entries: &'a mut [(u64, u32)],
    len: usize,
}

impl<'a> Numbering<'a> {
    /// For at most so many distinct keys.
    pub fn new(most: usize, arena: &'a Bump) -> Self {
        let slots = (2 * most).next_power_of_two().max(2);
        Self {
            slots: arena.alloc_slice_fill_copy(slots, FREE),
            shift: 64 - slots.ilog2(),
            entries: arena.alloc_slice_fill_copy(most, (0, 0)),
            len: 0,
        }
    }

    #[inline(always)]
    pub fn add(&mut self, key: u64, times: u32) -> u32 {
        let mut at = (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.shift) as usize;
        loop {
            let number = self.slots[at];
            if number == FREE {
                (self.slots[at], self.entries[self.len]) = (self.len as u32, (key, times));
                self.len += 1;
                return self.len as u32 - 1;
            } else if self.entries[number as usize].0 == key {
                self.entries[number as usize].1 += times;
                return number;
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
    }

    /// The keys with their counts, by number.
    pub fn counted(&self) -> &[(u64, u32)] {
        &self.entries[..self.len]
    }

    #[inline]
    pub fn add_pair(&mut self, first: u32, second: u32, times: u32) {
        self.add(u64::from(first) << 32 | u64::from(second), times);
    }

    /// What [`Self::add_pair`] was given, with the counts.
    pub fn pairs(&self) -> impl Iterator<Item = (u32, u32, u32)> {
        self.counted().iter().map(|&(key, count)| ((key >> 32) as u32, key as u32, count))
    }
}
