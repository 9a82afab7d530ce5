//! Accounts for every row: rows = rows used + rows set aside, by reason.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::Serialize;

use super::{RolledSource, Window};
use crate::covariates::state::SourceRecord;
use crate::lake::month_of;

pub const USED: &str = "used";
pub(super) const REPEATED_ROW: &str = "repeated_row";
pub(super) const FROZEN: &str = "month_frozen_by_retention";
const OUTSIDE_WINDOW: &str = "outside_window";
/// Reasons that the user asked for; the others are faults in the data.
const CHOSEN: [&str; 4] = [OUTSIDE_WINDOW, "filtered", "repeated_file", REPEATED_ROW];

#[derive(Clone, Default, Serialize)]
pub struct RowAccount {
    pub files: u64,
    pub rows: u64,
    pub rows_used: u64,
    pub rows_set_aside: BTreeMap<String, u64>,
}

impl RowAccount {
    pub fn add_file(&mut self, record: &SourceRecord, rolled: &RolledSource, name: &str, window: Window) {
        let file = &record.files[name];
        self.files += 1;
        if file.corrupt.is_some() {
            return self.add("corrupt_file", file.rows.total());
        }
        if rolled.source.settings.drop_repeats && rolled.copies.contains_key(name) {
            return self.add("repeated_file", file.rows.total());
        }
        let (plausible, in_window) = (file.rows.rows_in(window.plausible), file.rows.rows_in(window.days));
        self.add("no_time", file.rows.untimed);
        self.add("implausible_time", file.rows.total() - file.rows.untimed - plausible);
        self.add(OUTSIDE_WINDOW, plausible - in_window);
        let days = file.rows.days.keys().filter(|day| window.days.contains(**day));
        for month in days.copied().map(month_of).dedup() {
            match record.months.get(&month).and_then(|month| month.files.get(name)) {
                Some(folded) => folded.rows.iter().for_each(|(verdict, rows)| self.add(verdict, *rows)),
                None => self.add(FROZEN, file.rows.rows_in(window.in_month(month))),
            }
        }
    }

    fn add(&mut self, verdict: &str, rows: u64) {
        self.rows += rows;
        if verdict == USED {
            self.rows_used += rows;
        } else if rows > 0 {
            *self.rows_set_aside.entry(verdict.to_owned()).or_default() += rows;
        }
    }

    /// The reasons that are faults in the data, with their rows.
    pub fn faults(&self) -> impl Iterator<Item = (&str, u64)> {
        let reasons = self.rows_set_aside.iter().map(|(reason, rows)| (reason.as_str(), *rows));
        reasons.filter(|(reason, _)| !CHOSEN.contains(reason))
    }
}
