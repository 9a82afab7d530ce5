//! One month of events, trips or activity, and which months count.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::prelude::DataFrame;
use itertools::Itertools;
use serde::Serialize;

use super::rollups::{RolledSource, used_rows};
use super::state::{Manifest, State, Summary};
use crate::base::digest;
use crate::engine::Engine;
use crate::lake::{Rows, Table};
use crate::tables::output::parquet;

/// A month's summary, by table name. It holds no subscriber.
pub type Tables = BTreeMap<String, RecordBatch>;

/// The rows of one month, from all sources of one kind.
pub struct MonthRows {
    pub month: NaiveDate,
    pub sources: Vec<Rows>,
    pub row_count: u64,
}

impl MonthRows {
    /// Optional columns that no source has; they are in the rows, as nulls.
    pub fn absent(&self, table: Table) -> Vec<&'static str> {
        let is_absent = |name: &&str| self.sources.iter().all(|rows| !rows.present.contains(*name));
        table.columns().iter().copied().filter(is_absent).collect()
    }
}

/// What a month's summary would be made from today.
pub struct Inputs {
    /// Changes with any of the files, or the way in which they are read.
    pub digest: String,
    pub removed_files: usize,
    pub rows: u64,
    /// Those of the files that are still in the lake.
    pub remaining_rows: u64,
}

impl Inputs {
    /// From the sources that have the month.
    pub fn of<'a>(
        manifest: &Manifest,
        sources: impl Iterator<Item = &'a RolledSource>,
        month: NaiveDate,
    ) -> Result<Self> {
        let (mut inputs, mut removed_files, mut rows, mut remaining_rows) = (Vec::new(), 0, 0, 0);
        for rolled in sources {
            let (source, record) = (&rolled.source, &manifest.sources[&rolled.source.key]);
            let portions = match source.snapshot {
                Some(_) => record.months[&month].rows_digest(rolled.months[&month].iter()).into(),
                None => serde_json::to_value(&rolled.months[&month])?,
            };
            inputs.push((&source.key, &record.reading_settings, source.drops_repeated_rows(), portions));
            let files = &record.months[&month].files;
            removed_files += record.removed_from(&record.months[&month]);
            rows += used_rows(files.values());
            remaining_rows +=
                used_rows(files.iter().filter(|(name, _)| source.files.contains_key(*name)).map(|it| it.1));
        }
        Ok(Self { digest: digest(serde_json::to_vec(&inputs)?), removed_files, rows, remaining_rows })
    }

    /// Writes the tables. The manifest has yet to name them.
    pub async fn store(&self, state: &mut State, month: NaiveDate, settings: String, made: &Tables) -> Result<Summary> {
        let mut tables = BTreeMap::new();
        for (name, table) in made {
            tables.insert(name.clone(), state.put(month, "parquet", parquet::encode(table)?).await?);
        }
        Ok(Summary { inputs: self.digest.clone(), settings, rows: Some(self.remaining_rows), tables })
    }
}

/// Whether one of the month's files has volumes of data.
pub fn has_bytes<'a>(
    manifest: &Manifest,
    mut sources: impl Iterator<Item = &'a RolledSource>,
    month: NaiveDate,
) -> bool {
    sources.any(|rolled| {
        let files = &manifest.sources[&rolled.source.key].files;
        let mut names = rolled.months.get(&month).into_iter().flat_map(BTreeMap::keys);
        names.any(|name| files[name].columns.as_ref().is_some_and(|columns| columns.has_bytes))
    })
}

pub async fn load(state: &State, summary: &Summary) -> Result<Tables> {
    let mut tables = Tables::new();
    for (name, part) in &summary.tables {
        tables.insert(name.clone(), parquet::decode(state.get(part).await?)?);
    }
    Ok(tables)
}

/// The months behind the values that a table gives month by month, for `run.json` and the report.
#[derive(Serialize)]
pub struct Counted {
    pub counted: Vec<String>,
    pub left_out: Vec<String>,
    /// False if no month is complete, so that the counted ones are parts of months.
    pub complete: bool,
}

impl Counted {
    pub fn new(counted: &[NaiveDate], all: impl Iterator<Item = NaiveDate>, complete: bool) -> Self {
        let left_out = all.filter(|month| !counted.contains(month)).sorted().dedup().map(name).collect();
        Self { counted: counted.iter().copied().map(name).collect(), left_out, complete }
    }
}

/// Such as `2013-01`.
pub fn name(month: NaiveDate) -> String {
    month.format("%Y-%m").to_string()
}

/// Runs a query whose result is small.
pub async fn collect(engine: &Engine, query: DataFrame, label: &str, rows: u64) -> Result<RecordBatch> {
    let planned = query.schema().inner().clone();
    let batches = engine.collect(query, label, rows).await?;
    Ok(concat_batches(&batches.first().map_or(planned, RecordBatch::schema), &batches)?)
}
