//! Numbers and counts distinct keys in order of appearance, so that later steps index arrays and need not sort.

const FREE: u32 = u32::MAX;

pub(super) struct Numbering {
    /// A power of two of them, at most half in use.
    slots: Vec<u32>,
    shift: u32,
    pub keys: Vec<u64>,
    pub counts: Vec<u32>,
}

impl Numbering {
    /// For at most so many distinct keys.
    pub fn new(most: usize) -> Self {
        let slots = (2 * most).next_power_of_two().max(2);
        let few = most.min(256);
        Self {
            slots: vec![FREE; slots],
            shift: 64 - slots.ilog2(),
            keys: Vec::with_capacity(few),
            counts: Vec::with_capacity(few),
        }
    }

    #[inline]
    pub fn add(&mut self, key: u64, times: u32) -> u32 {
        let mut at = (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.shift) as usize;
        loop {
            let number = self.slots[at];
            if number == FREE {
                self.slots[at] = self.keys.len() as u32;
                self.keys.push(key);
                self.counts.push(times);
                return self.slots[at];
            } else if self.keys[number as usize] == key {
                self.counts[number as usize] += times;
                return number;
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
    }

    #[inline]
    pub fn add_pair(&mut self, first: u32, second: u32, times: u32) {
        self.add(u64::from(first) << 32 | u64::from(second), times);
    }

    /// What [`Self::add_pair`] was given, with the counts.
    pub fn pairs(&self) -> impl Iterator<Item = (u32, u32, u32)> {
        self.keys.iter().zip(&self.counts).map(|(&key, &count)| ((key >> 32) as u32, key as u32, count))
    }
}
