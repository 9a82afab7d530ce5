//! Results in the types that every driver can read.

use std::sync::Arc;

use arrow_flight::FlightData;
use arrow_flight::encode::FlightDataEncoderBuilder;
use arrow_flight::error::FlightError;
use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};
use datafusion::arrow::error::ArrowError;
use futures::stream::BoxStream;
use futures::{Stream, StreamExt, TryStreamExt};
use tonic::Status;

pub type Messages = BoxStream<'static, Result<FlightData, Status>>;

/// Without views and dictionaries, which JDBC and R do not read, and without details that differ between a plan and
/// its rows.
pub fn portable(schema: &Schema) -> Schema {
    Schema::new(schema.fields().iter().map(portable_field).collect::<Vec<_>>())
}

fn portable_field(field: &FieldRef) -> FieldRef {
    Arc::new(Field::new(field.name(), portable_type(field.data_type()), true))
}

fn portable_type(kind: &DataType) -> DataType {
    match kind {
        DataType::Utf8View => DataType::Utf8,
        DataType::BinaryView => DataType::Binary,
        DataType::Dictionary(_, values) => portable_type(values),
        DataType::List(item) | DataType::LargeList(item) => DataType::List(portable_field(item)),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(portable_field).collect()),
        other => other.clone(),
    }
}

pub fn convert(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch, ArrowError> {
    let exactly = CastOptions { safe: false, ..CastOptions::default() };
    let pairs = batch.columns().iter().zip(schema.fields());
    let columns = pairs.map(|(column, field)| cast_with_options(column, field.data_type(), &exactly));
    let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    RecordBatch::try_new_with_options(schema.clone(), columns.collect::<Result<_, _>>()?, &rows)
}

pub fn encode(
    schema: SchemaRef,
    batches: impl Stream<Item = Result<RecordBatch, Status>> + Send + 'static,
) -> Messages {
    FlightDataEncoderBuilder::new().with_schema(schema).build(batches.map_err(FlightError::from)).err_into().boxed()
}
