//! For aggregates whose result is one sum over all groups.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, LargeBinaryArray};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::logical_expr::EmitTo;

/// How many of the `groups` leave. The others stay counted.
pub(crate) fn emitted(groups: &mut usize, which: EmitTo) -> usize {
    let count = match which {
        EmitTo::All => *groups,
        EmitTo::First(count) => count,
    };
    *groups -= count;
    count
}

/// A column that is null but for the first row, which has the bytes if there are any.
pub(crate) fn on_first_row(bytes: Vec<u8>, rows: usize) -> ArrayRef {
    let end = bytes.len();
    spread(bytes, &[end], rows)
}

/// A column over whose rows the bytes are spread evenly, cut only at these `ends`. Rows without any are null.
pub(crate) fn spread(mut bytes: Vec<u8>, ends: &[usize], rows: usize) -> ArrayRef {
    bytes.shrink_to_fit();
    let row_ends = (1..=rows).map(|row| ends[(row * ends.len()).div_ceil(rows) - 1] as i64);
    let offsets = OffsetBuffer::new(std::iter::once(0).chain(row_ends).collect());
    let filled: NullBuffer = offsets.lengths().map(|length| length > 0).collect();
    Arc::new(LargeBinaryArray::new(offsets, bytes.into(), Some(filled)))
}
