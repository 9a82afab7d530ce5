//! A file of shapes, whatever its format, with its attributes as columns.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use cellstat_spatial::{Attribute, Crs, Layer, LayerOptions};
use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array, StringArray};
use geo::{Coord, MultiPolygon};
use itertools::Itertools;

use super::geoparquet;
use crate::base::warnings::warning;
use crate::config::Workspace;
use crate::geography::crs::{explain, warn_of_datum};
use crate::tables::bytes::decompress;

const MOST_BYTES: u64 = 2 << 30;

/// A file's features, as they are stored.
pub struct Features {
    pub shapes: Vec<MultiPolygon>,
    pub points: Vec<Vec<Coord>>,
    pub columns: Vec<(String, ArrayRef)>,
    crs: Option<String>,
}

/// Of a file of boundaries.
pub async fn features(workspace: &Workspace, path: &str, layer: Option<&str>) -> Result<Features> {
    let mut options = LayerOptions::default();
    options.layer = layer.map(str::to_owned);
    Features::read(workspace, path, &options).await
}

impl Features {
    pub(in crate::geography) async fn read(workspace: &Workspace, path: &str, options: &LayerOptions) -> Result<Self> {
        let bytes = read_whole(workspace, path).await?;
        let bytes = bytes.with_context(|| format!("{path} does not exist; check `path` under [areas]"))?;
        let bytes = if bytes.starts_with(&[0x1F, 0x8B]) { decompress(bytes).context(path.to_owned())? } else { bytes };
        if bytes.starts_with(b"PAR1") {
            let (layer, columns) = geoparquet::decode(bytes).with_context(|| path.to_owned())?;
            return Ok(Self { shapes: layer.shapes, points: layer.points, columns, crs: layer.crs });
        }
        let mut companions = Vec::new();
        for ending in Layer::companions(&bytes) {
            companions.extend(companion(workspace, path, ending).await?.map(|bytes| (*ending, bytes)));
        }
        let companions = companions.iter().map(|(ending, bytes)| (*ending, &bytes[..])).collect_vec();
        let layer = Layer::read(&bytes, &companions, options).map_err(|fault| explain(path, fault))?;
        layer.warnings.iter().for_each(|doubt| warning!("{path}: {doubt}"));
        let columns = layer.attributes.into_iter().map(column).collect();
        Ok(Self { shapes: layer.shapes, points: layer.points, columns, crs: layer.crs })
    }

    /// The `stated` system or else the file's, with the datum shift that suits the middle of the `points`.
    pub(in crate::geography) fn crs(&self, path: &str, stated: Option<Crs>, points: &[Coord]) -> Result<Crs> {
        let crs = match (stated, &self.crs) {
            (None, Some(text)) => text.parse().map_err(|fault| explain(path, fault))?,
            (stated, _) => stated.unwrap_or_default(),
        };
        let middle = points.iter().map(|&point| point / points.len() as f64).reduce(|sum, part| sum + part);
        let crs = middle.map(|middle| crs.around(middle)).unwrap_or(crs);
        warn_of_datum(path, &crs);
        Ok(crs)
    }
}

async fn read_whole(workspace: &Workspace, path: &str) -> Result<Option<Bytes>> {
    let location = workspace.locate(path)?;
    if let Some(found) = location.local_path().and_then(|file| file.metadata().ok()) {
        let is_geodatabase = path.trim_end_matches('/').to_lowercase().ends_with(".gdb");
        ensure!(!is_geodatabase, "{path} is a file geodatabase; convert it with `ogr2ogr areas.gpkg {path}`");
        ensure!(!found.is_dir(), "{path} is a folder; let `path` under [areas] name the file of boundaries in it");
        ensure!(found.len() <= MOST_BYTES, "{path} is over the limit of 2 GB; simplify the boundaries");
    }
    location.read().await
}

/// Files from Windows have names in any case.
async fn companion(workspace: &Workspace, path: &str, ending: &str) -> Result<Option<Bytes>> {
    let stem = path.rsplit_once('.').filter(|_| ending.starts_with('.')).map_or(path, |(stem, _)| stem);
    for ending in [ending.to_owned(), ending.to_uppercase()] {
        if let Some(found) = read_whole(workspace, &format!("{stem}{ending}")).await? {
            return Ok(Some(found));
        }
    }
    let location = workspace.locate(&format!("{stem}{ending}"))?;
    let in_other_case = location.local_path().and_then(|sought| {
        let mut beside = std::fs::read_dir(sought.parent()?).ok()?.flatten();
        beside.find(|file| sought.file_name().is_some_and(|name| name.eq_ignore_ascii_case(file.file_name())))
    });
    let Some(file) = in_other_case.map(|file| file.path()) else { return Ok(None) };
    Ok(Some(std::fs::read(&file).with_context(|| format!("cannot read {}", file.display()))?.into()))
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
