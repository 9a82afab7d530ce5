//! Results are staged in memory and written only when a command has them all.

pub mod columns;
mod csv;
pub mod parquet;

use anyhow::Result;
use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;

pub use self::csv::{inert, to_csv};
use crate::config::Workspace;
use crate::storage::Location;

/// The version of the layout of everything in `output`.
pub const FORMAT_VERSION: u32 = 1;

pub struct Outputs {
    folder: Location,
    /// `None` removes a file that an earlier run left.
    files: Vec<(String, Option<Bytes>)>,
}

impl Outputs {
    pub fn new(folder: Location) -> Self {
        Self { folder, files: Vec::new() }
    }

    /// Stages `name.parquet` and `name.csv`. NaN and infinity become null.
    pub fn table(&mut self, name: &str, table: &RecordBatch) -> Result<()> {
        let table = parquet::finite(table)?;
        let (parquet, csv) = rayon::join(|| parquet::encode(&table), || to_csv(&table));
        self.file(&format!("{name}.parquet"), parquet?);
        self.file(&format!("{name}.csv"), csv?);
        Ok(())
    }

    pub fn json(&mut self, file: &str, value: &impl serde::Serialize) -> Result<()> {
        self.file(file, serde_json::to_string_pretty(value)? + "\n");
        Ok(())
    }

    pub fn file(&mut self, file: &str, bytes: impl Into<Bytes>) {
        self.files.push((file.to_owned(), Some(bytes.into())));
    }

    pub fn remove(&mut self, file: &str) {
        self.files.push((file.to_owned(), None));
    }

    pub fn remove_table(&mut self, name: &str) {
        ["parquet", "csv"].iter().for_each(|extension| self.remove(&format!("{name}.{extension}")));
    }

    /// Replaces each file whole, in the order staged.
    pub async fn commit(self) -> Result<()> {
        for (file, bytes) in self.files {
            let location = self.folder.join(&file);
            match bytes {
                Some(bytes) => location.write(bytes).await?,
                None => location.delete().await?,
            }
        }
        Ok(())
    }
}

/// A table that an earlier command wrote to `output`, if it is there.
pub async fn read_table(workspace: &Workspace, name: &str) -> Result<Option<RecordBatch>> {
    parquet::read(&workspace.output()?.join(&format!("{name}.parquet"))).await
}
