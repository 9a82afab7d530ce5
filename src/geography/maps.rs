//! Tables of areas with their shapes, for QGIS and GeoPandas.

use anyhow::{Context, Result};
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::json::WriterBuilder;
use datafusion::arrow::json::writer::LineDelimited;
use geo::{LineString, MultiPolygon};
use itertools::Itertools;

use super::areas::BOUNDARIES_FILE;
use super::boundaries::geoparquet;
use super::{Area, Areas};
use crate::config::geography::MapFormat;
use crate::tables::NameIndex;
use crate::tables::output::columns::texts;
use crate::tables::output::{FORMAT_VERSION, Outputs};

impl Areas {
    /// Stages `name.geo.parquet` and `name.geojson`: the table, with the name, region and shape of each row's `area`.
    pub fn stage_geographic(&self, name: &str, table: &RecordBatch, outputs: &mut Outputs) -> Result<()> {
        let (table, shapes) = self.described(table)?;
        for (format, file) in map_files(name) {
            match format {
                _ if !self.formats.contains(&format) => outputs.remove(&file),
                MapFormat::GeoParquet => outputs.file(&file, geoparquet::encode(&table, &shapes)?),
                MapFormat::GeoJson => outputs.file(&file, geojson(&table, &shapes)?),
            }
        }
        Ok(())
    }

    /// The boundaries go with the output, because whoever estimates may have nothing else.
    pub fn stage_boundaries(&self, outputs: &mut Outputs) -> Result<()> {
        let ids = RecordBatch::try_from_iter([("area", texts(self.list.iter().map(|area| Some(&area.id))))])?;
        let (table, shapes) = self.described(&ids)?;
        outputs.file(BOUNDARIES_FILE, geoparquet::encode(&table, &shapes)?);
        Ok(())
    }

    fn described(&self, table: &RecordBatch) -> Result<(RecordBatch, Vec<Option<&MultiPolygon>>)> {
        let index = NameIndex::new(&self.list.iter().map(|area| &area.id).collect_vec());
        let ids = cast(table.column_by_name("area").context("a map needs the column `area`")?, &DataType::Utf8)?;
        let ids = ids.as_string::<i32>().iter().map(Option::unwrap_or_default).collect_vec();
        let areas = index.find_all(&ids).into_iter().map(|found| self.list.get(found?)).collect_vec();
        let mut columns = geoparquet::named_columns(table).collect_vec();
        let mut add = |name: &str, label: fn(&Area) -> Option<&String>| {
            if table.column_by_name(name).is_none() && self.list.iter().any(|area| label(area).is_some()) {
                columns.insert(1, (name.to_owned(), texts(areas.iter().map(|area| label((*area)?)))));
            }
        };
        add("region", |area| area.region.as_ref());
        add("name", |area| area.name.as_ref());
        Ok((RecordBatch::try_from_iter(columns)?, areas.iter().map(|area| area.map(|it| &it.shape)).collect()))
    }
}

pub fn map_files(name: &str) -> [(MapFormat, String); 2] {
    [(MapFormat::GeoParquet, format!("{name}.geo.parquet")), (MapFormat::GeoJson, format!("{name}.geojson"))]
}

/// One feature a line.
fn geojson(table: &RecordBatch, shapes: &[Option<&MultiPolygon>]) -> Result<Vec<u8>> {
    let mut writer = WriterBuilder::new().with_explicit_nulls(true).build::<_, LineDelimited>(Vec::new());
    writer.write(table)?;
    let properties = writer.into_inner();
    let mut text =
        format!(r#"{{"type":"FeatureCollection","format_version":{FORMAT_VERSION},"features":["#).into_bytes();
    for (row, (properties, shape)) in properties.split(|&byte| byte == b'\n').zip(shapes).enumerate() {
        text.extend(if row == 0 { "\n" } else { ",\n" }.as_bytes());
        text.extend(br#"{"type":"Feature","properties":"#);
        text.extend(properties);
        text.extend(br#","geometry":"#);
        serde_json::to_writer(&mut text, &shape.map(Geometry::of))?;
        text.push(b'}');
    }
    text.extend(b"\n]}\n");
    Ok(text)
}

#[derive(serde::Serialize)]
#[serde(tag = "type")]
enum Geometry {
    MultiPolygon { coordinates: Vec<Vec<Vec<(f64, f64)>>> },
}

impl Geometry {
    fn of(shape: &MultiPolygon) -> Self {
        let ring = |ring: &LineString| ring.coords().map(|point| point.x_y()).collect();
        let parts = shape.iter().map(|part| [part.exterior()].into_iter().chain(part.interiors()).map(ring).collect());
        Self::MultiPolygon { coordinates: parts.collect() }
    }
}
