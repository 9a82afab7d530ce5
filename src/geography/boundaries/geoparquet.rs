//! GeoParquet: a Parquet table with shapes as well-known binary, described in the metadata entry `geo`.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use cellstat_spatial::{Crs, Layer, to_wkb};
use datafusion::arrow::array::{ArrayRef, AsArray, BinaryArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use datafusion::parquet::file::metadata::{KeyValue, ParquetMetaDataReader};
use geo::MultiPolygon;
use serde_json::{Value, json};

use crate::tables::output::parquet;

pub const GEOMETRY: &str = "geometry";

/// The shapes, and the other columns.
pub fn decode(bytes: Bytes) -> Result<(Layer, Vec<(String, ArrayRef)>)> {
    let damaged = "this Parquet file is damaged or cut short";
    let footer = ParquetMetaDataReader::new().parse_and_finish(&bytes).context(damaged)?;
    let entry = footer.file_metadata().key_value_metadata().into_iter().flatten().find(|entry| entry.key == "geo");
    let geo: Value = entry.and_then(|entry| serde_json::from_str(entry.value.as_ref()?).ok()).unwrap_or_default();
    let primary = geo["primary_column"].as_str().unwrap_or(GEOMETRY);
    let table = parquet::decode(bytes).context(damaged)?;
    let Some(geometry) = table.column_by_name(primary).filter(|column| column.data_type().is_binary()) else {
        bail!("it has no column `{primary}` of shapes in WKB; export it as GeoParquet with that encoding");
    };
    let geometry = cast(geometry, &DataType::LargeBinary)?;
    let mut layer = Layer::from_wkb(geometry.as_binary::<i64>())?;
    layer.crs = crs_text(&geo["columns"][primary]["crs"]);
    let columns = named_columns(&table).filter(|(name, values)| name != primary && !values.data_type().is_nested());
    Ok((layer, columns.collect()))
}

/// PROJJSON goes by its code if that is known.
fn crs_text(crs: &Value) -> Option<String> {
    let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let code = format!("{}:{}", plain(&crs["id"]["authority"]), plain(&crs["id"]["code"]));
    (!crs.is_null()).then(|| if code.parse::<Crs>().is_ok() { code } else { plain(crs) })
}

pub fn encode(table: &RecordBatch, shapes: &[Option<&MultiPolygon>]) -> Result<Vec<u8>> {
    let geometry: BinaryArray = shapes.iter().map(|shape| shape.map(to_wkb)).collect();
    let columns = named_columns(table).chain([(GEOMETRY.to_owned(), Arc::new(geometry) as ArrayRef)]);
    // Without a `crs`, readers take longitude and latitude in WGS 84.
    let geo = json!({
        "version": "1.0.0",
        "primary_column": GEOMETRY,
        "columns": { GEOMETRY: { "encoding": "WKB", "geometry_types": ["MultiPolygon"] } },
    });
    parquet::encode_with(&RecordBatch::try_from_iter(columns)?, vec![KeyValue::new("geo".into(), geo.to_string())])
}

pub fn named_columns(table: &RecordBatch) -> impl Iterator<Item = (String, ArrayRef)> {
    table.schema_ref().fields().iter().map(|field| field.name().clone()).zip(table.columns().iter().cloned())
}
