//! Turns tower identifiers of any type into small dense numbers.

use std::hash::{BuildHasher, Hasher};

use datafusion::arrow::array::{
    Array, ArrayRef, ArrowPrimitiveType, AsArray, ByteView, MAX_INLINE_VIEW_LEN, PrimitiveArray, StringViewArray,
};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Int32Type, Int64Type, UInt64Type};
use datafusion::common::{Result, exec_err};
use foldhash::HashMap;

use crate::cleaning::clean_identifier;
use crate::prefetch::{LOOK_AHEAD, prefetch};

/// Integers below this are looked up in an array.
const DIRECT_LIMIT: usize = 1 << 22;
/// Well above any operator's cells; a column with more distinct values holds something else.
const MAX_TOWERS: usize = 2_000_000;
const UNSEEN: u32 = u32::MAX;

/// Number 0 is for nulls and blanks.
pub(crate) struct TowerNumbers {
    pub names: Vec<String>,
    by_name: HashMap<String, u32>,
    by_small_integer: Vec<u32>,
    by_integer: HashMap<i128, u32>,
    by_spelling: Spellings,
    /// Kept between batches for its allocation.
    keys: Vec<u64>,
}

impl Default for TowerNumbers {
    fn default() -> Self {
        let names = vec![String::new()];
        Self {
            names,
            by_name: HashMap::default(),
            by_small_integer: Vec::new(),
            by_integer: HashMap::default(),
            by_spelling: Spellings::new(64),
            keys: Vec::new(),
        }
    }
}

impl TowerNumbers {
    pub fn bytes(&self) -> usize {
        const PER_TOWER: usize = 160;
        self.names.len() * PER_TOWER
            + self.by_small_integer.len() * size_of::<u32>()
            + size_of_val(&self.by_spelling.slots[..])
    }

    pub fn of_name(&mut self, name: &str) -> u32 {
        let Some(name) = clean_identifier(name) else { return 0 };
        if let Some(&number) = self.by_name.get(name) {
            return number;
        }
        let number = self.names.len() as u32;
        self.names.push(name.to_owned());
        self.by_name.insert(name.to_owned(), number);
        number
    }

    pub fn of_column(&mut self, column: &ArrayRef, out: &mut Vec<u32>) -> Result<()> {
        out.clear();
        match column.data_type() {
            DataType::Null => out.resize(column.len(), 0),
            DataType::Int32 => self.of_integers(column.as_primitive::<Int32Type>(), out),
            DataType::UInt64 => self.of_integers(column.as_primitive::<UInt64Type>(), out),
            other if other.is_integer() => {
                self.of_integers(cast(column, &DataType::Int64)?.as_primitive::<Int64Type>(), out);
            }
            _ => self.of_views(cast(column, &DataType::Utf8View)?.as_string_view(), out),
        }
        if self.names.len() > MAX_TOWERS {
            return exec_err!("a tower column has more than {MAX_TOWERS} distinct values; check `columns`");
        }
        Ok(())
    }

    fn of_integers<T: ArrowPrimitiveType<Native: Into<i128>>>(&mut self, ids: &PrimitiveArray<T>, out: &mut Vec<u32>) {
        let direct = &self.by_small_integer[..];
        let known = |id: i128| usize::try_from(id).ok().and_then(|id| direct.get(id)).copied().unwrap_or(UNSEEN);
        out.extend(ids.values().iter().map(|&id| known(id.into())));
        if ids.null_count() == 0 && out.iter().fold(true, |all, &number| all & (number != UNSEEN)) {
            return;
        }
        for (number, id) in out.iter_mut().zip(ids) {
            match id {
                None => *number = 0,
                Some(id) if *number == UNSEEN => *number = self.of_integer(id.into()),
                Some(_) => {}
            }
        }
    }

    fn of_integer(&mut self, id: i128) -> u32 {
        if let Some(&number) = self.by_integer.get(&id) {
            return number;
        }
        let number = self.of_name(&id.to_string());
        self.by_integer.insert(id, number);
        if let Ok(id @ ..DIRECT_LIMIT) = usize::try_from(id) {
            self.by_small_integer.resize(self.by_small_integer.len().max(id + 1), UNSEEN);
            self.by_small_integer[id] = number;
        }
        number
    }

    fn of_views(&mut self, ids: &StringViewArray, out: &mut Vec<u32>) {
        let (buffers, hasher) = (ids.data_buffers(), foldhash::quality::FixedState::with_seed(0));
        let mut keys = std::mem::take(&mut self.keys);
        keys.clear();
        keys.extend(ids.views().iter().map(|&view| match ByteView::from(view) {
            short if short.length <= MAX_INLINE_VIEW_LEN => hasher.hash_one(view),
            // A null's view may point anywhere.
            ByteView { length, buffer_index, offset, .. } => {
                let text =
                    buffers.get(buffer_index as usize).and_then(|it| it.get(offset as usize..)?.get(..length as usize));
                text.map_or(0, |text| hash_of(&hasher, text))
            }
        }));
        let nulls = ids.nulls().filter(|nulls| nulls.null_count() > 0);
        out.extend(keys.iter().enumerate().map(|(row, &key)| {
            if nulls.is_some_and(|nulls| nulls.is_null(row)) {
                return 0;
            }
            self.by_spelling.expect(keys[(row + LOOK_AHEAD).min(keys.len() - 1)]);
            self.by_spelling.get(key).unwrap_or_else(|| self.of_spelling(key, ids.value(row)))
        }));
        self.keys = keys;
    }

    #[cold]
    fn of_spelling(&mut self, key: u64, text: &str) -> u32 {
        let number = self.of_name(text);
        self.by_spelling.insert(key, number);
        number
    }
}

/// For a text of over twelve bytes. Most cell names are two overlapping words long, which are quicker than a slice.
#[inline(always)]
fn hash_of(hasher: &impl BuildHasher, text: &[u8]) -> u64 {
    let mut state = hasher.build_hasher();
    match (text.first_chunk::<8>(), text.last_chunk::<8>()) {
        (Some(first), Some(last)) if text.len() <= 16 => {
            state.write_u64(u64::from_le_bytes(*first));
            state.write_u64(u64::from_le_bytes(*last));
        }
        _ => state.write(text),
    }
    state.write_usize(text.len());
    state.finish()
}

/// Numbers by a 64-bit hash of the text as it is in the file, so that each spelling is cleaned only once.
struct Spellings {
    /// A power of two of them, at most half in use.
    slots: Vec<(u64, u32)>,
    count: usize,
}

impl Spellings {
    fn new(slots: usize) -> Self {
        Self { slots: vec![(0, UNSEEN); slots], count: 0 }
    }

    #[inline]
    fn expect(&self, key: u64) {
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
    fn get(&self, key: u64) -> Option<u32> {
        Some(self.slots[self.slot(key)].1).filter(|&number| number != UNSEEN)
    }

    fn insert(&mut self, key: u64, number: u32) {
        if 2 * self.count >= self.slots.len() {
            let old = std::mem::replace(self, Self::new(4 * self.slots.len())).slots;
            old.into_iter().filter(|slot| slot.1 != UNSEEN).for_each(|(key, number)| self.insert(key, number));
        }
        let at = self.slot(key);
        self.slots[at] = (key, number);
        self.count += 1;
    }
}
