//! Turns tower identifiers of any type into small dense numbers.

mod dictionary;
mod spellings;

use std::hash::BuildHasher;

use datafusion::arrow::array::{
    Array, ArrayRef, ArrowPrimitiveType, AsArray, MAX_INLINE_VIEW_LEN, PrimitiveArray, StringViewArray,
};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Int32Type, Int64Type, UInt64Type};
use datafusion::common::{Result, exec_err};
use foldhash::HashMap;

use self::dictionary::Dictionary;
use self::spellings::Spellings;
use crate::arguments::fingerprint;
use crate::cleaning::clean_identifier;
use crate::prefetch::LOOK_AHEAD;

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
    /// Two columns may take turns.
    dictionaries: [Dictionary; 2],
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
            dictionaries: Default::default(),
        }
    }
}

impl TowerNumbers {
    pub fn bytes(&self) -> usize {
        const PER_TOWER: usize = 160;
        self.names.len() * PER_TOWER
            + self.by_small_integer.len() * size_of::<u32>()
            + self.by_spelling.bytes()
            + self.dictionaries.iter().map(Dictionary::bytes).sum::<usize>()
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

    /// For a second column, beside that of [`Self::of_column`].
    pub fn of_other_column(&mut self, column: &ArrayRef, out: &mut Vec<u32>) -> Result<()> {
        self.dictionaries.reverse();
        let result = self.of_column(column, out);
        self.dictionaries.reverse();
        result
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
        let (views, dictionary) = (ids.views(), &mut self.dictionaries[0]);
        dictionary.turn_to(ids);
        out.extend(views.iter().map(|&view| dictionary.get(view)));
        let (mut unknown, mut count) = (vec![0; ids.len()], 0);
        for (row, &number) in out.iter().enumerate() {
            unknown[count] = row;
            count += usize::from(number == 0);
        }
        unknown.truncate(count);
        // A null's view may point anywhere.
        if let Some(nulls) = ids.nulls().filter(|nulls| nulls.null_count() > 0) {
            (!nulls.inner()).set_indices().for_each(|row| out[row] = 0);
            unknown.retain(|&row| nulls.is_valid(row));
        }
        let key = |&row: &usize| match views[row] {
            short if short as u32 <= MAX_INLINE_VIEW_LEN => foldhash::quality::FixedState::with_seed(0).hash_one(short),
            _ => fingerprint(ids.value(row)),
        };
        let keys: Vec<_> = unknown.iter().map(key).collect();
        for (at, (&row, &key)) in unknown.iter().zip(&keys).enumerate() {
            self.by_spelling.expect(keys[(at + LOOK_AHEAD).min(keys.len() - 1)]);
            out[row] = self.by_spelling.get(key).unwrap_or_else(|| self.of_spelling(key, ids.value(row)));
            self.dictionaries[0].insert(views[row], out[row]);
        }
    }

    #[cold]
    fn of_spelling(&mut self, key: u64, text: &str) -> u32 {
        let number = self.of_name(text);
        self.by_spelling.insert(key, number);
        number
    }
}
