//! A query's rows in each format.

use std::io::Write;

use anyhow::Result;
use clap::ValueEnum;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::json::writer::{JsonArray, WriterBuilder};
use datafusion::arrow::util::pretty::pretty_format_batches_with_schema;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::properties::WriterProperties;

use crate::tables::output::to_csv;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
    Parquet,
}

impl Format {
    pub fn of_file(file: &str) -> Option<Self> {
        Self::from_str(file.rsplit_once('.')?.1, true).ok()
    }
}

/// Writes nothing before the first rows, so a query that fails early leaves no header behind.
pub struct Printer<W: Write + Send> {
    format: Format,
    /// Serves a result without rows; others may differ from the plan in their kind of text or in nullability.
    planned: SchemaRef,
    out: W,
    started: bool,
    table: Vec<RecordBatch>,
    parquet: Option<ArrowWriter<Vec<u8>>>,
}

impl<W: Write + Send> Printer<W> {
    pub fn new(format: Format, planned: SchemaRef, out: W) -> Self {
        Self { format, planned, out, started: false, table: Vec::new(), parquet: None }
    }

    /// Goes through buffers, since Arrow's errors would hide that the reader of a pipe has left.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }
        let started = std::mem::replace(&mut self.started, true);
        match self.format {
            Format::Table => self.table.push(batch.clone()),
            Format::Csv => {
                let header = if started { to_csv(&batch.slice(0, 0))?.len() } else { 0 };
                self.out.write_all(&to_csv(batch)?[header..])?;
            }
            Format::Json => {
                let mut writer = WriterBuilder::new().with_explicit_nulls(true).build::<_, JsonArray>(Vec::new());
                writer.write(batch)?;
                self.out.write_all(if started { b"," } else { b"[" })?;
                self.out.write_all(&writer.into_inner()[1..])?;
            }
            Format::Parquet => {
                let mut writer = self.parquet.take().map_or_else(|| parquet_writer(batch.schema()), Ok)?;
                writer.write(batch)?;
                self.out.write_all(&std::mem::take(writer.inner_mut()))?;
                self.parquet = Some(writer);
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        let schema = self.table.first().map_or(self.planned, RecordBatch::schema);
        let rest = match self.format {
            Format::Table => format!("{}\n", pretty_format_batches_with_schema(schema, &self.table)?).into(),
            Format::Csv if self.started => Vec::new(),
            Format::Csv => to_csv(&RecordBatch::new_empty(schema))?,
            Format::Json => if self.started { "]\n" } else { "[]\n" }.into(),
            Format::Parquet => self.parquet.map_or_else(|| parquet_writer(schema), Ok)?.into_inner()?,
        };
        Ok(self.out.write_all(&rest)?)
    }
}

fn parquet_writer(schema: SchemaRef) -> Result<ArrowWriter<Vec<u8>>> {
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    Ok(ArrowWriter::try_new(Vec::new(), schema, Some(properties))?)
}
