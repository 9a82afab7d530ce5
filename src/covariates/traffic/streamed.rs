//! Tables that are unpacked batch by batch as a query pulls them, and so are never whole in memory.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::error::ArrowError;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;

pub type Batch = Result<RecordBatch, ArrowError>;

/// A table whose batches are made on demand, each from a list of one item. An empty list gives the columns.
pub fn streamed<T: Send + Sync + 'static>(
    items: Vec<T>,
    unpack: impl Fn(&[T]) -> Batch + Send + Sync + 'static,
) -> Result<StreamingTable> {
    let schema = unpack(&[])?.schema();
    let batches = items.len();
    let make = move |batch: usize| unpack(&items[batch..=batch]);
    let partition = OnDemand { schema: schema.clone(), batches, make: Arc::new(make) };
    Ok(StreamingTable::try_new(schema, vec![Arc::new(partition)])?)
}

struct OnDemand {
    schema: SchemaRef,
    batches: usize,
    make: Arc<dyn Fn(usize) -> Batch + Send + Sync>,
}

impl std::fmt::Debug for OnDemand {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "OnDemand({} batches)", self.batches)
    }
}

impl PartitionStream for OnDemand {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let make = self.make.clone();
        let batches = (0..self.batches).map(move |batch| Ok(make(batch)?));
        Box::pin(RecordBatchStreamAdapter::new(self.schema.clone(), futures::stream::iter(batches)))
    }
}
