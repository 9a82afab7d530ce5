//! From a file of boundaries, whatever its format, to checked areas in degrees.

mod features;
pub mod geoparquet;

use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use cellstat_spatial::{Crs, LayerOptions, repair};
use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch};
use geo::{BoundingRect, MultiPolygon};
use itertools::{Itertools, izip};
use rayon::prelude::*;

pub use self::features::{Features, features};
use super::crs::{explain, stated_crs};
use super::{Area, hub, warn_of};
use crate::base::error::bail_usage;
use crate::base::words::some_of;
use crate::config::source::TableSource;
use crate::config::{Workspace, geography as settings};
use crate::tables::{self, Table};

pub const MOST_AREAS: usize = 1_000_000;
/// Ties a row to its shape once a filter has dropped others.
const NUMBER: &str = "feature_number";

pub struct Boundaries {
    pub areas: Vec<Area>,
    /// The shapes that `filter` drops, in degrees and repaired.
    pub left_out: Vec<MultiPolygon>,
}

pub async fn read(workspace: &Workspace, path: &str, settings: &settings::Areas) -> Result<Boundaries> {
    tables::check_column_keys(path, settings.columns.keys(), &["area", "name", "region"])?;
    let stated = stated_crs(settings.crs.as_deref(), path)?;
    let mut options = LayerOptions::default();
    (options.layer, options.encoding) = (settings.layer.clone(), settings.encoding.clone());
    let mut file = Features::read(workspace, path, &options).await?;
    let (mut shapes, columns) = (std::mem::take(&mut file.shapes), std::mem::take(&mut file.columns));
    ensure!(shapes.len() <= MOST_AREAS, "{path} has {} features, over the limit of {MOST_AREAS}", shapes.len());
    ensure!(shapes.iter().any(|shape| !shape.0.is_empty()), "{path} holds no polygons; name a file of boundaries");
    let table = attribute_table(workspace, path, settings, columns, shapes.len()).await?;
    let take = |number: f64| std::mem::replace(&mut shapes[number as usize - 1], MultiPolygon::empty());
    let kept = table.numbers(NUMBER)?.into_iter().flatten().map(take).collect_vec();
    let middles = kept.iter().filter_map(|shape| Some(shape.bounding_rect()?.center())).collect_vec();
    let crs = file.crs(path, stated, &middles)?;
    // A filter is also the way to be rid of a faulty shape.
    let left_out = shapes.par_iter().filter(|it| !it.0.is_empty()).filter_map(|it| crs.to_degrees(it).ok()).collect();
    let left_out = repair(left_out).into_iter().map(|it| it.shape).collect();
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
    Ok(Boundaries { areas: izip!(ids, names, regions, shapes, in_hub).map(area).collect(), left_out })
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
