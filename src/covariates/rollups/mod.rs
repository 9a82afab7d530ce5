//! Keeps each source's monthly rollups in step with the lake. It is the only step that reads every new row.

mod account;
mod complete;
mod earlier;
mod file_sum;
pub mod fold;
mod inventory;
mod repeats;
mod sampling;
mod sited;
mod succession;
mod window;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use cellstat_udfs::Calendar;
use chrono::NaiveDate;

pub use self::account::RowAccount;
pub use self::complete::Months;
pub use self::file_sum::{FileSum, file_sum};
pub use self::repeats::count_repeats;
pub use self::sited::{SitedRollup, load};
pub use self::window::{STRAY_SHARE, Window, WindowRule};
use super::state::{Folded, Manifest, Portion, SourceRecord, State};
use crate::engine::Engine;
use crate::geography::Towers;
use crate::lake::{DayRange, Rows, Source, Table};

/// What a pass over the lake works with.
pub struct Pass<'a> {
    pub engine: &'a Engine,
    pub towers: &'a Towers,
    pub calendar: &'a Calendar,
    pub needs_pairs_by_month: bool,
}

/// A source whose rollups are up to date.
pub struct RolledSource {
    pub source: Source,
    /// The window's months, and what of each file belongs in them.
    pub months: BTreeMap<NaiveDate, BTreeMap<String, Portion>>,
    /// Each copy of a file, and its original.
    pub copies: BTreeMap<String, String>,
    /// Months whose files changed after retention removed others, so that they cannot be rebuilt.
    pub frozen: BTreeSet<NaiveDate>,
    /// Months in which a cell moved, as the tower table said only after retention had removed their files.
    pub moved_late: BTreeSet<NaiveDate>,
    pub rollups: Vec<SitedRollup>,
    /// The pairs of those of the `rollups` that were loaded without them.
    pub summed_pairs: Option<SitedRollup>,
    /// The files that this run opened.
    pub read: BTreeSet<String>,
}

/// Learns what is new in the lake, from footers where they tell.
pub async fn take_inventory(
    pass: &Pass<'_>,
    rule: &WindowRule,
    state: &mut State,
    sources: Vec<Source>,
) -> Result<Vec<RolledSource>> {
    inventory::drop_unconfigured(&mut state.manifest, &sources);
    let mut all: Vec<RolledSource> = sources.into_iter().map(RolledSource::new).collect();
    for rolled in &mut all {
        match rolled.source.snapshot {
            Some(_) => succession::follow(pass, rule, state, rolled).await?,
            None => inventory::take(pass.engine, &mut state.manifest, rolled).await?,
        }
    }
    Ok(all)
}

/// Gives the sources their rollups, and returns the days that count.
pub async fn bring_up_to_date(
    pass: &Pass<'_>,
    rule: &WindowRule,
    state: &mut State,
    all: &mut [RolledSource],
) -> Result<Window> {
    let cache = earlier::Cache::open(state, all);
    // A file found corrupt only now may have set the window's end, or stood in for a copy.
    let window = 'settle: loop {
        let window = rule.window(all.iter().map(|one| &state.manifest.sources[&one.source.key]));
        for rolled in all.iter_mut() {
            let work = async {
                fold::bring_up_to_date(pass, state, rolled, window).await?;
                sampling::bring_up_to_date(pass.engine, &mut state.manifest, rolled).await
            };
            if let Err(failure) = work.await {
                inventory::skip_or_fail(&mut state.manifest, &rolled.source, failure)?;
                continue 'settle;
            }
        }
        break window;
    };
    state.checkpoint().await?;
    earlier::load(state, cache, all, pass.towers, !pass.needs_pairs_by_month).await?;
    Ok(window)
}

/// The months of some tables together, once their sources have their rollups.
pub fn months_of(tables: &[Table], manifest: &Manifest, all: &[RolledSource], window: Window) -> Months {
    let sources = || all.iter().filter(|rolled| tables.contains(&rolled.source.table));
    let records = sources().map(|rolled| &manifest.sources[&rolled.source.key]);
    Months::found(records, sources().flat_map(|rolled| &rolled.rollups), window)
}

pub fn used_rows<'a>(files: impl Iterator<Item = &'a Folded>) -> u64 {
    files.filter_map(|file| file.rows.get(account::USED)).sum()
}

impl RolledSource {
    /// The month's files that are still in the lake, with their footers read. They count as opened.
    pub async fn open_month(&mut self, month: NaiveDate) -> Result<Vec<String>> {
        let names: Vec<_> =
            self.months[&month].keys().filter(|name| self.source.files.contains_key(*name)).cloned().collect();
        self.open(&names).await?;
        Ok(names)
    }

    /// Reads these files' footers. They count as opened.
    pub async fn open(&mut self, names: &[String]) -> Result<()> {
        if let Some(corrupt) = self.source.read_footers(names).await?.pop() {
            return Err(corrupt.into());
        }
        self.read.extend(names.iter().cloned());
        Ok(())
    }

    /// Every row of these files on these days, and maybe some on others. Towers are as the files have them.
    pub fn raw_rows(&self, engine: &Engine, record: &SourceRecord, names: &[String], days: DayRange) -> Result<Rows> {
        let mut rows = self.source.raw_rows(engine, names)?;
        if names.iter().any(|name| record.files[name].rows.rows_in(days) < self.source.row_count(name)) {
            // Our functions pass over other days anyway; saying so here lets Parquet skip their row groups.
            rows = rows.on_days(days)?;
        }
        if self.source.drops_repeated_rows() { rows.without_repeats() } else { Ok(rows) }
    }

    /// The rows of these files that are used, on these days only.
    pub fn used_rows(&self, engine: &Engine, names: &[String], days: DayRange) -> Result<Rows> {
        let rows = self.source.rows(engine, names)?.on_days(days)?.used()?;
        if self.source.drops_repeated_rows() { rows.without_repeats() } else { Ok(rows) }
    }

    fn new(source: Source) -> Self {
        let (months, copies, frozen, moved_late, read) = Default::default();
        Self { source, months, copies, frozen, moved_late, rollups: Vec::new(), summed_pairs: None, read }
    }
}
