//! Counts repeated rows. This takes a pass of its own, so only `check` asks.

use anyhow::Result;
use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int64Type;
use datafusion::functions_aggregate::expr_fn::count;
use datafusion::prelude::lit;

use super::{RolledSource, Window, used_rows};
use crate::covariates::state::State;
use crate::engine::Engine;

/// Rows that equal an earlier one and are counted all the same.
pub async fn count_repeats(engine: &Engine, state: &State, rolled: &mut RolledSource, window: Window) -> Result<u64> {
    if !rolled.source.table.has_single_events() || rolled.source.drops_repeated_rows() {
        return Ok(0);
    }
    let record = &state.manifest.sources[&rolled.source.key];
    let mut repeats = 0;
    for month in rolled.months.keys().copied().collect::<Vec<_>>() {
        if record.removed_from(&record.months[&month]) > 0 {
            continue;
        }
        let used = used_rows(record.months[&month].files.values());
        let names = rolled.open_month(month).await?;
        let distinct = rolled.used_rows(engine, &names, window.in_month(month))?.without_repeats()?.for_rollup()?;
        let label = format!("{} {}: repeats", rolled.source.key, month.format("%Y-%m"));
        let batches = engine.collect(distinct.aggregate(vec![], vec![count(lit(1))])?, &label, used).await?;
        let counts = batches.iter().flat_map(|batch| batch.column(0).as_primitive::<Int64Type>().values());
        repeats += used.saturating_sub(counts.sum::<i64>() as u64);
    }
    Ok(repeats)
}
