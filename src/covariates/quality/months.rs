//! Findings about the months that count.

use chrono::NaiveDate;

use super::Quality;
use crate::base::words::some_of;
use crate::covariates::month::name;
use crate::covariates::rollups::{Months, RolledSource};
use crate::lake::Table;

impl Quality {
    pub fn judge_months(&mut self, table: Table, months: &Months) {
        let (what, fewest) = match table {
            Table::Events => ("the subscriber and month-to-month covariates", 1),
            Table::Trips => ("the trip covariates", 1),
            // With one month, these are null anyway.
            Table::Traffic => ("the `_var` and `_growth` covariates", 2),
            Table::Activity | Table::Topups | Table::Payments => return,
        };
        if months.complete.is_empty() && months.with_data.len() >= fewest {
            let (table, names) = (table.name(), some_of(months.with_data.iter().copied().map(name)));
            let message = format!(
                "[[{table}]] has no complete month in the window, so {what} rest on parts of months ({names}), each \
                 taken for a whole one. Add data, or widen [window] to a whole calendar month"
            );
            self.warn("part_months", message);
        }
    }

    /// For a table whose rows are taken for whole months, although other sources have said that those are complete.
    pub fn judge_parts_of(&mut self, counted: &[NaiveDate], table: Table, own: &Months, what: &str) {
        let parts = own.with_data.iter().filter(|month| counted.contains(month) && !own.complete.contains(month));
        let parts: Vec<_> = parts.copied().map(name).collect();
        if !parts.is_empty() {
            let (table, names) = (table.name(), some_of(parts));
            let message =
                format!("[[{table}]] covers only part of {names}, so {what} are too low there. Add the missing days");
            self.warn("part_months", message);
        }
    }

    pub fn judge_late_moves(&mut self, rolled: &RolledSource) {
        if !rolled.moved_late.is_empty() {
            let message = format!(
                "{}: the days on which cells moved in {} have changed since retention removed files. Those cells' \
                 totals follow today's table; their pairs and times of day stay where they were",
                rolled.source.key,
                some_of(rolled.moved_late.iter().copied().map(name))
            );
            self.warn("month_stands", message);
        }
    }
}
