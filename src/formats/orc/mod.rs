//! ORC files. `orc-rust` decodes them; here they are fetched in few requests and given the types that Parquet would.

mod messages;
mod stripes;
mod times;

use std::io::Read;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use bytes::Bytes;
use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array, StringArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use orc_rust::compression::Decompressor;
use orc_rust::reader::ChunkReader;
use orc_rust::reader::metadata::{FileMetadata, read_metadata};
use orc_rust::schema::{ArrowSchemaOptions, NamedColumn, TimestampPrecision};
use orc_rust::statistics::{ColumnStatistics, TypeStatistics};
use prost::Message;

pub use self::stripes::scan;
use super::table::{FieldId, time_type};

/// `orc-rust` asks for this much of a file's end, whether it needs it or not.
const FIRST_READ: u64 = 16 << 10;
const ACID_COLUMNS: [&str; 6] = ["operation", "originalTransaction", "bucket", "rowId", "currentTransaction", "row"];

pub struct OrcFile {
    pub(super) schema: Schema,
    metadata: FileMetadata,
    footer: messages::Footer,
}

/// How many bytes at the end describe the file. `None` if it is not ORC.
pub fn tail_length(end: &[u8]) -> Option<u64> {
    let (script, length) = post_script(end)?;
    script.footer_length.checked_add(script.metadata_length)?.checked_add(length as u64)
}

/// With its length in bytes.
fn post_script(end: &[u8]) -> Option<(messages::PostScript, usize)> {
    let (&length, rest) = end.split_last()?;
    let script = messages::PostScript::decode(&rest[rest.len().checked_sub(length.into())?..]).ok()?;
    (script.magic == "ORC").then_some((script, usize::from(length) + 1))
}

impl OrcFile {
    /// From at least the last [`tail_length`] bytes of a file of this size.
    pub(super) fn from_tail(tail: Bytes, size: u64) -> Result<Self> {
        let (script, script_length) = post_script(&tail).context("it is cut short")?;
        let length = tail_length(&tail).filter(|&length| length <= tail.len() as u64).context("it is cut short")?;
        let tail = tail.slice(tail.len() - length as usize..);
        let padding = FIRST_READ.min(size).saturating_sub(length);
        let padded = [&vec![0; padding as usize][..], &tail].concat();
        let metadata = read_metadata(&mut Parts { size, parts: vec![(size - length - padding, padded.into())] })?;
        let footer = tail.slice(script.metadata_length as usize..tail.len() - script_length);
        let footer = messages::Footer::decode(&unpacked(footer, &metadata)?[..])?;

        let stripes = metadata.stripe_metadatas();
        let is_inside = stripes.iter().all(|stripe| {
            let parts = [stripe.offset(), stripe.index_length(), stripe.data_length(), stripe.footer_length()];
            parts.into_iter().map(u128::from).sum::<u128>() <= size.into()
        });
        let rows: u128 = stripes.iter().map(|stripe| u128::from(stripe.number_of_rows())).sum();
        ensure!(is_inside && rows == metadata.number_of_rows().into(), "its counts and sizes do not add up");
        let fields = metadata.root_data_type().children().iter().map(|column| {
            // Spark writes a time without a zone as a number.
            let spark_type = footer.types[column.data_type().column_index()].attribute("spark.sql.catalyst.type");
            let data_type = if spark_type == Some("timestamp_ntz") { time_type(false) } else { stored_type(column) };
            Field::new(column.name(), data_type, true)
        });
        Ok(Self { schema: Schema::new(fields.collect::<Vec<_>>()), metadata, footer })
    }

    pub(super) fn check_support(&self) -> Result<()> {
        if self.schema.fields().iter().map(|field| field.name()).eq(ACID_COLUMNS) {
            bail!("it is part of a Hive ACID table, which is not supported; export the table's current rows");
        }
        // Without their keys, such columns read as the masks that stand in for them.
        ensure!(self.footer.encryption.is_none(), "ORC column encryption is not supported; write it without");
        Ok(())
    }

    pub(super) fn rows(&self) -> u64 {
        self.metadata.number_of_rows()
    }

    fn columns(&self) -> &[NamedColumn] {
        self.metadata.root_data_type().children()
    }

    /// Spark's `timestamp` is an instant, and everyone else's a time on the clock.
    fn is_from_spark(&self) -> bool {
        self.metadata.user_custom_metadata().contains_key("org.apache.spark.version")
    }

    pub(super) fn utc_columns(&self) -> Vec<String> {
        let times = self.columns().iter().filter(|it| self.is_from_spark() && times::has_clock_time(&stored_type(it)));
        times.map(|column| column.name().to_owned()).collect()
    }

    pub(super) fn field_ids(&self) -> Vec<FieldId> {
        fn below(types: &[messages::Type], parent: usize) -> Vec<FieldId> {
            let inner = types[parent].subtypes.iter().map(|&at| at as usize).filter(|&at| at > parent);
            let id = |at: usize| types[at].attribute("iceberg.id")?.parse().ok();
            inner.map(|at| FieldId { id: id(at), children: below(types, at) }).collect()
        }
        below(&self.footer.types, 0)
    }

    fn statistics(&self, name: &str) -> Option<&ColumnStatistics> {
        let column = self.columns().iter().find(|column| column.name() == name)?;
        self.metadata.column_file_statistics().get(column.data_type().column_index())
    }

    pub(super) fn bounds(&self, name: &str) -> Option<ArrayRef> {
        Some(match self.statistics(name)?.type_statistics()? {
            TypeStatistics::Integer { min, max, .. } => Arc::new(Int64Array::from(vec![*min, *max])),
            TypeStatistics::Double { min, max, .. } => Arc::new(Float64Array::from(vec![*min, *max])),
            TypeStatistics::String { lower_bound, upper_bound, .. } => {
                Arc::new(StringArray::from(vec![lower_bound.as_str(), upper_bound]))
            }
            _ => return None,
        })
    }

    pub(super) fn nulls(&self, name: &str) -> Option<u64> {
        let statistics = self.statistics(name).filter(|statistics| statistics.has_null())?;
        self.rows().checked_sub(statistics.number_of_values())
    }
}

fn stored_type(column: &NamedColumn) -> DataType {
    let options = ArrowSchemaOptions::new().with_timestamp_precision(TimestampPrecision::Microsecond);
    column.data_type().to_arrow_data_type_with_options(options)
}

fn unpacked(bytes: Bytes, file: &FileMetadata) -> Result<Vec<u8>> {
    let mut plain = Vec::new();
    Decompressor::new(bytes, file.compression(), Vec::new()).read_to_end(&mut plain)?;
    Ok(plain)
}

/// The parts of a file that have been fetched, each with its place.
struct Parts {
    size: u64,
    parts: Vec<(u64, Bytes)>,
}

impl ChunkReader for Parts {
    type T = std::io::Empty;

    fn len(&self) -> u64 {
        self.size
    }

    fn get_read(&self, _: u64) -> std::io::Result<Self::T> {
        Err(std::io::ErrorKind::Unsupported.into())
    }

    fn get_bytes(&self, start: u64, length: u64) -> std::io::Result<Bytes> {
        let found = self.parts.iter().find_map(|(place, bytes)| {
            let from = start.checked_sub(*place)?;
            let to = from.checked_add(length).filter(|&to| to <= bytes.len() as u64)?;
            Some(bytes.slice(from as usize..to as usize))
        });
        found.or((length == 0).then(Bytes::new)).ok_or_else(|| std::io::ErrorKind::UnexpectedEof.into())
    }
}
