//! The days that count in this run.

use std::collections::BTreeMap;

use chrono::{Days, NaiveDate, Utc};
use chrono_tz::Tz;

use crate::config::time;
use crate::covariates::state::SourceRecord;
use crate::lake::DayRange;

/// A day with less than this share of the busiest day's rows is stray, and does not end a rolling window.
pub const STRAY_SHARE: f64 = 0.001;

#[derive(Clone, Copy)]
pub struct Window {
    /// Times outside these days come from a faulty clock.
    pub plausible: DayRange,
    pub days: DayRange,
}

/// What is known of the window before the lake is looked at.
pub struct WindowRule {
    settings: time::Window,
    plausible: DayRange,
}

impl WindowRule {
    pub fn new(settings: &time::Window, zone: Tz, earliest_day: Option<NaiveDate>) -> Self {
        let tomorrow = Utc::now().with_timezone(&zone).date_naive() + Days::new(1);
        let earliest = earliest_day.unwrap_or_default().max(NaiveDate::default());
        Self { settings: settings.clone(), plausible: DayRange(earliest, tomorrow) }
    }

    pub fn window<'a>(&self, sources: impl Iterator<Item = &'a SourceRecord>) -> Window {
        let plausible = self.plausible;
        let fixed = DayRange(self.settings.from.unwrap_or(plausible.0), self.settings.to.unwrap_or(plausible.1));
        let mut days = fixed.within(plausible);
        if let Some(rolling) = self.settings.last {
            let rows = rows_by_day(sources, days);
            let enough = rows.values().max().map_or(0.0, |&most| most as f64 * STRAY_SHARE);
            if let Some((&newest, _)) = rows.iter().rfind(|(_, count)| **count as f64 >= enough) {
                days = DayRange(rolling.first_day(newest), newest).within(plausible);
            }
        }
        Window { plausible, days }
    }
}

impl Window {
    pub fn touches(self, month: NaiveDate) -> bool {
        let DayRange(first, last) = self.in_month(month);
        first <= last
    }

    pub fn in_month(self, month: NaiveDate) -> DayRange {
        DayRange::month(month).within(self.days)
    }
}

/// As the files' footers have them.
pub(super) fn rows_by_day<'a>(
    sources: impl Iterator<Item = &'a SourceRecord>,
    days: DayRange,
) -> BTreeMap<NaiveDate, u64> {
    let mut rows = BTreeMap::new();
    let files = sources.flat_map(|source| source.files.values()).filter(|file| file.corrupt.is_none());
    for (&day, count) in files.flat_map(|file| &file.rows.days).filter(|(day, _)| days.contains(**day)) {
        *rows.entry(day).or_default() += count;
    }
    rows
}
