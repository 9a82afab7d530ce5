//! GeoJSON, with the `crs` member of its first edition.

use std::collections::HashMap;

use geo::{LineString, MultiPolygon, Polygon};
use geojson::feature::Id;
use geojson::{Feature, FeatureCollection, GeoJson, Geometry, GeometryValue, Position};
use serde_json::Value;

use super::{Attribute, Layer};
use crate::Result;
use crate::error::{damaged, invalid};

impl Layer {
    /// Reads a feature collection or a single feature. The features' own `id` becomes the attribute `id`,
    /// unless a property has that name.
    pub fn from_geojson(text: &str) -> Result<Self> {
        let (features, members) = match serde_json::from_str::<FeatureCollection>(text) {
            Ok(collection) => (collection.features, collection.foreign_members),
            Err(error) => match text.parse() {
                Ok(GeoJson::Feature(feature)) => (vec![feature], None),
                Ok(_) => {
                    invalid!("it holds a bare geometry; export features with an identifier among their properties")
                }
                Err(_) => return Err(damaged("GeoJSON file")(error)),
            },
        };
        let crs = members.as_ref().and_then(|members| members.get("crs")?["properties"]["name"].as_str());
        let shapes = features.iter().map(shape).collect::<Result<_>>()?;
        Ok(Self { shapes, attributes: attributes(&features), crs: crs.map(str::to_owned) })
    }
}

fn shape(feature: &Feature) -> Result<MultiPolygon> {
    let parts = feature.geometry.as_ref().map_or(Some(Vec::new()), parts);
    parts.map(MultiPolygon).ok_or("a position lacks a coordinate").map_err(damaged("GeoJSON file"))
}

/// The `geojson` crate's own conversion panics on a short position.
fn parts(geometry: &Geometry) -> Option<Vec<Polygon>> {
    let polygon = |rings: &Vec<Vec<Position>>| {
        let point = |position: &Position| position.as_slice().first_chunk::<2>().copied();
        let mut rings = rings.iter().map(|ring| ring.iter().map(point).collect::<Option<LineString>>());
        Some(Polygon::new(rings.next().unwrap_or(Some(LineString::empty()))?, rings.collect::<Option<_>>()?))
    };
    match &geometry.value {
        GeometryValue::Polygon { coordinates } => Some(vec![polygon(coordinates)?]),
        GeometryValue::MultiPolygon { coordinates } => coordinates.iter().map(polygon).collect(),
        GeometryValue::GeometryCollection { geometries } => {
            Some(geometries.iter().map(parts).collect::<Option<Vec<_>>>()?.concat())
        }
        _ => Some(Vec::new()),
    }
}

fn attributes(features: &[Feature]) -> Vec<Attribute> {
    let mut attributes = Vec::new();
    let mut places = HashMap::new();
    let mut own_ids = Attribute::new("id", features.len());
    for (row, feature) in features.iter().enumerate() {
        for (name, value) in feature.properties.iter().flatten() {
            let place = *places.entry(name.as_str()).or_insert_with(|| {
                attributes.push(Attribute::new(name, features.len()));
                attributes.len() - 1
            });
            match value {
                Value::Null => {}
                Value::Number(number) => attributes[place].set_number(row, &number.to_string()),
                Value::String(text) => attributes[place].set_text(row, text.clone()),
                other => attributes[place].set_text(row, other.to_string()),
            }
        }
        match &feature.id {
            Some(Id::Number(number)) => own_ids.set_number(row, &number.to_string()),
            Some(Id::String(text)) => own_ids.set_text(row, text.clone()),
            None => {}
        }
    }
    if own_ids.values.iter().any(Option::is_some) && !places.keys().any(|name| name.eq_ignore_ascii_case("id")) {
        attributes.push(own_ids);
    }
    attributes
}
