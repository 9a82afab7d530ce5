//! A table over a given list of Parquet or ORC files.
//!
//! Unlike DataFusion's listing table it lists nothing, and opens no file before the scan reaches it.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::{DataType, Field, SchemaRef, TimeUnit};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{ScalarValue, project_schema};
use datafusion::config::TableParquetOptions;
use datafusion::datasource::TableType;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileGroupPartitioner, FileScanConfigBuilder, ParquetSource};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::prelude::Expr;
use object_store::ObjectMeta;

use super::unusual::{DELETED, Deleted, ORC};
use crate::formats::DataFile;

/// Below this many bytes in all, files are dealt out whole.
const SPLIT_FROM: usize = 1 << 20;

#[derive(Clone, Debug)]
pub struct ScanFile {
    pub number: u32,
    pub meta: ObjectMeta,
    /// What its `name=value` folders or its table give for each constant column.
    pub constants: Vec<Option<String>>,
    pub deleted: Option<Deleted>,
}

impl ScanFile {
    /// `kept_rows` leaves out those that its table has deleted.
    pub fn new(number: u32, file: &DataFile, kept_rows: u64, constants: Vec<Option<String>>) -> Self {
        let deleted = file.deleted().map(|rows| Deleted { positions: rows.clone(), file_rows: kept_rows + rows.len() });
        Self { number, meta: file.meta.clone(), constants, deleted }
    }
}

#[derive(Debug)]
pub struct Files {
    store: ObjectStoreUrl,
    schema: TableSchema,
    files: FileGroup,
}

impl Files {
    /// The table has the columns of `schema`, then `constants` (Utf8View), then `__file` (UInt32), which holds each
    /// file's number. Hidden columns may follow.
    pub fn new(
        store: ObjectStoreUrl,
        schema: SchemaRef,
        constants: &[String],
        is_orc: bool,
        files: Vec<ScanFile>,
    ) -> Result<Self> {
        let has_deleted = files.iter().any(|file| file.deleted.is_some());
        let mut fields: Vec<_> = constants.iter().map(|name| Field::new(name, DataType::Utf8View, true)).collect();
        fields.push(Field::new("__file", DataType::UInt32, false));
        fields.extend(is_orc.then(|| Field::new(ORC, DataType::Boolean, false)));
        fields.extend(has_deleted.then(|| Field::new(DELETED, DataType::Binary, true)));
        let files = files.into_iter().map(|file| {
            let deleted = ScalarValue::Binary(file.deleted.as_ref().map(Deleted::to_bytes).transpose()?);
            let values = file.constants.into_iter().map(ScalarValue::Utf8View).chain([file.number.into()]);
            let values = values.chain(is_orc.then(|| true.into())).chain(has_deleted.then_some(deleted));
            Ok(PartitionedFile::new_from_meta(file.meta).with_partition_values(values.collect()))
        });
        let schema = TableSchema::builder(schema).with_table_partition_cols(fields).build();
        Ok(Self { store, schema, files: files.collect::<Result<_>>()? })
    }

    /// Runs of neighbouring files with equal bytes; a file is cut where a run ends.
    fn groups(&self, slots: usize) -> Vec<FileGroup> {
        let by_size =
            FileGroupPartitioner::new().with_target_partitions(slots).with_repartition_file_min_size(SPLIT_FROM);
        let groups = by_size.repartition_file_groups(std::slice::from_ref(&self.files));
        groups.unwrap_or_else(|| self.files.clone().split_files(slots))
    }

    /// INT96 times are decoded in the unit asked for, since far dates wrap around as nanoseconds.
    fn int96_unit(&self) -> Option<String> {
        self.schema.file_schema().fields().iter().find_map(|field| match field.data_type() {
            DataType::Timestamp(TimeUnit::Nanosecond, _) => None,
            DataType::Timestamp(..) => Some("us".to_owned()),
            _ => None,
        })
    }
}

#[async_trait]
impl TableProvider for Files {
    fn schema(&self) -> SchemaRef {
        self.schema.table_schema().clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    /// Filters reach the pruning of row groups later, through the physical optimiser.
    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if self.files.is_empty() {
            return Ok(Arc::new(EmptyExec::new(project_schema(&self.schema(), projection)?)));
        }
        let global = session.config_options().execution.parquet.clone();
        let mut options = TableParquetOptions { global, ..Default::default() };
        options.global.coerce_int96 = self.int96_unit();
        let source = ParquetSource::new(self.schema.clone()).with_table_parquet_options(options);
        let scan = FileScanConfigBuilder::new(self.store.clone(), Arc::new(source))
            .with_file_groups(self.groups(session.config().target_partitions()))
            .with_projection_indices(projection.cloned())?
            .with_limit(limit);
        Ok(DataSourceExec::from_data_source(scan.build()))
    }
}
