//! Monthly summaries of subscribers, trips and activity. Unlike rollups they cannot be added to, so
//! a month is summarised anew when any of its files changes.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};
use chrono::NaiveDate;
use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int64Type;
use datafusion::functions_aggregate::expr_fn::count;
use datafusion::prelude::lit;

use super::{Job, Synced, Window};
use crate::lake::{Rows, Table, digest, one_row_per_party};
use crate::output::parquet;
use crate::state::{Month, State, Summary};
use crate::subscribers::{self, MonthRows, Tables};

/// Returns the summaries of the window's months.
pub(super) async fn bring_up_to_date(
    job: &Job<'_>,
    state: &mut State,
    table: Table,
    all: &mut [Synced],
    window: Window,
) -> Result<Vec<(NaiveDate, Tables)>> {
    let mut sources: Vec<_> = all.iter_mut().filter(|synced| synced.source.table == table).collect();
    let records = || sources.iter().map(|synced| &state.manifest.sources[&synced.source.key]);
    let alive: BTreeSet<_> = records().flat_map(|record| record.months.keys().copied()).collect();
    state.manifest.summaries.entry(table.name().into()).or_default().retain(|month, _| alive.contains(month));

    let months: BTreeSet<_> = sources.iter().flat_map(|synced| synced.months.keys().copied()).collect();
    let mut summaries = Vec::new();
    for month in months {
        let mut involved: Vec<_> = sources.iter_mut().filter(|synced| synced.months.contains_key(&month)).collect();
        let (mut inputs, mut removed) = (Vec::new(), 0);
        for synced in &involved {
            let (source, record) = (&synced.source, &state.manifest.sources[&synced.source.key]);
            inputs.push((&source.key, &record.reading_settings, source.drops_repeated_rows(), &synced.months[&month]));
            removed += record.removed_from(&record.months[&month]);
        }
        let inputs = digest(serde_json::to_vec(&inputs)?);
        let rollups = involved.iter().flat_map(|synced| &synced.rollups).filter(|located| located.month() == month);
        let towers: Vec<_> = rollups.flat_map(|located| &located.rollup.towers).map(String::as_str).collect();
        let settings = digest(subscribers::settings(table.name(), job.config, job.geography, &towers)?);
        let stored = state.manifest.summaries[table.name()].get(&month).filter(|stored| stored.settings == settings);
        let label = format!("{} of {}", month.format("%Y-%m"), table.name());
        match stored {
            Some(stored) if stored.inputs == inputs => {}
            Some(_) if removed > 0 => tracing::warn!(
                "{label} changed after retention removed {removed} of its files, so its subscriber covariates \
                 stay as they were. Restore those files to bring them up to date"
            ),
            None if removed > 0 => bail!(
                "{label} must be summarised again, since its settings or the towers changed, but {removed} of its \
                 files are gone. Undo the change, or set `keep_removed = false` to give up those files"
            ),
            _ => {
                let mut parts = Vec::new();
                for synced in &mut involved {
                    parts.push(month_rows(job, synced, month, window).await?);
                }
                let stored = involved.iter().map(|synced| &state.manifest.sources[&synced.source.key].months[&month]);
                let row_count = stored.map(used_rows).sum();
                let is_absent = |name: &&str| parts.iter().all(|rows| !rows.present.contains(*name));
                let absent = table.columns().iter().copied().filter(is_absent).collect();
                let rows = MonthRows { month, rows: one_row_per_party(parts)?, row_count, absent };
                let made =
                    subscribers::roll_up_month(table.name(), job.engine, job.config, job.geography, rows).await?;
                let mut tables = BTreeMap::new();
                for (name, batch) in made {
                    tables.insert(name, state.put(month, "parquet", parquet::encode(&batch)?).await?);
                }
                let summary = Summary { inputs, settings, tables };
                state.manifest.summaries.entry(table.name().into()).or_default().insert(month, summary);
                state.checkpoint().await?;
                tracing::info!("{label}: summarised");
            }
        }
        let mut tables = Tables::new();
        for (name, part) in &state.manifest.summaries[table.name()][&month].tables {
            tables.insert(name.clone(), parquet::decode(state.get(part).await?)?);
        }
        summaries.push((month, tables));
    }
    Ok(summaries)
}

fn used_rows(month: &Month) -> u64 {
    month.files.values().filter_map(|file| file.rows.get(super::tally::USED)).sum()
}

async fn month_rows(job: &Job<'_>, synced: &mut Synced, month: NaiveDate, window: Window) -> Result<Rows> {
    let names: Vec<_> = synced.months[&month].keys().cloned().collect();
    if let Some(corrupt) = synced.source.read_footers(&names).await?.pop() {
        return Err(corrupt.into());
    }
    let rows = synced.source.rows(job.engine, &names)?.on_days(window.in_month(month))?.used()?;
    synced.read.extend(names);
    if synced.source.drops_repeated_rows() { rows.without_repeats() } else { Ok(rows) }
}

/// Rows that equal an earlier one and are counted all the same. This takes a pass of its own, so only `check` asks.
pub(super) async fn count_repeats(job: &Job<'_>, state: &State, synced: &mut Synced, window: Window) -> Result<u64> {
    if !synced.source.table.has_single_events() || synced.source.drops_repeated_rows() {
        return Ok(0);
    }
    let record = &state.manifest.sources[&synced.source.key];
    let mut repeats = 0;
    for month in synced.months.keys().copied().collect::<Vec<_>>() {
        if record.removed_from(&record.months[&month]) > 0 {
            continue;
        }
        let used = used_rows(&record.months[&month]);
        let distinct = month_rows(job, synced, month, window).await?.without_repeats()?.for_rollup()?;
        let label = format!("{} {}: repeats", synced.source.key, month.format("%Y-%m"));
        let batches = job.engine.collect(distinct.aggregate(vec![], vec![count(lit(1))])?, &label, used).await?;
        let counts = batches.iter().flat_map(|batch| batch.column(0).as_primitive::<Int64Type>().values());
        repeats += used.saturating_sub(counts.sum::<i64>() as u64);
    }
    Ok(repeats)
}
