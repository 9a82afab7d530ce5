//! The columns of result tables.

use std::sync::Arc;

use chrono::NaiveDate;
use datafusion::arrow::array::{ArrayRef, Date32Array, Float64Array, StringArray};

pub fn numbers(values: impl IntoIterator<Item = impl Into<Option<f64>>>) -> ArrayRef {
    Arc::new(values.into_iter().map(Into::into).collect::<Float64Array>())
}

pub fn texts<'a, S: AsRef<str> + ?Sized + 'a>(values: impl IntoIterator<Item = Option<&'a S>>) -> ArrayRef {
    let values: Vec<_> = values.into_iter().map(|text| text.map(S::as_ref)).collect();
    Arc::new(StringArray::from(values))
}

pub fn dates(days: impl IntoIterator<Item = NaiveDate>) -> ArrayRef {
    Arc::new(Date32Array::from_iter_values(days.into_iter().map(|day| day.to_epoch_days())))
}
