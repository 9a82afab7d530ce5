//! Iceberg's Avro files: a snapshot's list of manifests, and each manifest's list of files.

use anyhow::{Context, Result, ensure};
use arrow_avro::reader::{ReaderBuilder, read_header_info};
use arrow_avro::schema::AvroSchema;
use datafusion::arrow::json::WriterBuilder;
use datafusion::arrow::json::writer::JsonArray;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::base::panics::caught;
use crate::storage::Location;

/// Statistics, which are most of a manifest's bytes.
const UNUSED: [&str; 9] = [
    "partitions",
    "column_sizes",
    "value_counts",
    "null_value_counts",
    "nan_value_counts",
    "distinct_counts",
    "lower_bounds",
    "upper_bounds",
    "split_offsets",
];

#[derive(Deserialize)]
pub struct Manifest {
    pub manifest_path: String,
    pub manifest_length: u64,
    pub partition_spec_id: i32,
    pub sequence_number: Option<i64>,
    pub added_snapshot_id: Option<i64>,
    pub key_metadata: Option<Value>,
}

#[derive(Deserialize)]
pub struct ManifestEntry {
    pub status: u8,
    pub snapshot_id: Option<i64>,
    pub sequence_number: Option<i64>,
    #[serde(rename = "data_file")]
    pub file: File,
    /// From its manifest.
    #[serde(skip)]
    pub spec: i32,
}

impl ManifestEntry {
    pub const ADDED: u8 = 1;
    pub const DELETED: u8 = 2;
}

#[derive(Deserialize)]
pub struct File {
    #[serde(default)]
    pub content: u8,
    pub file_path: String,
    pub file_format: String,
    /// In the order of the fields of its partition spec.
    #[serde(default)]
    pub partition: Map<String, Value>,
    pub record_count: u64,
    pub file_size_in_bytes: u64,
    pub key_metadata: Option<Value>,
    pub referenced_data_file: Option<String>,
    pub content_offset: Option<u64>,
    pub content_size_in_bytes: Option<u64>,
}

impl File {
    pub const DATA: u8 = 0;
    pub const POSITION_DELETES: u8 = 1;
}

/// `length` is the size that the file should have.
pub async fn read<T: DeserializeOwned + Send + 'static>(file: &Location, length: Option<u64>) -> Result<Vec<T>> {
    let bytes = file.read().await?.with_context(|| format!("{file} is missing; if it expired just now, run again"))?;
    // The decoder takes a file that is cut short for one with fewer records.
    let is_whole = length.is_none_or(|length| length <= bytes.len() as u64);
    let records = tokio::task::spawn_blocking(move || caught(|| decode(&bytes)).filter(|_| is_whole)).await?;
    records.context("it is cut short or garbled").flatten().with_context(|| format!("{file} is damaged"))
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<Vec<T>> {
    let header = read_header_info(bytes)?;
    ensure!(bytes.ends_with(&header.sync()), "it is cut short");
    let mut schema: Value = serde_json::from_str(&header.writer_schema()?.json_string)?;
    leave_out_unused(&mut schema);
    let mut json = WriterBuilder::new().with_explicit_nulls(true).build::<_, JsonArray>(Vec::new());
    for batch in ReaderBuilder::new().with_reader_schema(AvroSchema::new(schema.to_string())).build(bytes)? {
        json.write(&batch?)?;
    }
    json.finish()?;
    Ok(serde_json::from_slice(&json.into_inner())?)
}

/// The `partition` of a table without partitions goes too, since the decoder fails on a record without fields.
fn leave_out_unused(record: &mut Value) {
    let Some(fields) = record.get_mut("fields").and_then(Value::as_array_mut) else { return };
    fields.retain(|field| {
        let is_empty = field["type"]["fields"].as_array().is_some_and(Vec::is_empty);
        !is_empty && !UNUSED.iter().any(|name| field["name"] == *name)
    });
    for field in fields.iter_mut().filter(|field| field["name"] == "data_file") {
        leave_out_unused(&mut field["type"]);
    }
}
