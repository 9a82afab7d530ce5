//! The table `daily_quality`: what the findings rest on, by source and day.

use std::sync::Arc;

use anyhow::Result;
use chrono::{NaiveDate, NaiveDateTime, Timelike};
use chrono_tz::Tz;
use datafusion::arrow::array::{ArrayRef, BooleanArray, Int64Array, RecordBatch};
use itertools::Itertools;

use super::coverage::Day;
use super::rounding::rounded_share;
use super::{Quality, SourceQuality};
use crate::lake::hours_of;
use crate::tables::output::columns::{dates, numbers, texts};

struct Row<'a> {
    source: &'a SourceQuality,
    date: NaiveDate,
    day: Option<&'a Day>,
}

impl Quality {
    /// From each source's first day with data to the newest of any. Counts are rounded as in `run.json`.
    pub fn by_day(&self, zone: Tz) -> Result<RecordBatch> {
        let newest = self.sources.iter().filter_map(|source| source.hours_with_data().next_back()).max();
        let mut rows = Vec::new();
        for source in self.sources.iter().sorted_by_key(|source| &source.name) {
            let Some((first, newest)) = source.hours_with_data().next().zip(newest) else { continue };
            let mut days = source.coverage.days.iter().skip_while(|day| day.day < first.date());
            let dates = first.date().iter_days().take_while(|&date| date <= newest.date());
            rows.extend(dates.map(|date| Row { source, date, day: days.next() }));
        }
        let counts = |of: &dyn Fn(&Row) -> Option<usize>| -> ArrayRef {
            Arc::new(rows.iter().map(|row| Some(of(row)? as i64)).collect::<Int64Array>())
        };
        let share = |at: usize| numbers(rows.iter().map(|row| Some(row.shares()?[at])));
        let is_odd = rows.iter().map(|row| Some(row.day.is_some_and(|day| day.has_odd_volume)));
        Ok(RecordBatch::try_from_iter([
            ("source", texts(rows.iter().map(|row| Some(&row.source.name)))),
            ("day", dates(rows.iter().map(|row| row.date))),
            ("rows", counts(&|row| Some(row.day.map_or(0, |day| day.rows as usize)))),
            ("missing_hours", counts(&|row| Some(row.missing_hours(zone, newest?)))),
            ("towers", counts(&|row| Some(row.ends()?.towers))),
            ("unknown_tower_share", share(0)),
            ("null_tower_share", share(1)),
            ("odd_volume", Arc::new(is_odd.collect::<BooleanArray>())),
        ])?)
    }
}

impl SourceQuality {
    fn hours_with_data(&self) -> impl DoubleEndedIterator<Item = NaiveDateTime> {
        self.coverage.days.iter().filter(|day| day.has_data).flat_map(|day| {
            (0..24).filter(|&hour| day.has_rows[hour as usize]).filter_map(|hour| day.day.and_hms_opt(hour, 0, 0))
        })
    }
}

impl Row<'_> {
    /// `None` if the source has no towers.
    fn ends(&self) -> Option<super::towers::Events> {
        let by_day = &self.source.ends.by_day;
        let has_towers = by_day.values().any(|events| events.towers > 0 || events.shares()[0] > 0.0);
        has_towers.then(|| by_day.get(&self.date).copied().unwrap_or_default())
    }

    fn shares(&self) -> Option<[f64; 2]> {
        let shares = self.ends()?.shares();
        Some(if self.source.rounded { shares.map(rounded_share) } else { shares })
    }

    /// A source that has stopped misses the hours that others have. One that only lags on the newest day does not.
    fn missing_hours(&self, zone: Tz, newest: NaiveDateTime) -> usize {
        let last = self.day.and_then(|day| day.has_rows.iter().rposition(|&has| has));
        let has_stopped = self.source.coverage.last_day.is_some_and(|day| day <= self.date && day < newest.date());
        let is_after = |hour: &NaiveDateTime| *hour <= newest && last.is_none_or(|last| hour.hour() as usize > last);
        let after = if has_stopped { hours_of(self.date, zone).filter(is_after).count() } else { 0 };
        self.day.map_or(0, |day| day.missing_hours.len()) + after
    }
}
