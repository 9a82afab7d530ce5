//! Decodes a file that is in memory, for small tables.

use anyhow::{Context, Result, anyhow};
use bytes::Bytes;
use datafusion::arrow::array::{BooleanArray, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::{cast, concat_batches, filter_record_batch};
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use datafusion::prelude::{SessionContext, lit};
use datafusion::scalar::ScalarValue;

use super::footer::read_footer;
use super::orc::OrcFile;
use super::table::DataFile;
use super::view::View;
use crate::base::panics::caught;
use crate::storage;

/// Parquet or ORC, as it is stored.
pub fn decode(bytes: Bytes) -> Result<Box<dyn Iterator<Item = Result<RecordBatch>> + Send>> {
    if bytes.starts_with(b"ORC") {
        return Ok(Box::new(std::iter::once(OrcFile::decode_whole(bytes))));
    }
    let batches = ParquetRecordBatchReaderBuilder::try_new(bytes)?.with_batch_size(1 << 16).build()?;
    Ok(Box::new(batches.map(|batch| Ok(batch?))))
}

/// The rows of a table's file that count, with the table's columns.
pub async fn read_whole(file: &DataFile) -> Result<RecordBatch> {
    let footer = read_footer(file.clone()).await.map_err(|error| anyhow!(storage::explain(&error)))?;
    let footer = footer.map_err(|cause| anyhow!(cause))?;
    let (view, constants) = View::of(file, &footer)?;
    let bytes = file.location.read().await?.context("it vanished while it was read")?;
    let as_planned = |batch: RecordBatch| {
        let columns = batch.columns().iter().zip(view.stored.fields()).map(|(it, field)| cast(it, field.data_type()));
        let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        Ok(RecordBatch::try_new_with_options(view.stored.clone(), columns.collect::<Result<_, _>>()?, &rows)?)
    };
    let batches = caught(|| decode(bytes)?.map(|batch| as_planned(batch?)).collect::<Result<Vec<_>>>());
    let mut rows = concat_batches(&view.stored, &batches.context("it is damaged")??)?;
    if let Some(deleted) = file.deleted() {
        let kept: BooleanArray = (0..rows.num_rows() as u64).map(|row| Some(!deleted.contains(row))).collect();
        rows = filter_record_batch(&rows, &kept)?;
    }
    let mut frame = SessionContext::new().read_batch(rows)?;
    for (name, value) in view.constants.iter().zip(constants) {
        frame = frame.with_column(name, lit(ScalarValue::Utf8View(value)))?;
    }
    let frame = frame.select(view.columns.clone())?;
    let planned = frame.schema().inner().clone();
    let batches = frame.collect().await?;
    Ok(concat_batches(&batches.first().map_or(planned, RecordBatch::schema), &batches)?)
}
