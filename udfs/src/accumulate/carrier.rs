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
pub(crate) fn on_first_row(mut bytes: Vec<u8>, rows: usize) -> ArrayRef {
    bytes.shrink_to_fit();
    let lengths = (0..rows).map(|row| if row == 0 { bytes.len() } else { 0 });
    let filled: NullBuffer = lengths.clone().map(|length| length > 0).collect();
    Arc::new(LargeBinaryArray::new(OffsetBuffer::from_lengths(lengths), bytes.into(), Some(filled)))
}
