//! Numbers distinct texts in order of appearance, with the lookups of many rows under way at once.

use std::hash::BuildHasher;

use cellstat_udfs::prefetch::prefetch;
use datafusion::arrow::array::{Array, BinaryViewBuilder, StringViewArray};
use datafusion::error::Result;

/// Rows whose cache lines are asked for before the first is looked up.
const AT_ONCE: usize = 128;
/// A slot holds the top of a hash, and below it the offset of a record.
const OFFSET_BITS: u32 = 40;
const FREE: u64 = u64::MAX;
/// A record is a number and a length of four bytes each, and then the text.
const HEADER: usize = 8;
/// No text has these bytes, which are not UTF-8.
const NULL: &[u8] = &[0xff];

pub(super) struct TextNumbers {
    hasher: foldhash::fast::RandomState,
    /// A power of two of them, at most half in use.
    slots: Vec<u64>,
    records: Vec<u8>,
    count: usize,
}

impl Default for TextNumbers {
    fn default() -> Self {
        Self { hasher: Default::default(), slots: vec![FREE; 4 * AT_ONCE], records: Vec::new(), count: 0 }
    }
}

fn offset(slot: u64) -> usize {
    (slot & ((1 << OFFSET_BITS) - 1)) as usize
}

fn slot(hash: u64, offset: usize) -> u64 {
    hash >> OFFSET_BITS << OFFSET_BITS | offset as u64
}

/// The number and the text at the start of `bytes`.
#[inline]
fn record(bytes: &[u8]) -> (usize, &[u8]) {
    let (header, rest) = bytes.split_at(HEADER);
    let word = |at: usize| u32::from_le_bytes(std::array::from_fn(|byte| header[at + byte])) as usize;
    (word(0), &rest[..word(4)])
}

/// For the usual lengths of an identifier, comparing both ends spares a call.
#[inline]
fn same(a: &[u8], b: &[u8]) -> bool {
    fn ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        a.first_chunk::<N>() == b.first_chunk() && a.last_chunk::<N>() == b.last_chunk()
    }
    a.len() == b.len()
        && match a.len() {
            8..=16 => ends::<8>(a, b),
            17..=32 => ends::<16>(a, b),
            _ => a == b,
        }
}

/// Each record's offset and text.
fn all(records: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let (offset, text) = (next < records.len()).then(|| (next, record(&records[next..]).1))?;
        next += HEADER + text.len();
        Some((offset, text))
    })
}

impl TextNumbers {
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn size(&self) -> usize {
        size_of_val(&self.slots[..]) + self.records.capacity()
    }

    /// Whether another batch might overflow the numbers or the offsets.
    pub fn is_full(&self) -> bool {
        self.count >= 1 << 31 || self.records.len() as u64 >= 1 << (OFFSET_BITS - 1)
    }

    pub fn number(&mut self, texts: &StringViewArray, numbers: &mut Vec<usize>) {
        numbers.clear();
        let mut rows = Vec::with_capacity(AT_ONCE);
        for start in (0..texts.len()).step_by(AT_ONCE) {
            if 2 * (self.count + AT_ONCE) > self.slots.len() {
                self.grow();
            }
            let mask = self.slots.len() - 1;
            rows.clear();
            rows.extend((start..texts.len().min(start + AT_ONCE)).map(|row| {
                let text = if texts.is_valid(row) { texts.value(row).as_bytes() } else { NULL };
                let hash = self.hasher.hash_one(text);
                prefetch(&raw const self.slots[hash as usize & mask]);
                (text, hash)
            }));
            for &(_, hash) in &rows {
                let likeliest = self.slots[self.probe(hash, hash as usize)];
                let record = self.records.as_ptr().wrapping_add(offset(likeliest));
                prefetch(record);
                prefetch(record.wrapping_add(HEADER + 16));
            }
            numbers.extend(rows.iter().map(|&(text, hash)| self.find_or_add(text, hash)));
        }
    }

    /// The first slot from `at` on that is free or may hold a text with this hash.
    #[inline]
    fn probe(&self, hash: u64, mut at: usize) -> usize {
        loop {
            at &= self.slots.len() - 1;
            if self.slots[at] == FREE || (self.slots[at] ^ hash) >> OFFSET_BITS == 0 {
                return at;
            }
            at += 1;
        }
    }

    #[inline]
    fn find_or_add(&mut self, text: &[u8], hash: u64) -> usize {
        let mut at = self.probe(hash, hash as usize);
        while self.slots[at] != FREE {
            match record(&self.records[offset(self.slots[at])..]) {
                (number, known) if same(known, text) => return number,
                _ => at = self.probe(hash, at + 1),
            }
        }
        self.slots[at] = slot(hash, self.records.len());
        self.records.extend([self.count as u32, text.len() as u32].into_iter().flat_map(u32::to_le_bytes));
        self.records.extend_from_slice(text);
        self.count += 1;
        self.count - 1
    }

    fn grow(&mut self) {
        self.slots = vec![FREE; 2 * self.slots.len()];
        let mask = self.slots.len() - 1;
        for (offset, text) in all(&self.records) {
            let hash = self.hasher.hash_one(text);
            let mut at = hash as usize & mask;
            while self.slots[at] != FREE {
                at = (at + 1) & mask;
            }
            self.slots[at] = slot(hash, offset);
        }
    }

    /// By number.
    pub fn into_texts(self) -> Result<StringViewArray> {
        let mut texts = BinaryViewBuilder::with_capacity(self.count);
        all(&self.records).for_each(|(_, text)| texts.append_option((text != NULL).then_some(text)));
        Ok(texts.finish().to_string_view()?)
    }
}
