//! DataFusion sessions, local or on a Ballista cluster.

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::prelude::{DataFrame, SessionContext};
use object_store::ObjectMeta;

use crate::config::Config;
use crate::storage::Location;

/// `--cluster` and `--memory-limit`.
#[derive(Clone, Debug, Default, clap::Args)]
#[group(id = "engine")]
pub struct Options {}

pub struct Engine {}

impl Engine {
    pub async fn start(config: &Config, options: &Options) -> Result<Self> {
        todo!()
    }
    /// The session for lake rows: on the cluster if there is one. It has our functions and calendar.
    pub fn lake(&self) -> &SessionContext {
        todo!()
    }
    /// A new session in this process, with no tables, for small in-memory work.
    pub fn local(&self) -> SessionContext {
        todo!()
    }
    pub fn memory_limit(&self) -> Option<usize> {
        todo!()
    }
    /// How many tasks can run at once.
    pub fn slots(&self) -> usize {
        todo!()
    }
    /// A scan of Parquet files that share `schema`, spread over all slots. The last column,
    /// `__file` (UInt32), holds the number given with each file. All are in `root`'s store.
    pub fn scan(&self, root: &Location, schema: SchemaRef, files: Vec<(u32, ObjectMeta)>) -> Result<DataFrame> {
        todo!()
    }
    /// Runs a query from [`Self::lake`], showing progress towards `rows` scanned rows; Ctrl-C cancels it.
    pub async fn collect(&self, query: DataFrame, label: &str, rows: u64) -> Result<Vec<RecordBatch>> {
        todo!()
    }
}
