//! Finds the tower or area of each row of a user's query.

use anyhow::{Context, Result, bail};
use chrono::NaiveDate;
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;

use crate::base::warnings::warning;
use crate::base::words::counted;
use crate::covariates::places::area_list;
use crate::geography::Geography;
use crate::tables;

/// What the query gives a row for.
#[derive(Clone, Copy, PartialEq)]
pub enum Key {
    Tower,
    Area,
}

impl std::fmt::Display for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

impl Key {
    pub const ALL: [Self; 2] = [Self::Tower, Self::Area];

    pub fn ids(self, geography: &Geography) -> Vec<&str> {
        match self {
            Self::Tower => geography.towers.sites.iter().map(|site| site.id.as_str()).collect(),
            Self::Area => area_list(geography).iter().map(|area| area.id.as_str()).collect(),
        }
    }

    pub fn name(self) -> &'static str {
        if self == Self::Tower { "tower" } else { "area" }
    }

    /// For each tower or area, its row. Unknown keys are never shown, since they could be anything.
    pub fn rows_by_place(self, geography: &Geography, table: &RecordBatch, file: &str) -> Result<Vec<Option<usize>>> {
        let (rows, unknown) = self.match_rows(geography, table)?;
        if unknown > 0 {
            warning!("{file}: left out {} with no known {self}", counted(unknown as u64, "row"));
        }
        Ok(rows)
    }

    /// The same without a warning, and how many rows name no known place.
    pub fn match_rows(self, geography: &Geography, table: &RecordBatch) -> Result<(Vec<Option<usize>>, usize)> {
        let key = self.name();
        let keys = cast(table.column_by_name(key).context("no key column")?, &DataType::Utf8)?;
        let ids = self.ids(geography);
        let index = tables::IdIndex::new(&ids);
        let as_cell = |id| geography.towers.find(id, NaiveDate::MAX).filter(|_| self == Self::Tower);
        let (mut rows, mut unknown) = (vec![None; ids.len()], 0);
        for (row, id) in keys.as_string::<i32>().iter().enumerate() {
            match id.and_then(|id| index.find(id).or_else(|| as_cell(id))) {
                Some(place) => match rows[place].replace(row) {
                    Some(other) if self == Self::Tower && Some(keys.as_string::<i32>().value(other)) != id => bail!(
                        "the query gives several cells of the site `{}`; derive the site from `tower`, and group by it",
                        ids[place]
                    ),
                    Some(_) => {
                        bail!("the query gives several rows for the {key} `{}`; add `GROUP BY {key}`", ids[place])
                    }
                    None => {}
                },
                None => unknown += 1,
            }
        }
        if unknown > 0 && unknown == table.num_rows() {
            bail!("none of the query's {unknown} rows names a known {key}");
        }
        Ok((rows, unknown))
    }
}
