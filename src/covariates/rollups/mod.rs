//! Keeps each source's monthly rollups in step with the lake. It is the only step that reads every new row.

mod account;
mod fold;
mod inventory;
mod sampling;
mod sited;
mod window;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use cellstat_udfs::Calendar;
use chrono::NaiveDate;

pub use self::account::{RowAccount, USED};
pub use self::sited::{SitedRollup, load};
pub use self::window::{Window, WindowRule};
use super::state::{Portion, State};
use crate::engine::Engine;
use crate::geography::Towers;
use crate::lake::Source;

/// What a pass over the lake works with.
pub struct Pass<'a> {
    pub engine: &'a Engine,
    pub towers: &'a Towers,
    pub calendar: &'a Calendar,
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
    pub rollups: Vec<SitedRollup>,
    /// The files that this run opened.
    pub read: BTreeSet<String>,
}

/// Returns the sources with their rollups, and the days that count.
pub async fn bring_up_to_date(
    pass: &Pass<'_>,
    rule: &WindowRule,
    state: &mut State,
    sources: Vec<Source>,
) -> Result<(Vec<RolledSource>, Window)> {
    inventory::drop_unconfigured(&mut state.manifest, &sources);
    let mut all: Vec<RolledSource> = sources.into_iter().map(RolledSource::new).collect();
    for rolled in &mut all {
        inventory::take(pass.engine, &mut state.manifest, rolled).await?;
    }
    // A file found corrupt only now may have set the window's end, or stood in for a copy.
    let window = 'settle: loop {
        let window = rule.window(all.iter().map(|one| &state.manifest.sources[&one.source.key]));
        for rolled in &mut all {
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
    state.commit().await?;
    for rolled in &mut all {
        let months: Vec<_> = rolled.months.keys().copied().collect();
        rolled.rollups = load(state, &state.manifest.sources[&rolled.source.key], &months, pass.towers).await?;
    }
    Ok((all, window))
}

impl RolledSource {
    fn new(source: Source) -> Self {
        let (months, copies, frozen, read) = Default::default();
        Self { source, months, copies, frozen, rollups: Vec::new(), read }
    }
}
