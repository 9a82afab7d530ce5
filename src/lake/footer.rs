//! What a Parquet file's footer and folder names say, without reading its rows.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use bytes::Bytes;
use chrono::{DateTime, NaiveDate};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use datafusion::parquet::arrow::parquet_to_arrow_schema;
use datafusion::parquet::basic::Type;
use datafusion::parquet::file::metadata::{FooterTail, ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData};
use datafusion::parquet::file::statistics::Statistics;
use futures::StreamExt;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

use super::file_columns::{self, match_name};
use super::{Corrupt, FileColumns, RowsByDay, Source};
use crate::base::digest;
use crate::base::panics::caught;
use crate::config::source::Column;
use crate::storage::{self, Listed, Location};

/// Most footers fit in this much of a file's end, which saves a second request.
const TAIL_BYTES: u64 = 16 << 10;
const CONCURRENT_READS: usize = 32;
const UNDECODABLE: &str = "its footer cannot be decoded";

pub(super) struct Footer {
    pub layout: Arc<Layout>,
    pub folder_values: Vec<Option<String>>,
    pub rows: u64,
    pub digest: String,
    /// Known when the statistics of the time column put all rows on one day.
    pub days: Option<RowsByDay>,
    /// `None` if the statistics do not say.
    pub longest_duration: Option<f64>,
    columns: FileColumns,
}

/// Files of one layout are read by one scan.
#[derive(PartialEq)]
pub(super) struct Layout {
    pub schema: SchemaRef,
    /// The keys of `key=value` folders.
    pub folders: Vec<String>,
    /// See [`utc_columns`].
    pub utc_columns: Vec<String>,
}

struct Parsed {
    metadata: ParquetMetaData,
    schema: Schema,
    digest: String,
}

impl Source {
    /// Reads the footers that are not at hand yet, and returns the files that have no sound one.
    pub async fn read_footers(&mut self, names: &[String]) -> Result<Vec<Corrupt>> {
        let wanted: Vec<_> = names.iter().filter(|name| !self.footers.contains_key(*name)).collect();
        let bar = crate::base::progress::bar(&self.key, wanted.len() as u64, "files");
        let jobs: Vec<_> = wanted.iter().map(|name| fetch(self.root.store(), self.files[*name].meta.clone())).collect();
        let mut results = futures::stream::iter(jobs).map(tokio::spawn).buffered(CONCURRENT_READS);
        let (mut layouts, mut corrupt) = (Vec::new(), Vec::new());
        for name in wanted {
            let file = &self.files[name].location;
            let result = results.next().await.context("a footer went unread")?;
            let parsed = result?.map_err(|error| unreadable(file, &error))?;
            let understood = |parsed| caught(|| self.footer(name, parsed, &mut layouts)).ok_or(UNDECODABLE.into());
            match parsed.and_then(understood) {
                Ok(footer) => {
                    self.footers.insert(name.clone(), footer);
                }
                Err(cause) => corrupt.push(self.corrupt(name, cause)),
            }
            bar.inc(1);
        }
        Ok(corrupt)
    }

    /// The footer's row count; [`Self::read_footers`] comes first.
    pub fn row_count(&self, name: &str) -> u64 {
        self.footers[name].rows
    }

    /// `None` if its footer is not at hand.
    pub fn file_columns(&self, name: &str) -> Option<FileColumns> {
        self.footers.get(name).map(|footer| footer.columns.clone())
    }

    /// Equal for a file and its copy, and seldom otherwise.
    pub fn footer_digest(&self, name: &str) -> String {
        self.footers[name].digest.clone()
    }

    pub async fn content_digest(&self, name: &str) -> Result<String> {
        let file = &self.files[name];
        let mut chunks = self
            .root
            .store()
            .get(&file.meta.location)
            .await
            .map_err(|error| unreadable(&file.location, &error))?
            .into_stream();
        let mut hasher = blake3::Hasher::new();
        while let Some(chunk) = chunks.next().await {
            hasher.update(&chunk.map_err(|error| unreadable(&file.location, &error))?);
        }
        Ok(digest(hasher.finalize().as_bytes()))
    }

    fn footer(&self, name: &str, parsed: Parsed, layouts: &mut Vec<Arc<Layout>>) -> Footer {
        let Parsed { metadata, schema, digest: own_digest } = parsed;
        let file = metadata.file_metadata();
        let folders = folder_columns(name, &schema);
        let statistics = file_columns::Statistics {
            settings: &self.settings,
            metadata: &metadata,
            schema: &schema,
            folders: &folders,
        };
        let (columns, longest_duration) = (statistics.columns(self.table), statistics.largest("duration"));
        let (folders, folder_values): (Vec<_>, Vec<_>) = folders.into_iter().unzip();
        let time = match self.settings.columns.get("time") {
            Some(Column::Expression { .. }) => None,
            Some(Column::Name(theirs)) => match_name(&schema, theirs),
            None => match_name(&schema, "time"),
        };
        // Equal bytes in two folders are no copies if the folders give them different meanings.
        let mentioned = format!("kind direction {:?} {:?}", self.settings.columns, self.settings.filter);
        let telling = folders.iter().zip(&folder_values).filter(|(key, _)| time.is_none() || mentioned.contains(*key));
        let digest = digest(format!("{own_digest} {:?}", telling.collect::<Vec<_>>()));
        let days = time.and_then(|time| self.single_day(&metadata, time));
        let layout = Layout { schema: Arc::new(schema), folders, utc_columns: spark_times(&metadata) };
        let known = layouts.iter().position(|other| **other == layout).unwrap_or_else(|| {
            layouts.push(Arc::new(layout));
            layouts.len() - 1
        });
        let (layout, rows) = (layouts[known].clone(), file.num_rows().max(0) as u64);
        Footer { layout, folder_values, rows, digest, days, longest_duration, columns }
    }

    fn single_day(&self, metadata: &ParquetMetaData, time: &Field) -> Option<RowsByDay> {
        let DataType::Timestamp(unit, zone) = time.data_type() else { return None };
        let is_instant = zone.is_some() || self.settings.times_are_utc == Some(true);
        let local_day = |value: i64| -> Option<NaiveDate> {
            let time = match unit {
                TimeUnit::Second => DateTime::from_timestamp(value, 0)?,
                TimeUnit::Millisecond => DateTime::from_timestamp_millis(value)?,
                TimeUnit::Microsecond => DateTime::from_timestamp_micros(value)?,
                TimeUnit::Nanosecond => DateTime::from_timestamp_nanos(value),
            };
            super::days::RECORDED.contains(time.date_naive()).then_some(())?;
            Some(if is_instant { time.with_timezone(&self.zone).date_naive() } else { time.date_naive() })
        };
        let mut days = RowsByDay::default();
        for group in metadata.row_groups().iter().filter(|group| group.num_rows() > 0) {
            let column =
                group.columns().iter().find(|column| column.column_path().parts() == [time.name().as_str()])?;
            let Statistics::Int64(statistics) = column.statistics()? else { return None };
            let day = local_day(*statistics.min_opt()?)?;
            if local_day(*statistics.max_opt()?)? != day || statistics.null_count_opt()? > 0 {
                return None;
            }
            days.add(Some(day), group.num_rows() as u64);
        }
        Some(days)
    }
}

/// The columns whose times are in UTC without saying so: the INT96 of Spark and Hive.
pub async fn utc_columns(file: &Listed) -> Result<Vec<String>> {
    let parsed = fetch(file.location.store(), file.meta.clone()).await;
    let parsed = parsed.map_err(|error| unreadable(&file.location, &error))?;
    Ok(spark_times(&parsed.map_err(|cause| anyhow!(cause))?.metadata))
}

fn spark_times(metadata: &ParquetMetaData) -> Vec<String> {
    let file = metadata.file_metadata();
    let is_spark = file.created_by().is_some_and(|writer| writer.starts_with("parquet-mr"));
    let times = file.schema_descr().columns().iter().filter(|it| is_spark && it.physical_type() == Type::INT96);
    times.map(|column| column.path().parts()[0].clone()).collect()
}

fn unreadable(file: &Location, error: &object_store::Error) -> anyhow::Error {
    anyhow!("cannot read {file}: {}. If it changed just now, run again", storage::explain(error))
}

/// The outer error is the store's; the inner one says what is wrong with the file.
async fn fetch(store: Arc<dyn ObjectStore>, file: ObjectMeta) -> object_store::Result<Result<Parsed, String>> {
    let tail = async |length: u64| store.get_range(&file.location, file.size.saturating_sub(length)..file.size).await;
    let mut bytes = if file.size == 0 { Bytes::new() } else { tail(TAIL_BYTES).await? };
    let ending = bytes.last_chunk().and_then(|ending| FooterTail::try_new(ending).ok());
    let length = ending.map(|ending| ending.metadata_length() + 8).filter(|&length| length as u64 <= file.size);
    let Some(length) = length else { return Ok(Err("it is cut short, or is no Parquet file".into())) };
    if length > bytes.len() {
        bytes = tail(length as u64).await?;
    }
    let footer = bytes.get(bytes.len().saturating_sub(length)..bytes.len().saturating_sub(8)).unwrap_or_default();
    Ok(match caught(|| parse(footer)) {
        Some(Ok(parsed)) if is_consistent(&parsed.metadata, file.size) => Ok(parsed),
        Some(Ok(_)) => Err("the counts and sizes in its footer do not add up".into()),
        Some(Err(error)) => Err(format!("{UNDECODABLE} ({error})")),
        None => Err(UNDECODABLE.into()),
    })
}

/// A damaged count would lose rows or invent them without any error from the decoder.
fn is_consistent(metadata: &ParquetMetaData, size: u64) -> bool {
    let groups = metadata.row_groups();
    let is_sound = |group: &RowGroupMetaData| {
        group.columns().iter().all(|column| {
            let start = column.dictionary_page_offset().unwrap_or(column.data_page_offset());
            let end = start.saturating_add(column.compressed_size());
            let is_list = column.column_descr().max_rep_level() > 0;
            (0 <= start && start <= end && end as u64 <= size) && (is_list || column.num_values() == group.num_rows())
        })
    };
    groups.iter().all(|group| group.num_rows() >= 0 && is_sound(group))
        && groups.iter().map(|group| i128::from(group.num_rows())).sum::<i128>()
            == metadata.file_metadata().num_rows().into()
}

fn parse(footer: &[u8]) -> datafusion::parquet::errors::Result<Parsed> {
    let metadata = ParquetMetaDataReader::decode_metadata(footer)?;
    let file = metadata.file_metadata();
    let schema = parquet_to_arrow_schema(file.schema_descr(), file.key_value_metadata())?;
    let fields = schema.fields().iter().map(|field| match field.data_type() {
        DataType::Utf8 | DataType::LargeUtf8 => Field::new(field.name(), DataType::Utf8View, true),
        other => Field::new(field.name(), other.clone(), true),
    });
    Ok(Parsed { schema: Schema::new(fields.collect::<Vec<_>>()), metadata, digest: digest(footer) })
}

/// Hive's `key=value` folders. A column inside the file wins over a folder of its name.
pub fn folder_columns(name: &str, schema: &Schema) -> Vec<(String, Option<String>)> {
    let mut columns: Vec<(String, Option<String>)> = Vec::new();
    for folder in name.split('/').rev().skip(1).filter(|folder| folder.contains('=')) {
        // Hive escapes with percent signs, but a plus sign and an ampersand stand for themselves.
        let escaped = folder.replace('+', "%2B").replace('&', "%26");
        let Some((key, value)) = url::form_urlencoded::parse(escaped.as_bytes()).next() else { continue };
        if match_name(schema, &key).is_none() && columns.iter().all(|(known, _)| *known != key) {
            columns.push((key.into(), (value != "__HIVE_DEFAULT_PARTITION__").then(|| value.into())));
        }
    }
    columns
}
