//! One month of events, trips or activity: its rows going in, and its summary coming out.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::prelude::DataFrame;

use crate::engine::Engine;

/// A month's summary, by table name. It holds no subscriber.
pub type Tables = BTreeMap<String, RecordBatch>;

/// The accepted rows of one month, from all sources of one kind.
pub struct MonthRows {
    pub month: NaiveDate,
    pub rows: DataFrame,
    pub row_count: u64,
    /// Optional columns that no source has; they are in `rows`, as nulls.
    pub absent: Vec<&'static str>,
}

/// Runs a query whose result is small.
pub async fn collect(engine: &Engine, query: DataFrame, label: &str, rows: u64) -> Result<RecordBatch> {
    let planned = query.schema().inner().clone();
    let batches = engine.collect(query, label, rows).await?;
    Ok(concat_batches(&batches.first().map_or(planned, RecordBatch::schema), &batches)?)
}
