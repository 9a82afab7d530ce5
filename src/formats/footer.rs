//! The footer of a Parquet or ORC file.

use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::compute::concat;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use datafusion::parquet::arrow::parquet_to_arrow_schema;
use datafusion::parquet::basic::Type;
use datafusion::parquet::file::metadata::{FooterTail, ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData};
use datafusion::parquet::schema::types::TypePtr;
use object_store::ObjectStoreExt;

use super::orc::{self, OrcFile};
use super::table::{DataFile, FieldId};
use crate::base::digest;
use crate::base::error::describe;
use crate::base::panics::caught;

/// Most footers fit in this much of a file's end, which saves a second request.
const TAIL_BYTES: u64 = 16 << 10;
const UNDECODABLE: &str = "its footer cannot be decoded";

pub struct Footer {
    /// The columns under the names in the file.
    pub schema: SchemaRef,
    /// With those that a table has deleted.
    pub rows: u64,
    pub digest: String,
    /// The columns whose times are in UTC without saying so, as Spark and Hive write them.
    pub(super) utc_columns: Vec<String>,
    pub(super) field_ids: Vec<FieldId>,
    format: Format,
}

enum Format {
    Parquet(ParquetMetaData),
    Orc(OrcFile),
}

/// The outer error is the store's; the inner one says what is wrong with the file.
pub async fn read_footer(file: DataFile) -> object_store::Result<Result<Footer, String>> {
    let (store, size) = (file.location.store(), file.meta.size);
    let tail = async |length: u64| store.get_range(&file.meta.location, size.saturating_sub(length)..size).await;
    let mut bytes = if size == 0 { Bytes::new() } else { tail(TAIL_BYTES).await? };
    let parquet = bytes.last_chunk().and_then(|ending| FooterTail::try_new(ending).ok());
    let length = parquet.map(|ending| ending.metadata_length() as u64 + 8).or_else(|| orc::tail_length(&bytes));
    let Some(length) = length.filter(|&length| length <= size) else {
        return Ok(Err("it is cut short, or is no Parquet file and no ORC file".into()));
    };
    if length > bytes.len() as u64 {
        bytes = tail(length).await?;
    }
    let bytes = bytes.slice(bytes.len().saturating_sub(length as usize)..);
    let footer =
        caught(|| if parquet.is_some() { Footer::of_parquet(&bytes, size) } else { Footer::of_orc(bytes, size) });
    Ok(footer.unwrap_or(Err(UNDECODABLE.into())).and_then(|footer| match file.deleted().and_then(|rows| rows.max()) {
        Some(last) if last >= footer.rows => Err(format!("its table deletes row {last}, but it has {}", footer.rows)),
        _ => Ok(footer),
    }))
}

impl Footer {
    fn of_parquet(tail: &[u8], size: u64) -> Result<Self, String> {
        let bytes = &tail[..tail.len().saturating_sub(8)];
        let undecodable = |error| format!("{UNDECODABLE} ({error})");
        let metadata = ParquetMetaDataReader::decode_metadata(bytes).map_err(undecodable)?;
        let file = metadata.file_metadata();
        let schema = parquet_to_arrow_schema(file.schema_descr(), file.key_value_metadata()).map_err(undecodable)?;
        if !is_consistent(&metadata, size) {
            return Err("the counts and sizes in its footer do not add up".into());
        }
        let is_spark = file.created_by().is_some_and(|writer| writer.starts_with("parquet-mr"));
        let times = file.schema_descr().columns().iter().filter(|it| is_spark && it.physical_type() == Type::INT96);
        Ok(Self {
            schema: for_scans(&schema),
            rows: file.num_rows().max(0) as u64,
            digest: digest(bytes),
            utc_columns: times.map(|column| column.path().parts()[0].clone()).collect(),
            field_ids: field_ids(file.schema().get_fields()),
            format: Format::Parquet(metadata),
        })
    }

    fn of_orc(tail: Bytes, size: u64) -> Result<Self, String> {
        let digest = digest(&tail);
        let file = OrcFile::from_tail(tail, size).map_err(|error| format!("{UNDECODABLE} ({})", describe(&error)))?;
        let (schema, rows, utc_columns) = (for_scans(&file.schema), file.rows(), file.utc_columns());
        Ok(Self { schema, rows, digest, utc_columns, field_ids: file.field_ids(), format: Format::Orc(file) })
    }

    pub fn parquet(&self) -> Option<&ParquetMetaData> {
        match &self.format {
            Format::Parquet(metadata) => Some(metadata),
            Format::Orc(_) => None,
        }
    }

    /// Fails for a sound file that cannot be read as it stands.
    pub(super) fn check_support(&self) -> anyhow::Result<()> {
        match &self.format {
            Format::Parquet(_) => Ok(()),
            Format::Orc(file) => file.check_support(),
        }
    }

    fn converter<'a>(&'a self, metadata: &'a ParquetMetaData, column: &str) -> Option<StatisticsConverter<'a>> {
        StatisticsConverter::try_new(column, &self.schema, metadata.file_metadata().schema_descr()).ok()
    }

    /// The least and the greatest value of each part of the file; null where the statistics do not say.
    pub fn bounds(&self, column: &str) -> Option<ArrayRef> {
        match &self.format {
            Format::Parquet(metadata) => {
                let (converter, groups) = (self.converter(metadata, column)?, metadata.row_groups());
                concat(&[&converter.row_group_mins(groups).ok()?, &converter.row_group_maxes(groups).ok()?]).ok()
            }
            Format::Orc(file) => file.bounds(column),
        }
    }

    /// At least so many of its values are null.
    pub fn nulls(&self, column: &str) -> Option<u64> {
        match &self.format {
            Format::Parquet(metadata) => {
                let counts = self.converter(metadata, column)?.row_group_null_counts(metadata.row_groups()).ok()?;
                Some(counts.iter().flatten().sum())
            }
            Format::Orc(file) => file.nulls(column),
        }
    }
}

fn for_scans(schema: &Schema) -> SchemaRef {
    let fields = schema.fields().iter().map(|field| match field.data_type() {
        DataType::Utf8 | DataType::LargeUtf8 => Field::new(field.name(), DataType::Utf8View, true),
        other => Field::new(field.name(), other.clone(), true),
    });
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
}

fn field_ids(fields: &[TypePtr]) -> Vec<FieldId> {
    let of_field = |field: &TypePtr| FieldId {
        id: field.get_basic_info().has_id().then(|| field.get_basic_info().id()),
        children: if field.is_group() { field_ids(field.get_fields()) } else { Vec::new() },
    };
    fields.iter().map(of_field).collect()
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
