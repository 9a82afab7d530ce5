//! Monthly summaries of subscribers, trips and activity. Unlike rollups they cannot be added to, so
//! a month is summarised anew when any of its files changes.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, bail};
use chrono::NaiveDate;
use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int64Type;
use datafusion::functions_aggregate::expr_fn::count;
use datafusion::prelude::lit;

use super::activity;
use super::month::{MonthRows, Tables};
use super::rollups::{RolledSource, USED, Window};
use super::state::{Month, State, Summary};
use super::subscribers::totals::INDICATORS;
use super::subscribers::{People, format_1};
use crate::base::digest;
use crate::base::warnings::warning;
use crate::config::PeopleConfig;
use crate::engine::Engine;
use crate::geography::Geography;
use crate::lake::{Rows, Table, one_row_per_party};
use crate::tables::output::parquet;

/// Raised when the same rows and settings would give another summary.
const SUMMARY_VERSION: u32 = 1;

/// Returns the summaries of the window's months.
pub(super) async fn bring_up_to_date(
    engine: &Engine,
    config: &PeopleConfig,
    geography: &Geography,
    state: &mut State,
    table: Table,
    all: &mut [RolledSource],
    window: Window,
) -> Result<Vec<(NaiveDate, Tables)>> {
    let mut sources: Vec<_> = all.iter_mut().filter(|rolled| rolled.source.table == table).collect();
    let records = || sources.iter().map(|rolled| &state.manifest.sources[&rolled.source.key]);
    let alive: BTreeSet<_> = records().flat_map(|record| record.months.keys().copied()).collect();
    state.manifest.summaries.entry(table.name().into()).or_default().retain(|month, _| alive.contains(month));

    let months: BTreeSet<_> = sources.iter().flat_map(|rolled| rolled.months.keys().copied()).collect();
    let mut summaries = Vec::new();
    for month in months {
        let mut involved: Vec<_> = sources.iter_mut().filter(|rolled| rolled.months.contains_key(&month)).collect();
        let (mut inputs, mut removed) = (Vec::new(), 0);
        for rolled in &involved {
            let (source, record) = (&rolled.source, &state.manifest.sources[&rolled.source.key]);
            inputs.push((&source.key, &record.reading_settings, source.drops_repeated_rows(), &rolled.months[&month]));
            removed += record.removed_from(&record.months[&month]);
        }
        let inputs = digest(serde_json::to_vec(&inputs)?);
        let rollups = involved.iter().flat_map(|rolled| &rolled.rollups).filter(|sited| sited.month() == month);
        let towers: Vec<_> = rollups.flat_map(|sited| &sited.rollup.towers).map(String::as_str).collect();
        let settings = digest(dependencies(table, config, geography, &towers)?);
        let stored = state.manifest.summaries[table.name()].get(&month).filter(|stored| stored.settings == settings);
        let label = format!("{} of {}", month.format("%Y-%m"), table.name());
        match stored {
            Some(stored) if stored.inputs == inputs => {}
            Some(_) if removed > 0 => warning!(
                "{label} changed after retention removed {removed} of its files, so its subscriber covariates \
                 stay as they were. Restore those files to bring them up to date"
            ),
            None if removed > 0 => bail!(
                "{label} must be summarised again, since its settings or the towers changed, but {removed} of its \
                 files are gone. Undo the change, or set `keep_removed = false` to give up those files"
            ),
            _ => {
                let mut parts = Vec::new();
                for rolled in &mut involved {
                    parts.push(month_rows(engine, rolled, month, window).await?);
                }
                let stored = involved.iter().map(|rolled| &state.manifest.sources[&rolled.source.key].months[&month]);
                let row_count = stored.map(used_rows).sum();
                let is_absent = |name: &&str| parts.iter().all(|rows| !rows.present.contains(*name));
                let absent = table.columns().iter().copied().filter(is_absent).collect();
                let rows = MonthRows { month, rows: one_row_per_party(parts)?, row_count, absent };
                let made = match People::of(table) {
                    Some(people) => people.roll_up(engine, config, geography, rows).await?,
                    None => activity::roll_up(engine, config, rows).await?,
                };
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
        if table == Table::Events && !tables.contains_key(INDICATORS) {
            let names = format_1::indicator_names(&tables, &config.subscribers)?;
            let part = state.put(month, "parquet", parquet::encode(&names)?).await?;
            let summary = state.manifest.summaries.get_mut(table.name()).and_then(|months| months.get_mut(&month));
            summary.context("a summary vanished")?.tables.insert(INDICATORS.into(), part);
            tables.insert(INDICATORS.into(), names);
        }
        summaries.push((month, tables));
    }
    Ok(summaries)
}

/// All that a summary depends on besides its rows; when it changes, the month is made again. `towers` are the
/// identifiers in a month of events, so that a tower added later leaves the month alone.
fn dependencies(table: Table, config: &PeopleConfig, geography: &Geography, towers: &[&str]) -> Result<String> {
    let own = match People::of(table) {
        Some(people) => people.dependencies(config, geography, towers),
        None => activity::dependencies(config)?,
    };
    Ok(format!("{SUMMARY_VERSION} {own}"))
}

fn used_rows(month: &Month) -> u64 {
    month.files.values().filter_map(|file| file.rows.get(USED)).sum()
}

async fn month_rows(engine: &Engine, rolled: &mut RolledSource, month: NaiveDate, window: Window) -> Result<Rows> {
    let names: Vec<_> = rolled.months[&month].keys().cloned().collect();
    if let Some(corrupt) = rolled.source.read_footers(&names).await?.pop() {
        return Err(corrupt.into());
    }
    let rows = rolled.source.rows(engine, &names)?.on_days(window.in_month(month))?.used()?;
    rolled.read.extend(names);
    if rolled.source.drops_repeated_rows() { rows.without_repeats() } else { Ok(rows) }
}

/// Rows that equal an earlier one and are counted all the same. This takes a pass of its own, so only `check` asks.
pub(super) async fn count_repeats(
    engine: &Engine,
    state: &State,
    rolled: &mut RolledSource,
    window: Window,
) -> Result<u64> {
    if !rolled.source.table.has_single_events() || rolled.source.drops_repeated_rows() {
        return Ok(0);
    }
    let record = &state.manifest.sources[&rolled.source.key];
    let mut repeats = 0;
    for month in rolled.months.keys().copied().collect::<Vec<_>>() {
        if record.removed_from(&record.months[&month]) > 0 {
            continue;
        }
        let used = used_rows(&record.months[&month]);
        let distinct = month_rows(engine, rolled, month, window).await?.without_repeats()?.for_rollup()?;
        let label = format!("{} {}: repeats", rolled.source.key, month.format("%Y-%m"));
        let batches = engine.collect(distinct.aggregate(vec![], vec![count(lit(1))])?, &label, used).await?;
        let counts = batches.iter().flat_map(|batch| batch.column(0).as_primitive::<Int64Type>().values());
        repeats += used.saturating_sub(counts.sum::<i64>() as u64);
    }
    Ok(repeats)
}
