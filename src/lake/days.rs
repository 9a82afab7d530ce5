//! Which local days a file has rows for.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{Datelike, Days, Months, NaiveDate, NaiveDateTime, NaiveTime, TimeZone};
use chrono_tz::Tz;
use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{Int64Type, UInt32Type};
use datafusion::prelude::{Expr, col, lit};
use datafusion::scalar::ScalarValue;
use serde::{Deserialize, Serialize};

use super::Source;
use crate::engine::Engine;

/// Days beyond these are recorded as these, so that a broken clock cannot bloat the manifest.
pub(super) const RECORDED: DayRange =
    DayRange(NaiveDate::from_ymd_opt(1900, 1, 1).unwrap(), NaiveDate::from_ymd_opt(2200, 1, 1).unwrap());

/// The first and the last day.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub struct DayRange(pub NaiveDate, pub NaiveDate);

impl DayRange {
    pub fn month(day: NaiveDate) -> Self {
        Self(month_of(day), month_of(day) + Months::new(1) - Days::new(1))
    }

    pub fn contains(self, day: NaiveDate) -> bool {
        self.0 <= day && day <= self.1
    }

    pub fn within(self, other: Self) -> Self {
        Self(self.0.max(other.0), self.1.min(other.1))
    }

    /// The first microsecond and the last.
    pub(super) fn micros(self) -> [i64; 2] {
        let start = |day: NaiveDate| day.and_time(NaiveTime::MIN).and_utc().timestamp_micros();
        [start(self.0), start(self.1 + Days::new(1)) - 1]
    }

    pub(super) fn holds_time(self) -> Expr {
        let [first, last] = self.micros().map(|time| lit(ScalarValue::TimestampMicrosecond(Some(time), None)));
        col("time").gt_eq(first).and(col("time").lt_eq(last))
    }
}

/// The starts of a day's local hours, without one that daylight saving skips.
pub fn hours_of(day: NaiveDate, zone: Tz) -> impl Iterator<Item = NaiveDateTime> {
    let hours = (0..24).filter_map(move |hour| day.and_hms_opt(hour, 0, 0));
    hours.filter(move |hour| zone.from_local_datetime(hour).earliest().is_some())
}

pub fn month_of(day: NaiveDate) -> NaiveDate {
    day - Days::new(day.day0().into())
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct RowsByDay {
    pub days: BTreeMap<NaiveDate, u64>,
    /// Rows whose time is null or unreadable.
    pub untimed: u64,
}

impl RowsByDay {
    pub(super) fn add(&mut self, day: Option<NaiveDate>, rows: u64) {
        match day {
            Some(day) => *self.days.entry(day).or_default() += rows,
            None => self.untimed += rows,
        }
    }

    pub fn total(&self) -> u64 {
        self.untimed + self.days.values().sum::<u64>()
    }

    pub fn rows_in(&self, range: DayRange) -> u64 {
        self.days.iter().filter(|(day, _)| range.contains(**day)).map(|(_, rows)| rows).sum()
    }

    pub fn span(&self) -> Option<DayRange> {
        Some(DayRange(*self.days.first_key_value()?.0, *self.days.last_key_value()?.0))
    }
}

impl Source {
    /// `None` when only the rows can tell.
    pub fn days_from_footer(&self, name: &str) -> Option<RowsByDay> {
        let footer = &self.footers[name];
        if footer.rows == 0 { Some(RowsByDay::default()) } else { footer.days.clone() }
    }

    /// Reads the time column of these files, and no other.
    pub async fn days_from_rows(&self, engine: &Engine, names: &[String]) -> Result<Vec<RowsByDay>> {
        let rows = self.rows(engine, names)?.for_rollup()?;
        let query = super::query(engine, include_str!("../../sql/file_days.sql"), rows).await?;
        let mut files = vec![RowsByDay::default(); names.len()];
        let number = |day: NaiveDate| i64::from(day.to_epoch_days());
        for batch in self.collect(engine, query, names, &format!("{}: dates", self.key)).await? {
            let numbers = batch.column(0).as_primitive::<UInt32Type>().values();
            let [days, counts] = [1, 2].map(|column| batch.column(column).as_primitive::<Int64Type>());
            for ((&file, day), &count) in numbers.iter().zip(days).zip(counts.values()) {
                let day = day.map(|day| day.clamp(number(RECORDED.0), number(RECORDED.1)) as i32);
                files[file as usize].add(day.and_then(NaiveDate::from_epoch_days), count as u64);
            }
        }
        Ok(files)
    }
}
