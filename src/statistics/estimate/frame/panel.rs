//! The rows of a covariate table that has several periods.

use std::collections::HashMap;

use anyhow::{Result, bail, ensure};
use itertools::Itertools;

use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::statistics::estimate::periods::{self, Period};
use crate::tables::Table;

pub struct Panel {
    /// In order.
    pub periods: Vec<Period>,
    pub of_row: Vec<Period>,
    rows: HashMap<(usize, Period), usize>,
    file: String,
}

impl Panel {
    /// `area_of` has the position of each row's area among `areas`.
    pub fn new(table: &Table, areas: &[String], area_of: &[usize]) -> Result<Self> {
        let (of_row, mut rows) = (periods::read(table)?, HashMap::new());
        for (row, (&area, &period)) in area_of.iter().zip(&of_row).enumerate() {
            ensure!(
                rows.insert((area, period), row).is_none(),
                "{}: period {period} of area {} is listed a second time; keep one row for each, with `filter`",
                table.place(row),
                areas[area]
            );
        }
        let periods = of_row.iter().copied().unique().sorted().collect();
        Ok(Self { periods, of_row, rows, file: table.name().to_owned() })
    }

    pub fn row(&self, area: usize, period: Period) -> Option<usize> {
        self.rows.get(&(area, period)).copied()
    }

    /// Our row for each row of another table, whose areas are known. Those that we lack are named in a warning.
    pub fn place(
        &self,
        table: &Table,
        areas: &[Option<usize>],
        names: &[String],
        notes: &mut Notes,
    ) -> Result<Vec<Option<usize>>> {
        let (periods, file, here) = (periods::read(table)?, table.name(), &self.file);
        let rows = areas.iter().zip(&periods).map(|(&area, &period)| self.row(area?, period)).collect_vec();
        if rows.iter().all(Option::is_none) {
            let (theirs, ours) = (some_of(periods.iter().unique().sorted()), some_of(&self.periods));
            bail!(
                "no period of {file} ({theirs}) is in {here} ({ours}); give both the same years, or dates in the same months"
            );
        }
        let lacking = |row: usize| {
            let (area, period) = (areas[row].filter(|_| rows[row].is_none())?, periods[row]);
            Some(if self.periods.contains(&period) {
                format!("{} ({period})", names[area])
            } else {
                period.to_string()
            })
        };
        let lacking = some_of((0..rows.len()).filter_map(lacking).unique());
        if !lacking.is_empty() {
            notes.warn(format!("{file} has periods that {here} lacks, which are left out: {lacking}"));
        }
        Ok(rows)
    }
}
