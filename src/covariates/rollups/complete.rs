//! Which months are complete. Values that are taken month by month use only those, since a few days would
//! otherwise weigh as much as a whole month.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use itertools::Itertools;

use super::window::STRAY_SHARE;
use super::{SitedRollup, Window};
use crate::covariates::state::SourceRecord;
use crate::lake::{DayRange, month_of};

/// The window's months, by their first days.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Months {
    pub complete: Vec<NaiveDate>,
    /// Those with more than stray rows, complete or not.
    pub with_data: Vec<NaiveDate>,
    /// The days with more than stray rows, in the window or not. The newest is among them once it is over.
    pub days: Vec<NaiveDate>,
}

impl Months {
    /// Before the rows are read: what the months are if all rows are used, and the newest day is over.
    pub fn foreseen<'a>(records: impl Iterator<Item = &'a SourceRecord>, window: Window) -> Self {
        Self::of(&listed_days(records, window), true, window.days)
    }

    /// From all sources of one table.
    pub fn found<'a>(
        records: impl Iterator<Item = &'a SourceRecord>,
        rollups: impl Iterator<Item = &'a SitedRollup>,
        window: Window,
    ) -> Self {
        let mut rows = listed_days(records, window);
        rows.retain(|day, _| !window.days.contains(*day));
        let mut last_hours = BTreeMap::<NaiveDate, u32>::new();
        for (day, series) in rollups.flat_map(|sited| sited.rollup.minutes.iter().map(|it| (sited.date(it.day), it))) {
            for (minute, [used, _]) in series.entries() {
                *rows.entry(day).or_default() += used as u64;
                let last = last_hours.entry(day).or_default();
                *last = (minute / 60).max(*last);
            }
        }
        let last_hour = days_with_data(&rows).last().and_then(|day| last_hours.remove(day));
        // Days close at 23:00, unless the source has one row a day or shuts for the night.
        let is_over = last_hour.is_none_or(|hour| hour >= last_hours.into_values().max().unwrap_or(23));
        Self::of(&rows, is_over, window.days)
    }

    fn of(rows: &BTreeMap<NaiveDate, u64>, newest_is_over: bool, window: DayRange) -> Self {
        let mut days = days_with_data(rows);
        let with_data = days.iter().copied().filter(|day| window.contains(*day)).map(month_of).dedup().collect_vec();
        days.truncate(days.len().saturating_sub(usize::from(!newest_is_over)));
        let months = Self { complete: Vec::new(), with_data, days };
        Self { complete: months.complete_within(window), ..months }
    }

    /// The complete months that lie wholly inside these days.
    pub fn complete_within(&self, range: DayRange) -> Vec<NaiveDate> {
        let Some((&first, &last)) = self.days.first().zip(self.days.last()) else { return Vec::new() };
        let span = DayRange(first, last).within(range);
        let is_complete = |&(filled, month): &(usize, NaiveDate)| {
            let all = DayRange::month(month);
            span.contains(all.0) && span.contains(all.1) && 2 * filled as i64 > (all.1 - all.0).num_days() + 1
        };
        self.days.iter().copied().map(month_of).dedup_with_count().filter(is_complete).map(|it| it.1).collect()
    }

    /// The complete ones, or what there is.
    pub fn counted(&self) -> &[NaiveDate] {
        if self.complete.is_empty() { &self.with_data } else { &self.complete }
    }
}

fn listed_days<'a>(records: impl Iterator<Item = &'a SourceRecord>, window: Window) -> BTreeMap<NaiveDate, u64> {
    super::window::rows_by_day(records, window.plausible)
}

fn days_with_data(rows: &BTreeMap<NaiveDate, u64>) -> Vec<NaiveDate> {
    let enough = rows.values().max().map_or(0.0, |&most| most as f64 * STRAY_SHARE);
    rows.iter().filter(|(_, rows)| **rows > 0 && **rows as f64 >= enough).map(|(day, _)| *day).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn day(text: &str) -> NaiveDate {
        format!("2024-{text}").parse().unwrap()
    }

    fn rows(spans: &[(&str, &str, u64)]) -> BTreeMap<NaiveDate, u64> {
        let days = |&(first, last, rows): &(&str, &str, u64)| {
            let last = day(last);
            day(first).iter_days().take_while(move |it| *it <= last).map(move |it| (it, rows))
        };
        spans.iter().flat_map(days).collect()
    }

    fn complete(spans: &[(&str, &str, u64)], newest_is_over: bool) -> Vec<NaiveDate> {
        Months::of(&rows(spans), newest_is_over, DayRange(day("01-01"), day("12-31"))).complete
    }

    #[test]
    fn a_month_is_complete_between_the_first_and_the_last_day_with_data() {
        assert_eq!(complete(&[("01-02", "03-30", 5)], true), [day("02-01")]);
        assert_eq!(complete(&[("01-01", "02-29", 5)], true), [day("01-01"), day("02-01")]);
        assert_eq!(complete(&[("01-01", "02-29", 5)], false), [day("01-01")]);
    }

    #[test]
    fn stray_rows_and_long_gaps_complete_no_month() {
        assert_eq!(complete(&[("01-01", "01-20", 2000), ("01-21", "02-01", 1)], true), []);
        assert_eq!(complete(&[("04-01", "04-15", 5), ("05-01", "05-01", 5)], true), []);
        assert_eq!(complete(&[("04-01", "04-16", 5), ("05-01", "05-01", 5)], true), [day("04-01")]);
    }

    #[test]
    fn a_month_that_the_window_cuts_is_used_only_when_there_is_no_other() {
        let rows = rows(&[("01-01", "03-31", 5)]);
        let months = |first, last| Months::of(&rows, true, DayRange(day(first), day(last)));
        assert_eq!(months("01-02", "03-30").counted(), [day("02-01")]);
        assert_eq!(months("01-20", "02-10").counted(), [day("01-01"), day("02-01")]);
    }
}
