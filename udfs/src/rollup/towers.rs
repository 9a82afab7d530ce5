//! Turns tower identifiers of any type into small dense numbers.

use datafusion::arrow::array::{Array, ArrayRef, ArrowPrimitiveType, AsArray, PrimitiveArray, StringViewArray};
use datafusion::arrow::buffer::Buffer;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Int32Type, Int64Type, UInt64Type};
use datafusion::common::{Result, exec_err};
use foldhash::HashMap;

use crate::cleaning::clean_identifier;

/// Integers below this are looked up in an array.
const DIRECT_LIMIT: usize = 1 << 22;
/// Well above any operator's cells; a column with more distinct values holds something else.
const MAX_TOWERS: usize = 2_000_000;
const UNSEEN: u32 = u32::MAX;

/// Number 0 is for nulls and blanks.
pub(super) struct TowerNumbers {
    pub names: Vec<String>,
    by_name: HashMap<String, u32>,
    by_small_integer: Vec<u32>,
    by_integer: HashMap<i128, u32>,
}

/// Parquet decodes a dictionary page into views of one buffer, so equal texts have equal views and
/// need no hashing of their bytes. Holds for one column, while its buffers stay the same.
#[derive(Default)]
pub(super) struct ViewCache {
    buffers: Vec<Buffer>,
    numbers: HashMap<u128, u32>,
}

impl Default for TowerNumbers {
    fn default() -> Self {
        let names = vec![String::new()];
        Self { names, by_name: HashMap::default(), by_small_integer: Vec::new(), by_integer: HashMap::default() }
    }
}

impl TowerNumbers {
    pub fn bytes(&self) -> usize {
        const PER_TOWER: usize = 160;
        self.names.len() * PER_TOWER + self.by_small_integer.len() * size_of::<u32>()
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

    pub fn of_column(&mut self, column: &ArrayRef, cache: &mut ViewCache, out: &mut Vec<u32>) -> Result<()> {
        out.clear();
        match column.data_type() {
            DataType::Null => out.resize(column.len(), 0),
            DataType::Int32 => self.of_integers(column.as_primitive::<Int32Type>(), out),
            DataType::UInt64 => self.of_integers(column.as_primitive::<UInt64Type>(), out),
            other if other.is_integer() => {
                self.of_integers(cast(column, &DataType::Int64)?.as_primitive::<Int64Type>(), out);
            }
            _ => self.of_views(cast(column, &DataType::Utf8View)?.as_string_view(), cache, out),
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

    fn of_views(&mut self, ids: &StringViewArray, cache: &mut ViewCache, out: &mut Vec<u32>) {
        let buffers = ids.data_buffers();
        let same = buffers.len() == cache.buffers.len() && buffers.iter().zip(&cache.buffers).all(|(a, b)| a.ptr_eq(b));
        if !same || cache.numbers.len() > 4 * self.names.len() {
            cache.buffers = buffers.to_vec();
            cache.numbers.clear();
        }
        // An all-zero view is the empty text, whose number is 0.
        let mut previous = (0, 0);
        let nulls = ids.nulls();
        out.extend(ids.views().iter().enumerate().map(|(row, &view)| {
            if nulls.is_some_and(|nulls| nulls.is_null(row)) {
                return 0;
            }
            if view != previous.0 {
                let number = cache.numbers.get(&view).copied().unwrap_or_else(|| {
                    let number = self.of_name(ids.value(row));
                    cache.numbers.insert(view, number);
                    number
                });
                previous = (view, number);
            }
            previous.1
        }));
    }
}
