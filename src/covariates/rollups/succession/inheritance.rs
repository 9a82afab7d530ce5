//! Hands the place of some files in the rollups and the series to the files that now hold their rows.

use std::collections::{BTreeMap, BTreeSet};

use chrono::NaiveDate;
use itertools::Itertools;

use super::Files;
use crate::base::digest;
use crate::covariates::rollups::file_sum;
use crate::covariates::state::{FileRecord, Folded, Month, Period, Portion, SeriesRecord, SourceRecord};
use crate::lake::{DayRange, RowsByDay, Source, Table, month_of};

pub type Days = BTreeMap<NaiveDate, u64>;
type Series = BTreeMap<Period, BTreeMap<NaiveDate, SeriesRecord>>;

pub fn rows_by_day<'a>(files: impl Iterator<Item = &'a FileRecord>) -> Days {
    let mut days = Days::new();
    files.flat_map(|file| &file.rows.days).for_each(|(day, rows)| *days.entry(*day).or_default() += rows);
    days
}

/// What of a file lies within these days.
pub fn portion(file: &FileRecord, within: DayRange) -> Option<Portion> {
    let (first, last) = file.rows.days.keys().filter(|day| within.contains(**day)).minmax().into_option()?;
    Some(Portion { version: file.version.clone(), days: DayRange(*first, *last) })
}

pub struct Heirs<'a> {
    old: &'a Files,
    new: Files,
}

impl<'a> Heirs<'a> {
    /// With `keep_lost`, the rows that `new` lacks go to a file of their own, which counts as removed.
    pub fn new(old: &'a Files, new: &Files, keep_lost: bool) -> Self {
        let (mut new, kept) = (new.clone(), rows_by_day(new.values()));
        let mut lost = rows_by_day(old.values());
        lost.iter_mut().for_each(|(day, rows)| *rows = rows.saturating_sub(kept.get(day).copied().unwrap_or(0)));
        lost.retain(|_, rows| *rows > 0);
        if let Some((name, first)) = old.first_key_value().filter(|_| keep_lost && !lost.is_empty()) {
            let version = digest(format!("{name} {}", first.version));
            let file = FileRecord {
                rows: RowsByDay { days: lost, untimed: 0 },
                footer_digest: version.clone(),
                columns: first.columns.clone(),
                removed: true,
                version,
                ..Default::default()
            };
            new.insert(format!("{name} (deleted rows {})", &file.version[..8]), file);
        }
        Self { old, new }
    }

    /// Month by month, where both sides have the same number of rows on every day.
    /// Returns the files of both sides that this settles in all their months.
    pub fn inherit(self, source: &Source, record: &mut SourceRecord, series: &mut Series) -> BTreeSet<String> {
        let days = [rows_by_day(self.old.values()), rows_by_day(self.new.values())];
        let mut open = BTreeSet::new();
        for month in days.iter().flat_map(Days::keys).copied().map(month_of).unique() {
            let DayRange(first, last) = DayRange::month(month);
            let is_equal = days[0].range(first..=last).eq(days[1].range(first..=last));
            if !record.months.get_mut(&month).is_some_and(|stored| is_equal && self.hand_over(stored)) {
                open.insert(month);
            }
        }
        if source.table == Table::Events {
            self.hand_over_counts(source, series, &days[0], &open);
        }
        let is_counted = |name: &String| record.months.values().any(|month| month.files.contains_key(name));
        let kept = self.new.iter().filter(|(name, file)| file.removed && is_counted(name));
        record.files.extend(kept.map(|(name, file)| (name.clone(), file.clone())).collect_vec());
        let is_open = |file: &FileRecord| file.rows.days.keys().any(|day| open.contains(&month_of(*day)));
        self.old.iter().chain(&self.new).filter(|(_, file)| !is_open(file)).map(|(name, _)| name.clone()).collect()
    }

    /// A count that was out of date before stays so, since the rest of its sum is left alone.
    fn hand_over_counts(&self, source: &Source, series: &mut Series, touched: &Days, open: &BTreeSet<NaiveDate>) {
        for (period, counts) in series {
            for (&date, count) in counts {
                let days = period.days(date);
                if touched.range(days.0..=days.1).next().is_some()
                    && open.range(month_of(days.0)..=days.1).next().is_none()
                    && let Ok(sum) = count.inputs.parse::<u128>().map(std::num::Wrapping)
                {
                    let sum = file_sum(source, &self.new, days) - file_sum(source, self.old, days) + sum;
                    count.inputs = sum.to_string();
                }
            }
        }
    }

    /// False if the month does not hold exactly the old files' rows.
    fn hand_over(&self, month: &mut Month) -> bool {
        let counted = self.old.iter().filter_map(|(name, file)| Some((file, month.files.get(name)?))).collect_vec();
        let ends = counted.iter().flat_map(|(_, folded)| [folded.portion.days.0, folded.portion.days.1]);
        let Some(days) = ends.minmax().into_option().map(|(first, last)| DayRange(first, last)) else { return false };
        let mut verdicts = BTreeMap::<String, u64>::new();
        for (verdict, rows) in counted.iter().flat_map(|(_, folded)| &folded.rows) {
            *verdicts.entry(verdict.clone()).or_default() += rows;
        }
        if counted.iter().any(|(file, folded)| file.version != folded.portion.version)
            || verdicts.values().sum::<u64>() != self.new.values().map(|file| file.rows.rows_in(days)).sum::<u64>()
        {
            return false;
        }
        let before = month.rows_digest(month.portions());
        month.files.retain(|name, _| !self.old.contains_key(name));
        for (name, file) in &self.new {
            let Some(portion) = portion(file, days) else { continue };
            // Only the sums are known, so the verdicts are dealt out in turn.
            let (mut rows, mut wanted) = (BTreeMap::new(), file.rows.rows_in(days));
            for (verdict, left) in &mut verdicts {
                let taken = wanted.min(*left);
                rows.extend((taken > 0).then(|| (verdict.clone(), taken)));
                (wanted, *left) = (wanted - taken, *left - taken);
            }
            month.files.insert(name.clone(), Folded { portion, rows });
        }
        month.compacted = Some((Month::files_digest(month.portions()), before));
        true
    }
}
