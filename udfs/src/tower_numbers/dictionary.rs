//! Numbers by where a text lies. The rows of a Parquet dictionary all point into one buffer, so this spares them
//! the hash and the two cache misses of a look-up by text.

use datafusion::arrow::array::{Array, ByteView, MAX_INLINE_VIEW_LEN, StringViewArray};
use datafusion::arrow::buffer::Buffer;

use crate::prefetch::warm;

/// Texts that start within so many bytes share a slot. In a dictionary, those too long for a view never do.
const SLOT_BYTES: u32 = 16;
const LONGEST_TEXT: u32 = 63;
/// A slot has the number below this bit, and above it the length and the rest of the offset.
const NUMBER_BITS: u32 = 22;
/// A larger buffer is no dictionary.
const LARGEST_BUFFER: usize = 4 << 20;

#[derive(Default)]
pub(super) struct Dictionary {
    /// Holding it keeps other bytes from taking its address.
    buffer: Buffer,
    slots: Vec<u32>,
}

impl Dictionary {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.slots[..]) + self.buffer.len()
    }

    /// Forgets all unless these texts point into the buffer of the last ones.
    pub fn turn_to(&mut self, texts: &StringViewArray) {
        match texts.data_buffers() {
            [only] if only.ptr_eq(&self.buffer) => warm(&self.slots, texts.len()),
            [only] if only.len() <= LARGEST_BUFFER => {
                self.buffer = only.clone();
                self.slots.clear();
                self.slots.resize(only.len().div_ceil(SLOT_BYTES as usize), 0);
            }
            _ => *self = Self::default(),
        }
    }

    /// 0 if it is not known.
    #[inline(always)]
    pub fn get(&self, view: u128) -> u32 {
        let (at, mark) = place(view);
        let number = self.slots.get(at).map_or(0, |slot| slot ^ mark);
        std::hint::select_unpredictable(number >> NUMBER_BITS == 0, number, 0)
    }

    #[inline]
    pub fn insert(&mut self, view: u128, number: u32) {
        let (at, mark) = place(view);
        if let Some(slot) = self.slots.get_mut(at).filter(|_| number >> NUMBER_BITS == 0) {
            *slot = mark | number;
        }
    }
}

/// The slot of a text, if it can have one, and what tells it from others there.
#[inline(always)]
fn place(view: u128) -> (usize, u32) {
    let ByteView { length, offset, .. } = view.into();
    let has_slot = (MAX_INLINE_VIEW_LEN + 1..=LONGEST_TEXT).contains(&length);
    let mark = (length % (LONGEST_TEXT + 1) * SLOT_BYTES + offset % SLOT_BYTES) << NUMBER_BITS;
    (if has_slot { (offset / SLOT_BYTES) as usize } else { usize::MAX }, mark)
}
