//! Monthly summaries of subscribers, trips and activity. Unlike rollups they cannot be added to, so
//! a month is summarised anew when any of its files changes.

mod one_scan;

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use chrono::NaiveDate;

use super::activity;
use super::month::{self, Inputs, MonthRows, Tables};
use super::quality::Quality;
use super::rollups::{Months, RolledSource, Window};
use super::series::Counter;
use super::state::{State, Summary};
use super::subscribers::totals::INDICATORS;
use super::subscribers::{Extras, Made, Pass, People, format_1};
use crate::base::digest;
use crate::lake::Table;
use crate::tables::output::parquet;

/// Raised when the same rows and settings would give another summary.
const SUMMARY_VERSION: u32 = 1;
/// A summary of a smaller share of a month's rows is not that of a complete month.
const ENOUGH_ROWS: f64 = 0.9;

pub struct Summariser<'a> {
    pub pass: Pass<'a>,
    /// Its counts are made on the way.
    pub series: Option<&'a Counter<'a>>,
}

/// One table's sources, with those of money after those of events, and where to say what is wrong with their months.
pub struct Sources<'a> {
    pub table: Table,
    pub all: Vec<&'a mut RolledSource>,
    pub window: Window,
    pub months: &'a Months,
    pub quality: &'a mut Quality,
}

/// The rows of a month of subscribers, and what else is known or wanted of it.
struct Scan<'a> {
    rows: MonthRows,
    window: Window,
    months: &'a Months,
    rollup: Option<&'a cellstat_udfs::rollup::Settings>,
}

impl Sources<'_> {
    fn with(&self, month: NaiveDate) -> impl Iterator<Item = &RolledSource> {
        self.all.iter().map(|rolled| &**rolled).filter(move |rolled| rolled.months.contains_key(&month))
    }
}

impl Summariser<'_> {
    /// The summaries of the months that count, and whether those are complete. Activity is an average over days and
    /// not over months, so all of its months count.
    pub async fn bring_up_to_date(
        &self,
        state: &mut State,
        mut sources: Sources<'_>,
    ) -> Result<(Vec<(NaiveDate, Tables)>, bool)> {
        let records = sources.all.iter().map(|rolled| &state.manifest.sources[&rolled.source.key]);
        let alive: BTreeSet<_> = records.flat_map(|record| record.months.keys().copied()).collect();
        state
            .manifest
            .summaries
            .entry(sources.table.name().into())
            .or_default()
            .retain(|month, _| alive.contains(month));

        let all: BTreeSet<_> = sources.all.iter().flat_map(|rolled| rolled.months.keys().copied()).collect();
        let tries = match sources.table {
            Table::Activity => vec![(Vec::from_iter(all), false)],
            _ => vec![(sources.months.complete.clone(), true), (sources.months.with_data.clone(), false)],
        };
        let mut summaries = Vec::new();
        for (months, must_be_whole) in tries {
            for month in months {
                summaries.extend(self.month(state, &mut sources, month, must_be_whole).await?.map(|it| (month, it)));
            }
            if !summaries.is_empty() {
                return Ok((summaries, must_be_whole));
            }
        }
        Ok((summaries, false))
    }

    /// `None` if retention has left too little of it.
    async fn month(
        &self,
        state: &mut State,
        sources: &mut Sources<'_>,
        month: NaiveDate,
        must_be_whole: bool,
    ) -> Result<Option<Tables>> {
        let (table, inputs) = (sources.table, Inputs::of(&state.manifest, sources.with(month), month)?);
        let rollups = sources
            .with(month)
            .filter(|rolled| rolled.source.table == table)
            .flat_map(|rolled| &rolled.rollups)
            .filter(|sited| sited.month() == month);
        let towers: Vec<_> = rollups.flat_map(|sited| &sited.rollup.towers).map(String::as_str).collect();
        let settings = self.settings(table, &towers)?;
        let (label, removed) = (format!("{} of {}", month::name(month), table.name()), inputs.removed_files);

        let stored = state.manifest.summaries[table.name()].get(&month);
        let rows = stored.map_or(Some(inputs.remaining_rows), |stored| stored.rows);
        let is_enough =
            |rows: u64| if must_be_whole { rows as f64 >= ENOUGH_ROWS * inputs.rows as f64 } else { rows > 0 };
        if removed > 0 && !rows.is_none_or(is_enough) {
            let message = format!(
                "{label} is left out of the monthly values: retention removed {removed} of its files before the month \
                 was complete. Keep each month's files until the refresh after its last day"
            );
            sources.quality.warn("month_lost_to_retention", message);
            return Ok(None);
        }
        if let Some(stored) = stored {
            let cause = match stored {
                Summary { settings: theirs, .. } if *theirs != settings => {
                    Some("the towers, the areas or its settings")
                }
                Summary { inputs: theirs, .. } if *theirs != inputs.digest => Some("its files"),
                _ => None,
            };
            if cause.is_none() || removed > 0 {
                let tables = self.load(state, table, month).await?;
                let has_bytes = month::has_bytes(&state.manifest, sources.with(month), month);
                let lacks_indicator =
                    table == Table::Events && People::Subscribers.lacks_indicator(self.pass.config, has_bytes, &tables);
                match cause.or(lacks_indicator.then_some("the list of indicators")) {
                    None => return Ok(Some(tables)),
                    Some(cause) if removed > 0 => {
                        let message = format!(
                            "{label}: {cause} changed after retention removed {removed} of its files, so its \
                             subscriber covariates stay as they were. Restore those files to bring them up to date"
                        );
                        sources.quality.warn("month_stands", message);
                        return Ok(Some(tables));
                    }
                    Some(_) => {}
                }
            }
        } else if removed > 0 {
            let message = format!("{label} is summarised without the {removed} files that retention has removed");
            sources.quality.warn("month_lost_to_retention", message);
        }
        let tables = self.make(state, sources, month, inputs.remaining_rows).await?;
        let summary = inputs.store(state, month, settings, &tables).await?;
        state.manifest.summaries.entry(table.name().into()).or_default().insert(month, summary);
        state.checkpoint().await?;
        tracing::info!("{label}: summarised");
        // As it will be read on later nights.
        self.load(state, table, month).await.map(Some)
    }

    async fn make(
        &self,
        state: &mut State,
        sources: &mut Sources<'_>,
        month: NaiveDate,
        row_count: u64,
    ) -> Result<Tables> {
        let (days, mut rows) = (sources.window.in_month(month), MonthRows { month, sources: Vec::new(), row_count });
        for rolled in sources.all.iter_mut().filter(|rolled| rolled.months.contains_key(&month)) {
            let (names, record) = (rolled.open_month(month).await?, &state.manifest.sources[&rolled.source.key]);
            match sources.table {
                _ if names.is_empty() => {}
                Table::Events => rows.sources.push(rolled.raw_rows(self.pass.engine, record, &names, days)?),
                _ => rows.sources.push(rolled.used_rows(self.pass.engine, &names, days)?),
            }
        }
        match sources.table {
            Table::Events => {
                let scan = Scan { rows, window: sources.window, months: sources.months, rollup: None };
                Ok(self.subscribers(state, &mut sources.all, scan).await?.summary)
            }
            Table::Trips => self.pass.travellers(rows).await,
            _ => activity::roll_up(self.pass.engine, self.pass.config, rows).await,
        }
    }

    /// The pass over a month, which also stores those counts of the series that are due and that its rows can give.
    async fn subscribers(&self, state: &mut State, sources: &mut [&mut RolledSource], scan: Scan<'_>) -> Result<Made> {
        let (month, days) = (scan.rows.month, scan.window.in_month(scan.rows.month));
        let has_bytes = month::has_bytes(&state.manifest, sources.iter().map(|rolled| &**rolled), month);
        let extras = Extras { rollup: scan.rollup, has_bytes, ..Extras::default() };
        let Some(series) = self.series else { return self.pass.subscribers(scan.rows, days, extras).await };
        let due = series.due_within(&mut state.manifest, sources, scan.months, scan.window, days);
        let extras = series.add_to(extras, &state.manifest, sources, &due).await?;
        let made = self.pass.subscribers(scan.rows, days, extras).await?;
        series.store(state, due, &made.counts).await?;
        Ok(made)
    }

    /// Brings a month of format 1 up to date on the way.
    async fn load(&self, state: &mut State, table: Table, month: NaiveDate) -> Result<Tables> {
        let mut tables = month::load(state, &state.manifest.summaries[table.name()][&month]).await?;
        if table == Table::Events && !tables.contains_key(INDICATORS) {
            let names = format_1::indicator_names(&tables, &self.pass.config.subscribers)?;
            let part = state.put(month, "parquet", parquet::encode(&names)?).await?;
            let summary = state.manifest.summaries.get_mut(table.name()).and_then(|months| months.get_mut(&month));
            summary.context("a summary vanished")?.tables.insert(INDICATORS.into(), part);
            tables.insert(INDICATORS.into(), names);
        }
        Ok(tables)
    }

    /// A digest of all that a summary depends on besides its rows. `towers` are the identifiers in a month of
    /// events, so that a tower added later leaves the month alone.
    fn settings(&self, table: Table, towers: &[&str]) -> Result<String> {
        let own = match People::of(table) {
            Some(people) => people.dependencies(self.pass.config, self.pass.geography, towers),
            None => activity::dependencies(self.pass.config)?,
        };
        Ok(digest(format!("{SUMMARY_VERSION} {own}")))
    }
}
