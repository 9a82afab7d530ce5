//! The rows of a batch that count.

use datafusion::arrow::array::{Array, ArrayRef, BooleanArray};
use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer};

pub(crate) struct Rows {
    len: usize,
    kept: Option<BooleanBuffer>,
}

impl Rows {
    /// Those of `len` that pass an aggregate's filter, and are null in none of the `needed` columns.
    pub fn passing(filter: Option<&BooleanArray>, len: usize, needed: &[ArrayRef]) -> Self {
        let passed =
            filter.into_iter().flat_map(|filter| [Some(filter.values().clone().into()), filter.nulls().cloned()]);
        let present = needed.iter().map(|column| column.logical_nulls());
        let kept = passed.chain(present).fold(None, |kept, next| NullBuffer::union(kept.as_ref(), next.as_ref()));
        Self { len, kept: kept.filter(|kept| kept.null_count() > 0).map(NullBuffer::into_inner) }
    }

    /// Those in which the column is not null.
    pub fn with_value(column: &ArrayRef) -> Self {
        Self::passing(None, column.len(), std::slice::from_ref(column))
    }

    /// With plain loops, so that `visit` can be inlined.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize)) {
        let Some(kept) = &self.kept else {
            for row in 0..self.len {
                visit(row);
            }
            return;
        };
        // Most filters pass long runs of rows.
        if kept.count_set_bits() >= self.len - self.len / 16 {
            for (start, end) in kept.set_slices() {
                for row in start..end {
                    visit(row);
                }
            }
            return;
        }
        for row in kept.set_indices() {
            visit(row);
        }
    }
}
