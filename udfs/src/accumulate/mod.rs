//! What every aggregate shares. A function turns rows into [`Item`]s and a group's items into a result;
//! grouping, filters, merging between partitions and memory accounting are done here once.

mod bags;
mod carrier;
mod function;
mod grouped;
mod item;

use datafusion::arrow::array::ArrayRef;
use datafusion::common::Result;

pub(crate) use self::bags::Groups;
pub(crate) use self::carrier::{emitted, on_first_row, spread};
pub(crate) use self::function::{Aggregate, Call};
pub(crate) use self::grouped::accumulator;
pub(crate) use self::item::{Item, Weighted, stored_fields, take};
pub(crate) use crate::rows::Rows;

pub(crate) trait Measure: Send + 'static {
    type Item: Item;

    /// Whether a row with a null argument is left out of [`Rows`].
    const SKIPS_NULLS: bool = true;

    /// Calls `add` with the items of each row, in row order.
    fn read(&mut self, arguments: &[ArrayRef], rows: &Rows, add: impl FnMut(usize, Self::Item)) -> Result<()>;

    /// One value for each group.
    fn results(&mut self, groups: Groups<'_, Self::Item>) -> Result<ArrayRef>;

    /// Writes an item for another partition or process.
    #[inline]
    fn export(&self, item: &Self::Item, bytes: &mut Vec<u8>) {
        item.write(bytes);
    }

    /// Reads what [`Self::export`] wrote.
    #[inline]
    fn import(&mut self, bytes: &mut &[u8]) -> Option<Self::Item> {
        Self::Item::read(bytes)
    }

    /// Bytes held besides the items.
    fn size(&self) -> usize {
        0
    }

    /// At most how many bytes the results of so many groups and items take, if that is more than a number each.
    fn results_size(&self, _groups: usize, _items: usize) -> usize {
        0
    }
}
