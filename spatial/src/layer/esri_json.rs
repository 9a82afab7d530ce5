//! The JSON that ArcGIS servers and tools write.

use geo::{LineString, Polygon, coord};
use serde_json::Value;

use super::geojson::{attributes, list, position};
use super::{Layer, Shape};
use crate::Result;
use crate::error::{damaged, invalid};

pub(super) fn read(file: &Value) -> Result<Layer> {
    let features = file["features"].as_array().map_or(&[][..], Vec::as_slice);
    if features.iter().any(|feature| feature["geometry"].get("curveRings").is_some()) {
        invalid!("it holds curves, which this kind of JSON cannot be read with; export it as GeoJSON or GeoPackage");
    }
    let shapes = features.iter().map(|feature| shape(&feature["geometry"])).collect::<Option<_>>();
    let shapes = shapes.ok_or("a position lacks a coordinate").map_err(damaged("Esri JSON file"))?;
    let system = file.get("spatialReference").or_else(|| features.first()?["geometry"].get("spatialReference"));
    let crs = system.and_then(|system| match system.get("latestWkid").or(system.get("wkid")) {
        Some(code) => Some(format!("EPSG:{code}")),
        None => system["wkt"].as_str().map(str::to_owned),
    });
    Ok(Layer::new(shapes, attributes(features.iter().map(|it| (it["attributes"].as_object(), Value::Null))), crs))
}

/// All rings come as one polygon, as in a Shapefile.
fn shape(geometry: &Value) -> Option<Shape> {
    let rings = geometry.get("rings").map_or(Some(Vec::new()), |rings| list(rings, |ring| list(ring, position)))?;
    let mut rings = rings.into_iter().map(LineString);
    let polygons = rings.next().map(|first| Polygon::new(first, rings.collect())).into_iter().collect();
    let point = geometry["x"].as_f64().zip(geometry["y"].as_f64()).map(|(x, y)| coord! { x: x, y: y });
    Some(Shape { polygons, points: point.into_iter().collect() })
}
