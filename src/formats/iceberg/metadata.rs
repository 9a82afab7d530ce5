//! An Iceberg table's `*.metadata.json`: which one is current, and the columns in it.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};
use itertools::Itertools;
use serde::Deserialize;
use serde_json::Value;

use crate::formats::table::{TableColumn, common_type, time_type};
use crate::storage::{Listed, Location};

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Metadata {
    format_version: u32,
    pub table_uuid: Option<String>,
    pub location: String,
    last_updated_ms: i64,
    current_schema_id: Option<i64>,
    #[serde(default)]
    schemas: Vec<Value>,
    #[serde(default)]
    partition_specs: Vec<Spec>,
    /// Format 1 may have these two in place of the lists.
    schema: Option<Value>,
    #[serde(default)]
    partition_spec: Vec<PartitionField>,
    #[serde(default)]
    properties: BTreeMap<String, Value>,
    pub current_snapshot_id: Option<i64>,
    #[serde(default)]
    pub snapshots: Vec<Snapshot>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Spec {
    spec_id: i32,
    fields: Vec<PartitionField>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct PartitionField {
    pub source_id: Option<i32>,
    pub transform: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Snapshot {
    pub snapshot_id: i64,
    pub parent_snapshot_id: Option<i64>,
    pub manifest_list: Option<String>,
    #[serde(default)]
    pub summary: Value,
}

/// The number in `v3.metadata.json` or `00003-<uuid>.gz.metadata.json`.
pub fn metadata_number(name: &str) -> Option<u64> {
    let stem = name.trim_end_matches(".gz").strip_suffix(".metadata.json")?.trim_end_matches(".gz");
    stem.strip_prefix('v').or_else(|| stem.split_once('-').filter(|it| it.1.len() >= 32).map(|it| it.0))?.parse().ok()
}

impl Metadata {
    pub async fn read(file: &Location) -> Result<Self> {
        let bytes = file.read().await?.with_context(|| format!("{file} does not exist"))?;
        let metadata: serde_json::Result<Self> = match bytes.starts_with(&[0x1F, 0x8B]) {
            true => serde_json::from_reader(std::io::BufReader::new(flate2::bufread::MultiGzDecoder::new(&bytes[..]))),
            false => serde_json::from_slice(&bytes),
        };
        let metadata = metadata.with_context(|| format!("{file} is damaged, or is no Iceberg metadata"))?;
        let version = metadata.format_version;
        ensure!(version <= 3, "format version {version} is not supported; versions 1 to 3 are");
        Ok(metadata)
    }

    /// The file with the highest number. Only a catalogue knows for sure, so any sign of a rival is an error:
    /// a failed commit leaves a second file with one number, and a table made anew starts again from 0.
    pub async fn newest(folder: &Location) -> Result<Self> {
        let files = folder.files_inside().await?;
        let numbered = files.iter().filter_map(|file| Some((metadata_number(&file.name)?, file)));
        let by_number: BTreeMap<u64, Vec<&Listed>> = numbered.into_group_map().into_iter().collect();
        let highest = by_number.values().next_back().with_context(|| format!("{folder} holds no metadata"))?;
        let chosen = Self::read(&highest[0].location).await?;
        let twins = by_number.values().rfind(|files| files.len() > 1).into_iter().flatten();
        let youngest = by_number.values().flatten().max_by_key(|file| file.meta.last_modified);
        for rival in twins.chain(youngest).filter(|rival| rival.name != highest[0].name) {
            let is_later =
                Self::read(&rival.location).await.is_ok_and(|it| it.last_updated_ms > chosen.last_updated_ms);
            if is_later || highest.iter().any(|file| file.name == rival.name) {
                bail!(
                    "either {} or {} may be its current state. Give as the path the metadata file that its catalogue \
                     names",
                    highest[0].location,
                    rival.location
                );
            }
        }
        Ok(chosen)
    }

    pub fn columns(&self) -> Result<Vec<TableColumn>> {
        let current = self.schemas.iter().find(|schema| schema["schema-id"].as_i64() == self.current_schema_id);
        let schema = current.or(self.schema.as_ref()).context("its metadata has no current schema")?;
        let mapping = self.properties.get("schema.name-mapping.default").and_then(Value::as_str).unwrap_or("[]");
        Ok(columns(schema, &serde_json::from_str(mapping).context("its name mapping is damaged")?))
    }

    pub fn partition_fields(&self, spec: i32) -> &[PartitionField] {
        self.partition_specs.iter().find(|it| it.spec_id == spec).map_or(&self.partition_spec, |spec| &spec.fields)
    }

    pub fn snapshot(&self, id: i64) -> Option<&Snapshot> {
        self.snapshots.iter().find(|snapshot| snapshot.snapshot_id == id)
    }
}

fn columns(parent: &Value, mapping: &Value) -> Vec<TableColumn> {
    let column = |field: &Value| {
        let mapped = items(mapping).find(|mapped| mapped["field-id"] == field["id"]).unwrap_or(&Value::Null);
        TableColumn {
            name: field["name"].as_str().unwrap_or_default().into(),
            id: field["id"].as_i64().map(|id| id as i32),
            stored_names: items(&mapped["names"]).filter_map(text).collect(),
            data_type: field["type"].as_str().and_then(|name| match name.starts_with("timestamp") {
                true => Some(time_type(name.starts_with("timestamptz"))),
                false => common_type(name),
            }),
            children: columns(&field["type"], &mapped["fields"]),
            default: text(&field["initial-default"]),
        }
    };
    items(&parent["fields"]).map(column).collect()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

pub fn text(value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(text.clone()),
        other => Some(other.to_string()),
    }
}
