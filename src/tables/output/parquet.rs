//! Whole tables to and from Parquet.

use std::sync::Arc;

use anyhow::{Context, Result};
use bytes::Bytes;
use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::Float64Type;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::metadata::KeyValue;
use datafusion::parquet::file::properties::WriterProperties;

use crate::storage::Location;

pub fn encode(table: &RecordBatch) -> Result<Vec<u8>> {
    encode_with(table, Vec::new())
}

/// With further entries in the file's key-value metadata.
pub fn encode_with(table: &RecordBatch, mut metadata: Vec<KeyValue>) -> Result<Vec<u8>> {
    metadata.push(KeyValue::new("cellstat.format".into(), super::FORMAT_VERSION.to_string()));
    let properties =
        WriterProperties::builder().set_compression(Compression::SNAPPY).set_key_value_metadata(Some(metadata));
    let mut writer = ArrowWriter::try_new(Vec::new(), table.schema(), Some(properties.build()))?;
    writer.write(table)?;
    Ok(writer.into_inner()?)
}

pub fn decode(bytes: Bytes) -> Result<RecordBatch> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(bytes)?;
    let schema = builder.schema().clone();
    let batches = builder.with_batch_size(1 << 20).build()?.collect::<Result<Vec<_>, _>>()?;
    Ok(concat_batches(&schema, &batches)?)
}

/// `None` when there is no such file.
pub async fn read(file: &Location) -> Result<Option<RecordBatch>> {
    let table = file.read().await?.map(decode).transpose();
    table.with_context(|| format!("{file} is damaged; run the command that wrote it again"))
}

pub(super) fn finite(table: &RecordBatch) -> Result<RecordBatch> {
    let columns = table.schema_ref().fields().iter().zip(table.columns()).map(|(field, column)| {
        let column: ArrayRef = match column.as_primitive_opt::<Float64Type>() {
            Some(numbers) => Arc::new(numbers.unary_opt::<_, Float64Type>(|x| x.is_finite().then_some(x))),
            None => column.clone(),
        };
        (field.name(), column, true)
    });
    Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
}
