//! A month of events that needs both its rollups and its summary gets them from one scan.

use std::time::Instant;

use anyhow::Result;
use cellstat_udfs::rollup::{FILES_PER_SOURCE, NO_FILE};
use chrono::NaiveDate;
use itertools::{Itertools, izip};

use super::Summariser;
use crate::covariates::month::{Inputs, MonthRows};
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
        let mut sources = all.iter_mut().filter(|rolled| rolled.source.table == Table::Events).collect_vec();
        if sources.iter().any(|rolled| rolled.source.drops_repeated_rows())
            || sources.len() >= (NO_FILE / FILES_PER_SOURCE) as usize
        {
            return Ok(());
        }
        sources.iter_mut().for_each(|rolled| fold::plan(&mut state.manifest, rolled, window));
        let months = Months::foreseen(sources.iter().map(|rolled| &state.manifest.sources[&rolled.source.key]), window);
        for &month in months.counted() {
            let involved =
                sources.iter_mut().map(|rolled| &mut **rolled).filter(|it| it.months.contains_key(&month)).collect();
            self.scan_month(pass, state, involved, month, window).await?;
        }
        Ok(())
    }

    async fn scan_month(
        &self,
        pass: &Pass<'_>,
        state: &mut State,
        mut sources: Vec<&mut RolledSource>,
        month: NaiveDate,
        window: Window,
    ) -> Result<()> {
        let (start, days) = (Instant::now(), window.in_month(month));
        let Some(settings) = sources.first().map(|rolled| fold::settings(pass, &rolled.source, days)) else {
            return Ok(());
        };
        for rolled in &mut sources {
            if fold::missing_files(&mut state.manifest, rolled, &settings)?.len() < rolled.months[&month].len() {
                return Ok(());
            }
        }
        let (mut files, mut rows) = (Vec::new(), MonthRows { month, sources: Vec::new(), row_count: 0 });
        for rolled in &mut sources {
            let Ok(names) = rolled.open_month(month).await else { return Ok(()) };
            rows.sources.push(rolled.raw_rows(
                self.engine,
                &state.manifest.sources[&rolled.source.key],
                &names,
                days,
            )?);
            rows.row_count += names.iter().map(|name| rolled.source.row_count(name)).sum::<u64>();
            files.push(names);
        }
        let columns = rows.sources.iter().map(|rows| rows.present.clone()).collect_vec();
        let (tables, rollups) = match self.pass().subscribers(rows, days, Some(&settings)).await {
            Ok(made) => made,
            Err(failure) if failure.to_string() == "interrupted" => return Err(failure),
            // A scan of one source can name the file at fault, and skip it.
            Err(_) => {
                tracing::info!(
                    "{} of events could not be read in one scan; reading it step by step",
                    month.format("%Y-%m")
                );
                return Ok(());
            }
        };
        let towers = rollups.iter().flat_map(|rollup| &rollup.towers).map(String::as_str).collect_vec();
        let digest = self.settings(Table::Events, &towers)?;
        for (rolled, names, rollup, columns) in izip!(&sources, &files, rollups, columns).collect_vec() {
            fold::store(pass, state, rolled, &settings, names, rollup, columns).await?;
            fold::log_rate(&rolled.source, month, names, start);
        }
        let inputs = Inputs::of(&state.manifest, sources.iter().map(|rolled| &**rolled), month)?;
        let summary = inputs.store(state, month, digest, &tables).await?;
        state.manifest.summaries.entry(Table::Events.name().into()).or_default().insert(month, summary);
        tracing::info!("{} of events: summarised", month.format("%Y-%m"));
        state.checkpoint().await
    }
}
