//! From a file of boundaries, whatever its format, to checked areas in degrees.

pub mod geoparquet;

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use bytes::Bytes;
use cellstat_spatial::{Attribute, Crs, Layer, Shapefile, repair};
use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use geo::MultiPolygon;
use itertools::{Itertools, izip};
use rayon::prelude::*;

use super::crs::{explain, stated_crs};
use super::{Area, hub, warn_of};
use crate::base::error::bail_usage;
use crate::base::text::decode_text;
use crate::base::warnings::warning;
use crate::base::words::some_of;
use crate::config::source::TableSource;
use crate::config::{Workspace, geography as settings};
use crate::tables::{self, Table};

pub const MOST_AREAS: usize = 1_000_000;
const MOST_BYTES: u64 = 2 << 30;
/// Ties a row to its shape once a filter has dropped others.
const NUMBER: &str = "feature_number";

/// A file's features, as they are stored.
pub struct Features {
    pub shapes: Vec<MultiPolygon>,
    pub columns: Vec<(String, ArrayRef)>,
    pub crs: Option<String>,
}

pub async fn read(workspace: &Workspace, path: &str, settings: &settings::Areas) -> Result<Vec<Area>> {
    tables::check_column_keys(path, settings.columns.keys(), &["area", "name", "region"])?;
    let stated = stated_crs(settings.crs.as_deref(), path)?;
    let Features { mut shapes, columns, crs } = features(workspace, path, settings.layer.as_deref()).await?;
    ensure!(shapes.len() <= MOST_AREAS, "{path} has {} features, over the limit of {MOST_AREAS}", shapes.len());
    ensure!(shapes.iter().any(|shape| !shape.0.is_empty()), "{path} holds no polygons; name a file of boundaries");
    let crs = match (stated, crs) {
        (None, Some(text)) => text.parse().map_err(|fault| explain(path, fault))?,
        (stated, _) => stated.unwrap_or_default(),
    };
    let table = attribute_table(workspace, path, settings, columns, shapes.len()).await?;
    let kept = table.numbers(NUMBER)?.into_iter().flatten();
    let kept = kept.map(|number| std::mem::replace(&mut shapes[number as usize - 1], MultiPolygon::empty())).collect();
    let ids = unique_ids(&table)?;
    // Many files have an attribute `AREA` that holds the surface.
    let is_measure = |id: &String| id.parse::<f64>().is_ok() && id.split_once('.').is_some_and(|it| it.1.len() > 2);
    if !settings.columns.contains_key("area") && ids.iter().any(is_measure) {
        bail_usage!(
            "{path}: column `area` seems to hold surfaces; name the identifier, as in columns = {{ area = \"CODE\" }}"
        );
    }
    let shapes = usable_shapes(path, &ids, kept, &crs)?;
    let optional = |column| if table.has(column) { table.texts(column) } else { Ok(vec![None; ids.len()]) };
    let (names, regions) = (optional("name")?, optional("region")?);
    let in_hub = settings.hub.as_ref().map_or(Ok(vec![false; ids.len()]), |it| hub::members(&table, it))?;
    let area = |(id, name, region, shape, in_hub)| Area { id, name, region, shape, in_hub };
    Ok(izip!(ids, names, regions, shapes, in_hub).map(area).collect())
}

/// The content decides the format.
pub async fn features(workspace: &Workspace, path: &str, layer: Option<&str>) -> Result<Features> {
    let bytes = read_whole(workspace, path).await?;
    let bytes = bytes.with_context(|| format!("{path} does not exist; check `path` under [areas]"))?;
    let layer = match &bytes[..] {
        [b'P', b'A', b'R', b'1', ..] => return geoparquet::decode(bytes).with_context(|| path.to_owned()),
        [b'P', b'K', ..] => Layer::from_zip(&bytes, layer),
        [0, 0, 0x27, 0x0A, ..] => {
            let beside = async |extension| sidecar(workspace, path, extension).await;
            let dbf = beside("dbf").await?;
            let dbf =
                dbf.with_context(|| format!("{path} needs its .dbf file beside it, which holds the identifiers"))?;
            let (shx, prj, cpg) = (beside("shx").await?, beside("prj").await?, beside("cpg").await?);
            let (shx, prj, cpg) = (shx.as_deref(), prj.as_deref(), cpg.as_deref());
            Layer::from_shapefile(Shapefile { shp: &bytes, dbf: &dbf, shx, prj, cpg })
        }
        start if start.starts_with(b"SQLite format") => Layer::from_geopackage(&bytes, layer),
        _ => {
            let text = decode_text(&bytes);
            let formats = "a Shapefile (.shp or .zip), GeoJSON, GeoPackage or GeoParquet";
            ensure!(text.trim_start().starts_with('{'), "{path} is not {formats}; export it as one of these");
            Layer::from_geojson(&text)
        }
    };
    let layer = layer.map_err(|fault| explain(path, fault))?;
    Ok(Features { shapes: layer.shapes, columns: layer.attributes.into_iter().map(column).collect(), crs: layer.crs })
}

async fn read_whole(workspace: &Workspace, path: &str) -> Result<Option<Bytes>> {
    let location = workspace.locate(path)?;
    if let Some(found) = location.local_path().and_then(|file| file.metadata().ok()) {
        ensure!(!found.is_dir(), "{path} is a folder; let `path` under [areas] name the file of boundaries in it");
        ensure!(found.len() <= MOST_BYTES, "{path} is over the limit of 2 GB; simplify the boundaries");
    }
    location.read().await
}

async fn sidecar(workspace: &Workspace, path: &str, extension: &str) -> Result<Option<Bytes>> {
    let stem = path.rsplit_once('.').map_or(path, |(stem, _)| stem);
    match read_whole(workspace, &format!("{stem}.{extension}")).await? {
        None => read_whole(workspace, &format!("{stem}.{}", extension.to_uppercase())).await,
        found => Ok(found),
    }
}

fn column(attribute: Attribute) -> (String, ArrayRef) {
    fn parsed<T: std::str::FromStr>(attribute: &Attribute) -> Option<Vec<Option<T>>> {
        let parse = |text: &Option<String>| text.as_deref().map(str::parse).transpose().ok();
        attribute.is_numeric.then(|| attribute.values.iter().map(parse).collect())?
    }
    let is_whole = attribute.values.iter().flatten().all(|text| text.bytes().all(|byte| byte.is_ascii_digit()));
    let values: ArrayRef = match (parsed::<i64>(&attribute), parsed::<f64>(&attribute)) {
        (Some(numbers), _) => Arc::new(Int64Array::from(numbers)),
        (_, Some(numbers)) if !is_whole => Arc::new(Float64Array::from(numbers)),
        _ => Arc::new(StringArray::from(attribute.values)),
    };
    (attribute.name, values)
}

async fn attribute_table(
    workspace: &Workspace,
    path: &str,
    settings: &settings::Areas,
    mut attributes: Vec<(String, ArrayRef)>,
    count: usize,
) -> Result<Table> {
    attributes.retain(|(name, _)| name != NUMBER);
    attributes.push((NUMBER.into(), Arc::new(Int64Array::from_iter_values(1..=count as i64))));
    let (mut columns, filter) = (settings.columns.clone(), settings.filter.clone());
    settings.hub.iter().for_each(|it| hub::map_column(&mut columns, it));
    let source = TableSource { path: path.to_owned(), columns, filter, ..TableSource::default() };
    let batch = RecordBatch::try_from_iter(attributes)?;
    tables::table_from_batch(workspace, path, batch, &source, &["area", "name", "region", hub::COLUMN]).await
}

fn unique_ids(table: &Table) -> Result<Vec<String>> {
    let ids = table.ids("area")?;
    ensure!(!ids.is_empty(), "the filter of {} keeps no area", table.name());
    let repeated = ids.iter().duplicates().collect_vec();
    if !repeated.is_empty() {
        bail!(
            "{}: area identifiers are repeated: {}. Name a column with one value per area in `columns`, \
             or merge the features of each area into one",
            table.name(),
            some_of(&repeated)
        );
    }
    Ok(ids)
}

fn usable_shapes(path: &str, ids: &[String], shapes: Vec<MultiPolygon>, crs: &Crs) -> Result<Vec<MultiPolygon>> {
    if !crs.knows_datum() {
        warning!(
            "{path}: its datum is not tied to WGS 84, so borders may be off by some 100 m; \
             a `crs` with +towgs84 corrects that"
        );
    }
    let in_degrees: Vec<_> = shapes.par_iter().map(|shape| crs.to_degrees(shape)).collect();
    let repaired = repair(in_degrees.into_iter().try_collect().map_err(|fault| explain(path, fault))?);
    let those = |test: fn(&cellstat_spatial::Repaired) -> bool| {
        ids.iter().zip(&repaired).filter(|(_, it)| test(it)).map(|(id, _)| id).collect_vec()
    };
    let empty = those(|it| it.shape.0.is_empty());
    ensure!(empty.is_empty(), "{path}: areas have no surface: {}. Leave them out with `filter`", some_of(&empty));
    warn_of(&those(|it| it.was_tangled), format_args!("{path}: repaired areas whose border crosses or touches itself"));
    Ok(repaired.into_iter().map(|it| it.shape).collect())
}
