//! Columns of the tables in `output`, as plain values.

use anyhow::{Context, Result};
use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type};

fn converted(table: &RecordBatch, name: &str, to: &DataType) -> Result<ArrayRef> {
    Ok(cast(table.column_by_name(name).with_context(|| format!("a table in `output` has no column `{name}`"))?, to)?)
}

pub fn texts(table: &RecordBatch, name: &str) -> Result<Vec<String>> {
    let column = converted(table, name, &DataType::Utf8)?;
    Ok(column.as_string::<i32>().iter().map(|text| text.unwrap_or_default().to_owned()).collect())
}

pub fn numbers(table: &RecordBatch, name: &str) -> Result<Vec<Option<f64>>> {
    let column = converted(table, name, &DataType::Float64)?;
    Ok(column.as_primitive::<Float64Type>().iter().map(|value| value.filter(|value| value.is_finite())).collect())
}
