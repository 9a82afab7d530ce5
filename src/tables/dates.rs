//! A column of days. Unlike a lake, a table is seen whole, so one `31/01/2013` settles all its dates.

use anyhow::{Result, anyhow, bail};
use cellstat_udfs::cleaning::TimeReader;
use chrono::{DateTime, Days, NaiveDate};

use super::Table;
use super::names::excerpt;
use crate::base::error::bail_usage;

impl Table {
    pub fn dates(&self, column: &str) -> Result<Vec<Option<NaiveDate>>> {
        let texts = self.texts(column)?;
        let format = self.source.time_format.as_deref().unwrap_or_default();
        let mut reader = match TimeReader::new(self.zone, format) {
            Ok(reader) => reader,
            Err(fault) => bail_usage!("{}: {fault}", self.name()),
        };
        // A workbook may hold true dates beside those typed in the stated format.
        let mut detector = TimeReader::new(self.zone, "").map_err(|fault| anyhow!(fault))?;
        let order = shown_order(&texts);
        let mut days = Vec::new();
        for (row, text) in texts.iter().enumerate() {
            let Some(text) = text else {
                days.push(None);
                continue;
            };
            let time = reader.text(text).map(|time| time.or_else(|| detector.text(text).ok().flatten()));
            let day = match (time, order) {
                _ if format.is_empty() && text.parse().is_ok_and(|number: f64| number < 1e7) => from_serial(text),
                (Ok(time), _) => time.and_then(DateTime::from_timestamp_micros).map(|time| time.date_naive()),
                (Err(_), Some(order)) => in_order(text, order),
                (Err(fault), None) => bail!("{}: {fault}", self.place(row)),
            };
            let fault = || {
                let (place, text, column) = (self.place(row), excerpt(text), self.heading(column));
                anyhow!("{place}: `{text}` in column `{column}` is no date; write 2013-01-31, or set `time_format`")
            };
            days.push(Some(day.ok_or_else(fault)?));
        }
        Ok(days)
    }
}

#[derive(Clone, Copy)]
enum Order {
    DayFirst,
    MonthFirst,
}

fn shown_order(texts: &[Option<String>]) -> Option<Order> {
    let mut texts = texts.iter().flatten();
    let only = |text: &str, this, other| in_order(text, this).is_some() && in_order(text, other).is_none();
    let day_first = texts.clone().any(|text| only(text, Order::DayFirst, Order::MonthFirst));
    let month_first = texts.any(|text| only(text, Order::MonthFirst, Order::DayFirst));
    (day_first != month_first).then_some(if day_first { Order::DayFirst } else { Order::MonthFirst })
}

/// Only with a year of four digits, since `13/01/02` could also begin with the year.
fn in_order(text: &str, order: Order) -> Option<NaiveDate> {
    let mut parts = text.split(|c: char| !c.is_ascii_digit());
    let (first, second) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
    let year = parts.next().filter(|year| year.len() == 4)?.parse().ok()?;
    match order {
        Order::DayFirst => NaiveDate::from_ymd_opt(year, second, first),
        Order::MonthFirst => NaiveDate::from_ymd_opt(year, first, second),
    }
}

/// A spreadsheet's day number, from 1927 on; anything smaller is more likely a year.
fn from_serial(text: &str) -> Option<NaiveDate> {
    let serial = text.parse::<f64>().ok().filter(|serial| (10_000.0..100_000.0).contains(serial))?;
    NaiveDate::from_ymd_opt(1899, 12, 30)?.checked_add_days(Days::new(serial as u64))
}
