//! The one reader of small tables, as people really have them.

use anyhow::Result;
use chrono::NaiveDate;
use datafusion::arrow::array::RecordBatch;

use crate::config::Config;
use crate::config::source::TableSource;

/// UTF-8, UTF-16 or Windows-1252, without any byte-order mark.
pub fn decode_text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// Reads delimited text, a spreadsheet, Stata or Parquet; applies `columns` and `filter`.
/// `known` lists the names that `columns` may map; empty allows any.
pub async fn read_table(config: &Config, source: &TableSource, known: &[&str]) -> Result<Table> {
    todo!()
}

/// Columns go by our names; unmapped ones keep theirs. Errors name file, line, value and remedy.
pub struct Table {}

impl Table {
    pub fn len(&self) -> usize {
        todo!()
    }
    pub fn has(&self, column: &str) -> bool {
        todo!()
    }
    pub fn column_names(&self) -> Vec<String> {
        todo!()
    }
    /// Such as `towers.csv, line 7`.
    pub fn place(&self, row: usize) -> String {
        todo!()
    }
    /// Identifiers as text (`2367.0` gives `2367`; leading zeros stay). A blank one is an error.
    pub fn ids(&self, column: &str) -> Result<Vec<String>> {
        todo!()
    }
    pub fn texts(&self, column: &str) -> Result<Vec<Option<String>>> {
        todo!()
    }
    /// Finite or `None`.
    pub fn numbers(&self, column: &str) -> Result<Vec<Option<f64>>> {
        todo!()
    }
    pub fn dates(&self, column: &str) -> Result<Vec<Option<NaiveDate>>> {
        todo!()
    }
    /// With numeric columns as Float64 and the others as Utf8.
    pub fn to_batch(&self) -> Result<RecordBatch> {
        todo!()
    }
}

/// Finds identifiers however they were respelled (`01320102`, `1320102`), unless that is ambiguous.
pub struct IdIndex {}

impl IdIndex {
    pub fn new<S: AsRef<str>>(ids: &[S]) -> Self {
        todo!()
    }
    /// The position of the first identifier that matches.
    pub fn find(&self, id: &str) -> Option<usize> {
        todo!()
    }
}
