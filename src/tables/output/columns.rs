//! The columns of result tables.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, StringArray};

pub fn numbers(values: impl IntoIterator<Item = impl Into<Option<f64>>>) -> ArrayRef {
    Arc::new(values.into_iter().map(Into::into).collect::<Float64Array>())
}

pub fn texts<'a, S: AsRef<str> + ?Sized + 'a>(values: impl IntoIterator<Item = Option<&'a S>>) -> ArrayRef {
    let values: Vec<_> = values.into_iter().map(|text| text.map(S::as_ref)).collect();
    Arc::new(StringArray::from(values))
}
