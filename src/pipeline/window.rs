//! The days that count in this run.

use std::collections::BTreeMap;

use chrono::{Days, NaiveDate, Utc};

use crate::config::Config;
use crate::lake::DayRange;
use crate::state::SourceRecord;

/// A day with less than this share of the busiest day's rows is stray, and does not end a rolling window.
const STRAY_SHARE: f64 = 0.001;

#[derive(Clone, Copy)]
pub struct Window {
    /// Times outside these days come from a faulty clock.
    pub plausible: DayRange,
    pub days: DayRange,
}

impl Window {
    pub(super) fn of<'a>(config: &Config, sources: impl Iterator<Item = &'a SourceRecord>) -> Self {
        let tomorrow = Utc::now().with_timezone(&config.timezone.0).date_naive() + Days::new(1);
        let earliest = config.quality.earliest_day.unwrap_or_default().max(NaiveDate::default());
        let plausible = DayRange(earliest, tomorrow);
        let fixed = DayRange(config.window.from.unwrap_or(plausible.0), config.window.to.unwrap_or(plausible.1));
        let mut days = fixed.within(plausible);
        if let Some(rolling) = config.window.last {
            let mut rows = BTreeMap::<NaiveDate, u64>::new();
            let files = sources.flat_map(|source| source.files.values()).filter(|file| file.corrupt.is_none());
            for (&day, count) in files.flat_map(|file| &file.rows.days).filter(|(day, _)| days.contains(**day)) {
                *rows.entry(day).or_default() += count;
            }
            let enough = rows.values().max().map_or(0.0, |&most| most as f64 * STRAY_SHARE);
            if let Some((&newest, _)) = rows.iter().rfind(|(_, count)| **count as f64 >= enough) {
                days = DayRange(rolling.first_day(newest), newest).within(plausible);
            }
        }
        Self { plausible, days }
    }

    pub fn in_month(self, month: NaiveDate) -> DayRange {
        DayRange::month(month).within(self.days)
    }
}
