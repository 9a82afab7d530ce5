//! Under `keep_removed`, keeps rows that return in new files from counting beside their old selves.

use std::collections::BTreeSet;

use chrono::NaiveDate;
use itertools::Itertools;

use super::Files;
use super::inheritance::{Days, portion, rows_by_day};
use crate::base::warnings::warning;
use crate::base::words::counted;
use crate::covariates::rollups::account::FROZEN;
use crate::covariates::state::{FileRecord, Folded, SourceRecord};
use crate::lake::{DayRange, month_of};

/// Broken clocks put a few rows of every file on the same odd days, and erasing a subscriber takes a few from every
/// day. Fewer rows than this share of the busiest day's say nothing.
const TELLING_SHARE: f64 = 0.01;

fn telling<'a>(days: &'a Days, record: &SourceRecord) -> impl Iterator<Item = NaiveDate> + use<'a> {
    let least = TELLING_SHARE * rows_by_day(record.files.values()).into_values().max().unwrap_or(0) as f64;
    days.iter().filter(move |(_, rows)| **rows as f64 >= least).map(|(day, _)| *day)
}

/// Whether the new files are the old ones without the table's oldest rows. Iceberg calls that an overwrite.
pub fn cuts_oldest_days(record: &SourceRecord, old: &Files, new: &Files) -> bool {
    let (before, after) = (rows_by_day(old.values()), rows_by_day(new.values()));
    let Some(first) = telling(&rows_by_day(record.files.values().filter(|file| !file.removed)), record).next() else {
        return false;
    };
    let later = (std::ops::Bound::Excluded(first), std::ops::Bound::Unbounded);
    // Fewer rows on a single day may as well be a correction, unless retention has taken the day before.
    let follows_retention =
        |file: &FileRecord| file.removed && first.pred_opt().is_some_and(|eve| file.rows.days.contains_key(&eve));
    (before.len() > 1 || record.files.values().any(follows_retention))
        && before.values().sum::<u64>() > after.values().sum()
        && before.range(later).eq(after.range(later))
        && after.iter().all(|(day, rows)| before.get(day) >= Some(rows))
}

/// `replaced` and `successors` are the files that the log shows to be so. A deletion and then an append is how some
/// writers overwrite, and that shows only in the days.
pub fn settle(key: &str, record: &mut SourceRecord, mut replaced: Files, successors: BTreeSet<String>) {
    let returned = returned_days(record);
    let rows_returned = |file: &FileRecord| returned.iter().filter_map(|day| file.rows.days.get(day)).sum::<u64>();
    replaced.extend(record.files.extract_if(.., |_, file| file.removed && 2 * rows_returned(file) > file.rows.total()));

    let (old_days, live_days) = (rows_by_day(replaced.values()), rows_by_day(record.files.values()));
    let mut lost = 0;
    for month in old_days.keys().chain(&returned).copied().map(month_of).unique().collect_vec() {
        let (days, Some(stored)) = (DayRange::month(month), record.months.get(&month)) else { continue };
        if record.removed_from(stored) == 0 {
            let fewer = |(day, rows): (_, &u64)| rows.saturating_sub(live_days.get(day).copied().unwrap_or(0));
            lost += old_days.range(days.0..=days.1).map(fewer).sum::<u64>();
            continue;
        }
        // The month cannot be rebuilt, so the earlier rows stay and the later ones are set aside.
        let mut aside = Vec::new();
        for (name, file) in record.files.iter().filter(|(name, it)| !it.removed && !stored.files.contains_key(*name)) {
            let is_old =
                |day: &NaiveDate| returned.contains(day) || (successors.contains(name) && old_days.contains_key(day));
            if let Some(portion) =
                portion(file, days).filter(|_| file.rows.days.range(days.0..=days.1).any(|it| is_old(it.0)))
            {
                aside.push((name.clone(), Folded { portion, rows: [(FROZEN.into(), file.rows.rows_in(days))].into() }));
            }
        }
        record.months.entry(month).or_default().files.extend(aside);
    }
    if lost > 0 {
        warning!(
            "{key}: an overwrite left {} fewer than before. `keep_removed` keeps only what is deleted, so they no \
             longer count",
            counted(lost, "row")
        );
    }
}

/// The days on which the rows that wait to be counted are at least half as many as the removed ones. Fewer are late.
fn returned_days(record: &SourceRecord) -> BTreeSet<NaiveDate> {
    let (mut removed, mut waiting) = (Days::new(), Days::new());
    for (name, file) in &record.files {
        for (&day, rows) in &file.rows.days {
            match (file.removed, record.months.get(&month_of(day)).is_some_and(|it| it.files.contains_key(name))) {
                (true, true) => *removed.entry(day).or_default() += rows,
                (false, false) => *waiting.entry(day).or_default() += rows,
                _ => {}
            }
        }
    }
    telling(&removed, record).filter(|day| waiting.get(day).is_some_and(|rows| 2 * rows >= removed[day])).collect()
}
