//! ORC files and deleted rows in a scan.
//!
//! A cluster can be sent only DataFusion's Parquet scan, and of each file little but its constant columns. So two
//! hidden constants say what is unusual about a file, and the process that runs the scan acts on them here.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, NullArray, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::{ScalarValue, exec_datafusion_err};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::parquet::ParquetRowSelection;
use datafusion::datasource::physical_plan::{FileSource, ParquetSource};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::{DataFusionError, Result};
use datafusion::parquet::arrow::arrow_reader::RowSelection;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_plan::PhysicalExpr;
use datafusion::physical_plan::filter::batch_filter;
use datafusion_datasource::morsel::{Morsel, MorselPlan, MorselPlanner, Morselizer};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use itertools::Itertools;
use object_store::ObjectStore;
use roaring::RoaringTreemap;

use crate::base::error::describe;
use crate::formats::orc;

/// The scan has this column if its files are ORC.
pub const ORC: &str = "__orc";
/// The scan has this column if rows of some file are deleted.
pub const DELETED: &str = "__deleted";

/// The deleted rows of a file.
#[derive(Clone, Debug)]
pub struct Deleted {
    pub positions: RoaringTreemap,
    /// With the deleted ones.
    pub file_rows: u64,
}

impl Deleted {
    pub(super) fn to_bytes(&self) -> std::io::Result<Vec<u8>> {
        let mut bytes = self.file_rows.to_le_bytes().to_vec();
        self.positions.serialize_into(&mut bytes).map(|()| bytes)
    }

    fn of(schema: &TableSchema, file: &PartitionedFile) -> Result<Option<Self>> {
        let at = schema.table_partition_cols().iter().position(|field| field.name() == DELETED);
        let Some(ScalarValue::Binary(Some(bytes))) = at.map(|at| &file.partition_values[at]) else { return Ok(None) };
        let (rows, positions) = bytes.split_first_chunk().ok_or(exec_datafusion_err!("its deleted rows were lost"))?;
        Ok(Some(Self { positions: RoaringTreemap::deserialize_from(positions)?, file_rows: u64::from_le_bytes(*rows) }))
    }
}

pub fn is_orc(schema: &TableSchema) -> bool {
    schema.table_partition_cols().iter().any(|field| field.name() == ORC)
}

/// Tells the Parquet decoder which rows to pass over.
#[derive(Debug)]
pub struct KeptRows {
    pub inner: Box<dyn Morselizer>,
    pub schema: TableSchema,
}

impl Morselizer for KeptRows {
    fn plan_file(&self, file: PartitionedFile) -> Result<Box<dyn MorselPlanner>> {
        let Some(Deleted { positions, file_rows }) = Deleted::of(&self.schema, &file)? else {
            return self.inner.plan_file(file);
        };
        let (ends, mut start) = (positions.iter().chain([file_rows]).map(|end| end as usize), 0);
        let kept = ends.map(|end| std::mem::replace(&mut start, end + 1)..end);
        let kept = RowSelection::from_consecutive_ranges(kept, file_rows as usize);
        self.inner.plan_file(file.with_extension(ParquetRowSelection::new(kept)))
    }
}

/// Does for ORC files what a Parquet scan was planned to do.
#[derive(Clone, Debug)]
pub struct OrcOpener {
    store: Arc<dyn ObjectStore>,
    schema: TableSchema,
    /// Only if the plan has left it to the scan.
    filter: Option<Arc<dyn PhysicalExpr>>,
    projection: ProjectionExprs,
    output: SchemaRef,
    /// Positions in `schema` of the columns that those two use, in order.
    used: Vec<usize>,
    pub batch_rows: usize,
}

impl OrcOpener {
    pub fn new(store: Arc<dyn ObjectStore>, planned: &ParquetSource) -> Result<Self> {
        let schema = planned.table_schema().clone();
        let all = || {
            ProjectionExprs::from_indices(
                &(0..schema.table_schema().fields().len()).collect_vec(),
                schema.table_schema(),
            )
        };
        let projection = planned.projection().cloned().unwrap_or_else(all);
        let filter = planned.filter().filter(|_| planned.table_parquet_options().global.pushdown_filters);
        let filtered = filter.iter().flat_map(collect_columns).map(|column| column.index());
        let used = filtered.chain(projection.column_indices()).sorted().dedup().collect();
        let output = Arc::new(projection.project_schema(schema.table_schema())?);
        Ok(Self { store, schema, filter, projection, output, used, batch_rows: 8192 })
    }

    /// `stored` has the used columns of the file.
    fn project(&self, stored: &RecordBatch, constants: &[ScalarValue]) -> Result<RecordBatch> {
        let (rows, in_file) = (stored.num_rows(), self.schema.file_schema().fields().len());
        let (mut fields, mut columns) = (Vec::new(), Vec::new());
        for (at, field) in self.schema.table_schema().fields().iter().enumerate() {
            let values: ArrayRef = match self.used.binary_search(&at) {
                Ok(place) if at < in_file => stored.column(place).clone(),
                Ok(_) => constants[at - in_file].to_array_of_size(rows)?,
                Err(_) => Arc::new(NullArray::new(rows)),
            };
            fields.push(Field::new(field.name(), values.data_type().clone(), true));
            columns.push(values);
        }
        let mut batch = RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)?;
        if let Some(filter) = &self.filter {
            batch = batch_filter(&batch, filter)?;
        }
        let columns = self.projection.expr_iter().map(|value| value.evaluate(&batch)?.into_array(batch.num_rows()));
        let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        Ok(RecordBatch::try_new_with_options(self.output.clone(), columns.collect::<Result<_>>()?, &rows)?)
    }
}

impl Morselizer for OrcOpener {
    fn plan_file(&self, file: PartitionedFile) -> Result<Box<dyn MorselPlanner>> {
        let (opener, deleted, (start, end)) = (self.clone(), Deleted::of(&self.schema, &file)?, file.range());
        let stored = self.schema.file_schema();
        let used = self.used.iter().copied().filter(|&at| at < stored.fields().len()).collect_vec();
        let columns = Some(Arc::new(stored.project(&used)?));
        let scan = orc::scan(self.store.clone(), file.object_meta, start..end, columns, self.batch_rows);
        let constants = file.partition_values;
        let batches = futures::stream::once(scan).try_flatten().map(move |batch| {
            let (first, mut batch) = batch.map_err(failure)?;
            if let Some(Deleted { positions, .. }) = &deleted {
                let kept = (first..first + batch.num_rows() as u64).map(|row| Some(!positions.contains(row)));
                batch = filter_record_batch(&batch, &kept.collect::<BooleanArray>())?;
            }
            opener.project(&batch, &constants)
        });
        Ok(Box::new(OrcRows(batches.boxed())))
    }
}

/// A file's rows need no planning, so they are their own plan.
struct OrcRows(BoxStream<'static, Result<RecordBatch>>);

impl std::fmt::Debug for OrcRows {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("OrcRows")
    }
}

impl MorselPlanner for OrcRows {
    fn plan(self: Box<Self>) -> Result<Option<MorselPlan>> {
        Ok(Some(MorselPlan::new().with_morsels(vec![self])))
    }
}

impl Morsel for OrcRows {
    fn into_stream(self: Box<Self>) -> BoxStream<'static, Result<RecordBatch>> {
        self.0
    }
}

/// A store's error keeps its type, since a cluster tries such a task again.
fn failure(error: anyhow::Error) -> DataFusionError {
    match error.downcast::<object_store::Error>() {
        Ok(cause) => DataFusionError::ObjectStore(cause.into()),
        Err(other) => DataFusionError::Execution(describe(&other)),
    }
}
