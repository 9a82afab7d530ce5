//! The operator's lake: hourly traffic between towers, and the events of a panel of subscribers.

mod events;
mod flood;
mod habits;
mod traffic;

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use chrono::{Datelike, Days, Months, NaiveDate, NaiveTime};
use datafusion::arrow::array::{ArrayRef, RecordBatch, TimestampMillisecondArray};
use rayon::prelude::*;

use self::events::Panel;
use self::habits::{Kind, Phoning};
use super::Size;
use super::country::YEAR;
use super::folder::Folder;
use super::network::Network;
use super::random::Random;
use crate::base::progress;
use crate::tables::output;

const FIRST_DAY: NaiveDate = NaiveDate::from_ymd_opt(YEAR, 1, 1).unwrap();
/// The panel covers this many days at the end of the lake, which by default are two complete months.
pub const PANEL_DAYS: u32 = 59;
/// With so many events, the last hour of the last day has some too.
const BUSY_PANEL: u64 = 30_000;
/// A smaller source gets a file a month, since opening a file would cost more than reading it.
const EVENTS_FOR_DAILY_FILES: f64 = 50_000.0;

/// A file to write: its source's folder, what it holds (the panel if no kind), and its days.
type Part = (&'static str, Option<Kind>, Range<u32>);

/// Returns the number of rows.
pub fn write(network: &Network, size: &Size, folder: &Folder) -> Result<u64> {
    let phoning = Phoning::new(network, size.seed);
    let panel = Panel::recruit(&phoning, size, panel_days(size));
    let mut parts: Vec<Part> = Vec::new();
    for (source, kind, days, daily) in [
        ("events", None, panel_days(size), panel.daily_events()),
        ("voice", Some(Kind::Call), 0..size.days, f64::from(size.events)),
        ("sms", Some(Kind::Sms), 0..size.days, f64::from(size.events)),
    ] {
        let days: Vec<_> = days.collect();
        let files = days.chunk_by(|&a, &b| daily < EVENTS_FOR_DAILY_FILES && date(a).month() == date(b).month());
        parts.extend(files.map(|days| (source, kind, days[0]..days[0] + days.len() as u32)));
    }
    let bar = progress::bar("Writing the lake", parts.len() as u64, "files");
    let written = parts.into_par_iter().map(|(source, kind, days)| {
        let file = format!("lake/{source}/{}.parquet", date(days.start));
        let random = &mut Random::new(size.seed, &file);
        let columns = match kind {
            Some(kind) => traffic::hourly(&phoning, kind, days, f64::from(size.events), random),
            None => panel.events(&phoning, days, random),
        };
        let table = RecordBatch::try_from_iter(columns)?;
        folder.write(&file, output::parquet::encode(&table)?)?;
        bar.inc(1);
        Ok(table.num_rows() as u64)
    });
    written.sum()
}

fn panel_days(size: &Size) -> Range<u32> {
    size.days.saturating_sub(PANEL_DAYS)..size.days
}

/// Those of the panel, by their first days. None if it is so small that days may have no event.
pub fn complete_months(size: &Size) -> Vec<NaiveDate> {
    let (days, is_busy) =
        (panel_days(size), u64::from(size.subscribers) * u64::from(size.subscriber_events) >= BUSY_PANEL);
    let end = date(days.end);
    days.map(date).filter(|&day| is_busy && day.day() == 1 && day + Months::new(1) <= end).collect()
}

/// The line of `[series]` that names the days before the flood.
pub fn baseline(size: &Size) -> String {
    flood::baseline(&panel_days(size))
}

fn date(day: u32) -> NaiveDate {
    FIRST_DAY + Days::new(day.into())
}

/// Local times without a zone, from seconds since the lake's start.
fn times(seconds: impl Iterator<Item = u32>) -> ArrayRef {
    let start = FIRST_DAY.and_time(NaiveTime::MIN).and_utc().timestamp();
    Arc::new(TimestampMillisecondArray::from_iter_values(seconds.map(|second| 1000 * (start + i64::from(second)))))
}
