//! Chooses a bounded sample of each month's events, and keeps what it shows in the manifest.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use itertools::Itertools;

use super::RolledSource;
use crate::base::digest;
use crate::covariates::state::{Manifest, Portion, Sampled, SourceRecord};
use crate::engine::Engine;
use crate::lake::{Sample, Table};

/// For a month.
const MOST_ROWS: u64 = 200_000;
const MOST_FILES: usize = 100;
/// The first day, the last and the one in the middle are in every sample.
const SURE_DAYS: usize = 3;
/// Of a day that is too large to be read whole.
const FILES_OF_LARGE_DAY: usize = 4;

pub(super) async fn bring_up_to_date(
    engine: &Engine,
    manifest: &mut Manifest,
    rolled: &mut RolledSource,
) -> Result<()> {
    if rolled.source.table != Table::Events {
        return Ok(());
    }
    let record = manifest.sources.entry(rolled.source.key.clone()).or_default();
    record.samples.retain(|month, _| record.months.contains_key(month));
    for (month, portions) in &rolled.months {
        let sample = choose(record, portions, &rolled.copies);
        let files = sample.names().map(|name| (name, &portions[name].version)).collect_vec();
        let inputs = digest(format!("{files:?} {}", rolled.source.drops_repeated_rows()));
        let has_lost_files = portions.keys().any(|name| record.files[name].removed);
        if !files.is_empty() && record.samples.get(month).is_none_or(|old| old.inputs != inputs && !has_lost_files) {
            let found = rolled.source.oddities(engine, &sample).await?;
            record.samples.insert(*month, Sampled { inputs, found });
        }
    }
    Ok(())
}

/// Files of the same days, since the two records of a call may lie in different files.
fn choose(record: &SourceRecord, portions: &BTreeMap<String, Portion>, copies: &BTreeMap<String, String>) -> Sample {
    let mut days = BTreeMap::<NaiveDate, Vec<&String>>::new();
    for (name, portion) in portions.iter().filter(|(name, _)| !record.files[*name].removed) {
        if !copies.contains_key(name) {
            days.entry(portion.days.0).or_default().push(name);
        }
    }
    let days = days.into_values().collect_vec();
    let sure = [0, days.len().saturating_sub(1), days.len() / 2];
    let order = sure.into_iter().chain(0..days.len()).unique().filter_map(|at| days.get(at));
    let (mut sample, mut rows_left, mut files_left) = (Sample::default(), MOST_ROWS, MOST_FILES);
    for (number, names) in order.enumerate() {
        let sharers = SURE_DAYS.min(days.len()).saturating_sub(number).max(1);
        let (rows_allowed, files_allowed) = (rows_left / sharers as u64, files_left / sharers);
        let rows: u64 = names.iter().map(|name| record.files[*name].rows.total()).sum();
        if rows <= rows_allowed && names.len() <= files_allowed {
            sample.whole.extend(names.iter().copied().cloned());
            (rows_left, files_left) = (rows_left - rows, files_left - names.len());
        } else if number < SURE_DAYS {
            let count = names.len().min(FILES_OF_LARGE_DAY);
            let spread = (0..count).map(|at| names[(2 * at + 1) * names.len() / (2 * count)]);
            sample.starts.extend(spread.map(|name| (name.clone(), rows_allowed as usize / count)));
            (rows_left, files_left) = (rows_left - rows_allowed, files_left - count);
        }
    }
    sample
}
