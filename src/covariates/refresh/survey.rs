//! The first half of a refresh: lists the lake, brings the rollups up to date, and judges them.

use std::collections::BTreeMap;

use anyhow::Result;

use super::window_rule;
use crate::config::Config;
use crate::covariates::custom::Lake;
use crate::covariates::quality::{self, Quality, Severity};
use crate::covariates::record::Record;
use crate::covariates::rollups::{self, Months, Pass, RolledSource, Window};
use crate::covariates::state::{Manifest, State};
use crate::covariates::subscribers;
use crate::covariates::summaries::Summariser;
use crate::lake::{self, Source, Table};

/// With `full`, forgets all that the lake can give again.
pub(super) async fn survey<'a>(
    config: &Config,
    summariser: &Summariser<'_>,
    state: &'a mut State,
    full: bool,
    record: &mut Record,
) -> Result<Lake<'a>> {
    let lake = config.lake();
    let (sources, loaded) =
        tokio::join!(lake::list(&lake, &Table::ALL), async { if full { Ok(()) } else { state.load().await } });
    let sources = sources.and_then(|sources| loaded.map(|()| sources))?;
    // What a table has lost for good shows only once its log has been followed.
    let waits_for_log = |source: &Source| source.settings.keep_removed && source.snapshot.is_some();
    if full {
        let waiting: Vec<_> = sources.iter().filter(|it| waits_for_log(it)).map(|source| &source.key).collect();
        state
            .load_irreplaceable(|key, name| waiting.iter().any(|it| *it == key) || is_gone(&sources, key, name))
            .await?;
    }
    record.lap("listing");
    record.snapshots(&sources);

    let subscribers::Pass { engine, config: people, geography } = summariser.pass;
    let (towers, calendar) = (&geography.towers, &people.calendar);
    let pass = Pass { engine, towers, calendar, needs_pairs_by_month: config.series.is_some() };
    let rule = window_rule(config);
    let mut rolled = rollups::take_inventory(&pass, &rule, state, sources).await?;
    if full && rolled.iter().any(|rolled| waits_for_log(&rolled.source)) {
        let sources: Vec<_> = rolled.into_iter().map(|rolled| rolled.source).collect();
        state.manifest.forget_rebuildable(|key, name| is_gone(&sources, key, name));
        rolled = rollups::take_inventory(&pass, &rule, state, sources).await?;
    }
    let foreseen = rule.window(rolled.iter().map(|one| &state.manifest.sources[&one.source.key]));
    summariser.in_one_scan(&pass, state, &mut rolled, foreseen).await?;
    let window = rollups::bring_up_to_date(&pass, &rule, state, &mut rolled).await?;

    let quality =
        quality::assess(&config.quality, calendar, towers, &state.manifest, &rolled, window, &BTreeMap::new());
    let mut quality = quality.given(&config.subscribers);
    let months = judge_months(&state.manifest, &rolled, window, &mut quality);
    if quality.count(Severity::Error) > 0 {
        // So that the run after the repair reads only what has changed.
        state.commit().await?;
    }
    quality.log_or_fail()?;
    record.lap("rollups");
    Ok(Lake { state, sources: rolled, window, months, quality })
}

/// Whether the state holds the only trace of a file.
fn is_gone(sources: &[Source], key: &str, name: &str) -> bool {
    let source = sources.iter().find(|source| source.key == key);
    source.is_none_or(|source| source.settings.keep_removed && !source.files.contains_key(name))
}

/// The months of each configured table.
pub(super) fn judge_months(
    manifest: &Manifest,
    all: &[RolledSource],
    window: Window,
    quality: &mut Quality,
) -> BTreeMap<&'static str, Months> {
    let mut months = BTreeMap::<_, Months>::new();
    for table in Table::ALL.into_iter().filter(|&table| all.iter().any(|rolled| rolled.source.table == table)) {
        let found = rollups::months_of(&[table], manifest, all, window);
        quality.judge_months(table, &found);
        if let Some(of_events) = months.get(Table::Events.name()).filter(|_| table.money().is_some()) {
            quality.judge_parts_of(&of_events.complete, table, &found, "its counts, totals and uptake");
        }
        months.insert(table.name(), found);
    }
    all.iter().for_each(|rolled| quality.judge_late_moves(rolled));
    months
}
