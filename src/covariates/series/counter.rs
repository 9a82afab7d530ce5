//! Keeps the counts of the series in step with the lake, reading only the files of the days that have changed.

use std::collections::BTreeMap;

use anyhow::Result;
use cellstat_udfs::profile::{self, Count};
use chrono::NaiveDate;
use itertools::Itertools;

use super::counts;
use super::freshness::{self, Inputs, UsedTowers, files_on};
use super::plan::{self, Piece};
use crate::base::words::{counted, some_of};
use crate::config::series::Series;
use crate::covariates::month::{self, MonthRows};
use crate::covariates::places::area_list;
use crate::covariates::quality::Quality;
use crate::covariates::rollups::{Months, RolledSource, STRAY_SHARE, Window};
use crate::covariates::state::{Manifest, Period, SeriesRecord, State};
use crate::covariates::subscribers::{Extras, Pass};
use crate::lake::{DayRange, Rows, Table, month_of};
use crate::tables::output::parquet;

pub(super) const HOURLY: &str = "hourly";

pub struct Counter<'a> {
    pub(super) pass: Pass<'a>,
    pub(super) config: &'a Series,
    all_towers: String,
}

/// A piece that has to be counted, and what it is then made from.
pub struct Due {
    piece: Piece,
    inputs: String,
    used_towers: Option<u64>,
}

/// What retention has done to a piece.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Loss {
    /// It has changed, but cannot be made again.
    Stands,
    /// It was never made.
    Lost,
    /// It is made without a few stray rows.
    Strays,
}

fn of_events<'a>(sources: &'a [&mut RolledSource]) -> Vec<&'a RolledSource> {
    sources.iter().map(|rolled| &**rolled).filter(|rolled| rolled.source.table == Table::Events).collect()
}

impl<'a> Counter<'a> {
    pub fn new(pass: Pass<'a>, config: &'a Series) -> Self {
        Self { all_towers: freshness::all_towers(pass.geography), pass, config }
    }

    /// Counts what no pass for a summary has counted on its way.
    pub async fn bring_up_to_date(
        &self,
        state: &mut State,
        sources: &mut [&mut RolledSource],
        (months, window): (&Months, Window),
        quality: &mut Quality,
    ) -> Result<()> {
        state.manifest.forget_series_without_files();
        let (pieces, mut losses) = (plan::pieces(self.config, months, window), Vec::new());
        for of_month in pieces.chunk_by(|a, b| month_of(a.date) == month_of(b.date)) {
            let due = self.due(&mut state.manifest, &of_events(sources), of_month, window, &mut losses);
            let month = month_of(of_month[0].date);
            let ranges = due.iter().map(|it| it.piece.days().within(DayRange::month(month))).collect_vec();
            let Some(days) = ranges.iter().copied().reduce(|a, b| DayRange(a.0.min(b.0), a.1.max(b.1))) else {
                continue;
            };
            let (rows, row_count) = self.rows(&state.manifest, sources, &ranges, days).await?;
            let mut extras = self.add_to(Extras::default(), &state.manifest, sources, &due).await?;
            extras.series.iter_mut().for_each(|series| series.is_alone = true);
            let made = self.pass.subscribers(MonthRows { month, sources: rows, row_count }, days, extras).await?;
            let count = due.iter().filter(|it| it.piece.period == Period::Day).count();
            tracing::info!("{} of the series: {} counted", month::name(month), counted(count as u64, "day"));
            self.store(state, due, &made.counts).await?;
            state.checkpoint().await?;
        }
        tell_of(losses, quality);
        Ok(())
    }

    /// What a scan of these days of one month can count.
    pub fn due_within(
        &self,
        manifest: &mut Manifest,
        sources: &[&mut RolledSource],
        months: &Months,
        window: Window,
        days: DayRange,
    ) -> Vec<Due> {
        let mut pieces = plan::pieces(self.config, months, window);
        pieces.retain(|piece| days.contains(piece.date) && days.contains(piece.days().1));
        self.due(manifest, &of_events(sources), &pieces, window, &mut Vec::new())
    }

    /// Among the pieces of one month.
    fn due(
        &self,
        manifest: &mut Manifest,
        sources: &[&RolledSource],
        pieces: &[Piece],
        window: Window,
        losses: &mut Vec<(Loss, Piece)>,
    ) -> Vec<Due> {
        let Some(reach) = pieces.first().map(|piece| Period::Moves.days(month_of(piece.date))) else {
            return Vec::new();
        };
        let files = sources.iter().map(|rolled| files_on(manifest, rolled, reach)).collect_vec();
        let inputs = pieces.iter().map(|piece| Inputs::of(sources, &files, piece.days())).collect_vec();
        let mut used = UsedTowers { geography: self.pass.geography, sources, window, by_day: BTreeMap::new() };
        let mut due = Vec::new();
        for (&piece, inputs) in pieces.iter().zip(inputs) {
            let stored = manifest.series.get_mut(&piece.period).and_then(|records| records.get_mut(&piece.date));
            let is_stored = stored.is_some();
            if stored.is_some_and(|stored| self.confirm(stored, piece, &inputs, &mut used)) {
                continue;
            }
            let loss = match inputs.lost_rows {
                0 => None,
                lost if (lost as f64) < STRAY_SHARE * inputs.rows as f64 => Some(Loss::Strays),
                _ => Some(if is_stored { Loss::Stands } else { Loss::Lost }),
            };
            losses.extend(loss.map(|loss| (loss, piece)));
            if loss.is_none_or(|loss| loss == Loss::Strays) {
                due.push(Due { piece, inputs: inputs.digest, used_towers: used.on(piece.days()) });
            }
        }
        due
    }

    /// Whether the stored counts still hold. If so, it notes today's towers with them.
    fn confirm(&self, stored: &mut SeriesRecord, piece: Piece, inputs: &Inputs, used: &mut UsedTowers) -> bool {
        let settings = self.settings(piece.period);
        if stored.inputs != inputs.digest || !(settings.is_empty() || stored.settings == settings) {
            return false;
        }
        if stored.all_towers == self.all_towers {
            stored.used_towers = stored.used_towers.or_else(|| used.on(piece.days()));
        } else if stored.used_towers.is_some_and(|then| used.on(piece.days()) == Some(then)) {
            stored.all_towers = self.all_towers.clone();
        }
        stored.all_towers == self.all_towers
    }

    /// Empty if any will do.
    fn settings(&self, period: Period) -> String {
        let rules = &self.pass.config.subscribers;
        let bounds = (rules.min_events_per_day, rules.max_events_per_day, rules.min_active_days, rules.max_active_days);
        match period {
            Period::Day => if self.config.hourly { HOURLY } else { "" }.into(),
            Period::Month | Period::Moves => serde_json::json!([self.config.min_home_days, bounds]).to_string(),
        }
    }

    /// Makes a pass count what is due, and gives it the month before if moves are.
    pub async fn add_to<'e>(
        &self,
        mut extras: Extras<'e>,
        manifest: &Manifest,
        sources: &mut [&mut RolledSource],
        due: &[Due],
    ) -> Result<Extras<'e>> {
        let earlier = due.iter().find(|it| it.piece.period == Period::Moves).map(|it| it.piece.days().0);
        if let Some(days) = earlier.map(DayRange::month) {
            (extras.earlier, extras.earlier_rows) = self.rows(manifest, sources, &[days], days).await?;
        }
        extras.series = (!due.is_empty()).then(|| profile::Series {
            is_alone: false,
            hourly: self.config.hourly,
            min_home_days: due.iter().any(|it| it.piece.period != Period::Day).then_some(self.config.min_home_days),
            earlier_month: earlier.map(|month| month.to_epoch_days()),
        });
        Ok(extras)
    }

    /// The events within `days` of the files that have rows in one of the ranges, and about how many they are.
    async fn rows(
        &self,
        manifest: &Manifest,
        sources: &mut [&mut RolledSource],
        ranges: &[DayRange],
        days: DayRange,
    ) -> Result<(Vec<Rows>, u64)> {
        let (mut rows, mut count) = (Vec::new(), 0);
        for rolled in sources.iter_mut().filter(|rolled| rolled.source.table == Table::Events) {
            let mut files = files_on(manifest, rolled, days);
            files.retain(|(_, file)| !file.removed && ranges.iter().any(|&range| file.rows.rows_in(range) > 0));
            count += files.iter().map(|(_, file)| file.rows.rows_in(days)).sum::<u64>();
            let names = files.into_iter().map(|(name, _)| name.clone()).collect_vec();
            if !names.is_empty() {
                rolled.open(&names).await?;
                rows.push(rolled.raw_rows(self.pass.engine, &manifest.sources[&rolled.source.key], &names, days)?);
            }
        }
        Ok((rows, count))
    }

    pub async fn store(&self, state: &mut State, due: Vec<Due>, counts: &[Count]) -> Result<()> {
        for Due { piece, inputs, used_towers } in due {
            let table = counts::to_batch(piece, counts, area_list(self.pass.geography))?;
            let part = state.put(piece.date, "parquet", parquet::encode(&table)?).await?;
            let (settings, all_towers) = (self.settings(piece.period), self.all_towers.clone());
            let record = SeriesRecord { inputs, settings, all_towers, used_towers, part };
            state.manifest.series.entry(piece.period).or_default().insert(piece.date, record);
        }
        Ok(())
    }
}

fn tell_of(mut losses: Vec<(Loss, Piece)>, quality: &mut Quality) {
    losses.sort_by_key(|(loss, piece)| (*loss, piece.period));
    for alike in losses.chunk_by(|a, b| (a.0, a.1.period) == (b.0, b.1.period)) {
        let (loss, period) = (alike[0].0, alike[0].1.period);
        let name = |date: NaiveDate| if period == Period::Day { date.to_string() } else { month::name(date) };
        let (what, keep) = match period {
            Period::Day => ("presence and flows", "each day's files until the refresh after it"),
            Period::Month => ("residents", "each month's files until the refresh after its last day"),
            Period::Moves => ("moves", "files for over two months"),
        };
        let (code, fate) = match loss {
            Loss::Stands => {
                let fate = "stay as they were, although their files, towers or settings have changed: retention has \
                            removed some of those files. Restore them";
                ("series_stands", fate.to_owned())
            }
            Loss::Lost => {
                ("series_lost_to_retention", format!("are missing, since retention removed files first. Keep {keep}"))
            }
            Loss::Strays => ("series_lost_to_retention", "lack a few stray rows that retention has removed".into()),
        };
        quality
            .warn(code, format!("[series]: the {what} of {} {fate}", some_of(alike.iter().map(|it| name(it.1.date)))));
    }
}
