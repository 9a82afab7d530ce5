//! Towers that come as a layer of points, and not as a table with coordinates.

use std::sync::Arc;

use anyhow::{Result, anyhow, bail, ensure};
use cellstat_spatial::{Layer, LayerOptions};
use datafusion::arrow::array::{Float64Array, RecordBatch};
use geo::Coord;
use itertools::Itertools;

use crate::config::Workspace;
use crate::config::source::TableSource;
use crate::geography::boundaries::Features;
use crate::tables::names::loose;
use crate::tables::{self, Table, bytes};

const COORDINATES: [&str; 2] = ["lon", "lat"];

/// The attributes, with the points as `lon` and `lat`; `None` for an ordinary table.
pub async fn read(workspace: &Workspace, source: &TableSource, known: &[&str]) -> Result<Option<Table>> {
    let Some(mut features) = features(workspace, source).await? else { return Ok(None) };
    let path = &source.path;
    if let Some(row) = features.points.iter().position(|points| !points.iter().all_equal()) {
        bail!("{path}, feature {}: it has several points; split it into one feature for each tower", row + 1);
    }
    let points = features.points.iter().flatten().copied().collect_vec();
    if points.is_empty() {
        let is_mapped = source.columns.contains_key("lon");
        ensure!(is_mapped || has_coordinates(&features), "{path} holds no points; name a layer or a table of towers");
    } else {
        let crs = features.crs(path, None, &points)?;
        let in_degrees = |points: &Vec<Coord>| points.first().map(|&point| crs.point_to_degrees(point)).transpose();
        let positions: Result<Vec<_>, _> = features.points.iter().map(in_degrees).collect();
        let positions = positions.map_err(|fault| anyhow!("{path}: {fault}; export it with its coordinate system"))?;
        let (lons, lats): (Vec<_>, Vec<_>) = positions.iter().map(|it| it.as_ref().map(Coord::x_y).unzip()).unzip();
        // Attributes that hold coordinates stay as they were when a point is moved.
        features.columns.retain(|(name, _)| !COORDINATES.contains(&loose(name).as_str()));
        for (name, values) in COORDINATES.into_iter().zip([lons, lats]) {
            features.columns.push((name.into(), Arc::new(Float64Array::from(values))));
        }
    }
    let batch = RecordBatch::try_from_iter(features.columns)?;
    tables::table_from_batch(workspace, path, batch, source, known).await.map(Some)
}

async fn features(workspace: &Workspace, source: &TableSource) -> Result<Option<Features>> {
    let Ok(file) = workspace.locate(&source.path)?.list().await?.into_iter().exactly_one() else { return Ok(None) };
    if !source.path.ends_with(&file.name) || bytes::check_size(file.meta.size).is_err() {
        return Ok(None);
    }
    let content = file.location.read().await?.unwrap_or_default();
    let mut options = LayerOptions::default();
    (options.points, options.layer) = (true, source.sheet.clone());
    options.encoding = source.encoding.map(String::from);
    let read = async || Features::read(workspace, &source.path, &options).await;
    if content.starts_with(b"PAR1") && !source.columns.contains_key("lon") {
        return Ok(read().await.ok().filter(|features| !has_coordinates(features)));
    }
    if !Layer::recognises(&content) {
        return Ok(None);
    }
    read().await.map(Some).map_err(|fault| anyhow!(format!("{fault:#}").replace("set `layer`", "set `sheet`")))
}

fn has_coordinates(features: &Features) -> bool {
    COORDINATES.iter().all(|sought| features.columns.iter().any(|(name, _)| loose(name) == *sought))
}
