//! A month of events that needs both its rollups and its summary gets them from one scan.

use std::time::Instant;

use anyhow::Result;
use cellstat_udfs::rollup::{FILES_PER_SOURCE, NO_FILE};
use chrono::NaiveDate;
use itertools::{Itertools, izip};

use super::{Scan, Summariser};
use crate::covariates::month::{self, Inputs, MonthRows};
use crate::covariates::rollups::{Months, Pass, RolledSource, Window, fold};
use crate::covariates::state::State;
use crate::lake::Table;

impl Summariser<'_> {
    /// It only saves time: the months that it passes over are read by the usual steps.
    pub async fn in_one_scan(
        &self,
        pass: &Pass<'_>,
        state: &mut State,
        all: &mut [RolledSource],
        window: Window,
    ) -> Result<()> {
        let mut sources = all.iter_mut().filter(|rolled| rolled.source.table.is_of_subscribers()).collect_vec();
        let count = sources.iter().take_while(|rolled| rolled.source.table == Table::Events).count();
        let (events, money) = sources.split_at_mut(count);
        if events.iter().any(|rolled| rolled.source.drops_repeated_rows())
            || count >= (NO_FILE / FILES_PER_SOURCE) as usize
        {
            return Ok(());
        }
        for rolled in money {
            if passed_over(fold::bring_up_to_date(pass, state, rolled, window).await)?.is_none() {
                return Ok(());
            }
        }
        events.iter_mut().for_each(|rolled| fold::plan(&mut state.manifest, rolled, window));
        let months = Months::foreseen(events.iter().map(|rolled| &state.manifest.sources[&rolled.source.key]), window);
        for &month in months.counted() {
            self.scan_month(pass, state, &mut sources, (month, &months), window).await?;
        }
        Ok(())
    }

    async fn scan_month(
        &self,
        pass: &Pass<'_>,
        state: &mut State,
        all: &mut [&mut RolledSource],
        (month, months): (NaiveDate, &Months),
        window: Window,
    ) -> Result<()> {
        let (start, days) = (Instant::now(), window.in_month(month));
        let settings = fold::settings(pass, &all[0].source, days);
        let has_month = |rolled: &RolledSource| rolled.months.contains_key(&month);
        for rolled in all.iter_mut().filter(|rolled| has_month(rolled)) {
            let to_read = match rolled.source.table {
                Table::Events => fold::missing_files(&mut state.manifest, rolled, &settings)?.len(),
                _ => rolled.months[&month].keys().filter(|name| rolled.source.files.contains_key(*name)).count(),
            };
            if to_read < rolled.months[&month].len() {
                return Ok(());
            }
        }
        let (mut files, mut rows) = (Vec::new(), MonthRows { month, sources: Vec::new(), row_count: 0 });
        for rolled in all.iter_mut().filter(|rolled| has_month(rolled)) {
            let Ok(names) = rolled.open_month(month).await else { return Ok(()) };
            let record = &state.manifest.sources[&rolled.source.key];
            rows.sources.push(rolled.raw_rows(self.pass.engine, record, &names, days)?);
            rows.row_count += names.iter().map(|name| rolled.source.row_count(name)).sum::<u64>();
            files.push(names);
        }
        let columns = rows.sources.iter().map(|rows| rows.present.clone()).collect_vec();
        let scan = Scan { rows, window, months, rollup: Some(&settings) };
        let Some(made) = passed_over(self.subscribers(state, all, scan).await)? else {
            tracing::info!("{} of events could not be read in one scan; reading it step by step", month::name(month));
            return Ok(());
        };
        let towers =
            made.rollups.iter().flatten().flat_map(|piece| &piece.towers).map(String::as_str).unique().collect_vec();
        let digest = self.settings(Table::Events, &towers)?;
        let sources = all.iter().map(|rolled| &**rolled).filter(|rolled| has_month(rolled)).collect_vec();
        for (rolled, names, pieces, columns) in izip!(&sources, &files, made.rollups, columns).collect_vec() {
            fold::store(pass, state, rolled, &settings, names, pieces, columns).await?;
            fold::log_rate(&rolled.source, month, names, start);
        }
        let inputs = Inputs::of(&state.manifest, sources.into_iter(), month)?;
        let summary = inputs.store(state, month, digest, &made.summary).await?;
        state.manifest.summaries.entry(Table::Events.name().into()).or_default().insert(month, summary);
        tracing::info!("{} of events: summarised", month::name(month));
        state.checkpoint().await
    }
}

/// `None` for a failure that is left to the usual steps, which can name the file at fault and skip it.
fn passed_over<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(failure) if failure.to_string() == "interrupted" => Err(failure),
        result => Ok(result.ok()),
    }
}
