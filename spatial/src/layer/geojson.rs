//! GeoJSON, with the `crs` member of its first edition, and what the other kinds of JSON share with it.

use geo::{Coord, LineString, Polygon, coord};
use geojson::feature::Id;
use geojson::{Feature, FeatureCollection, Geometry, GeometryValue, Position};
use serde_json::{Deserializer, Map, Value};

use super::{Attribute, Attributes, Layer, LayerOptions, Shape, esri_json, topojson};
use crate::Result;
use crate::error::{damaged, invalid};

impl Layer {
    /// Reads a feature collection, a single feature, or one feature after another. The features' own `id` becomes the
    /// attribute `id`, unless a property has that name.
    pub fn from_geojson(text: &str) -> Result<Self> {
        read(text, &LayerOptions::default())
    }
}

pub(super) fn read(text: &str, options: &LayerOptions) -> Result<Layer> {
    let unreadable = damaged("GeoJSON file");
    // The usual kind is read without a tree of all its numbers.
    let error = match serde_json::from_str::<FeatureCollection>(text) {
        Ok(FeatureCollection { features, foreign_members, .. }) => {
            let members = Value::Object(foreign_members.unwrap_or_default());
            return whole(&members).and_then(|()| layer(&features, &members));
        }
        Err(error) => error,
    };
    let text = text.replace('\u{1E}', " ");
    let values = Deserializer::from_str(&text).into_iter().collect::<serde_json::Result<Vec<Value>>>();
    let values = values.map_err(unreadable)?;
    let first = values.first().cloned().unwrap_or_default();
    match first["type"].as_str() {
        Some("Topology") => topojson::read(&first, options),
        Some("Feature") => {
            let features = values.into_iter().map(serde_json::from_value).collect::<serde_json::Result<Vec<_>>>();
            layer(&features.map_err(unreadable)?, &first)
        }
        Some("Polygon" | "MultiPolygon" | "GeometryCollection" | "Point" | "MultiPoint") => {
            invalid!("it holds a bare geometry; export features with an identifier among their properties")
        }
        None if first["features"].is_array() => whole(&first).and_then(|()| esri_json::read(&first)),
        _ => Err(unreadable(error)),
    }
}

/// An ArcGIS server sends only so many features at once.
fn whole(members: &Value) -> Result<()> {
    if [members, &members["properties"]].iter().any(|it| it["exceededTransferLimit"] == true) {
        invalid!("the server left features out of it (`exceededTransferLimit`); download the whole layer");
    }
    Ok(())
}

fn layer(features: &[Feature], members: &Value) -> Result<Layer> {
    let shape = |feature: &Feature| {
        let mut shape = Shape::default();
        feature.geometry.iter().try_for_each(|geometry| add(geometry, &mut shape)).map(|()| shape)
    };
    let shapes = features.iter().map(shape).collect::<Option<_>>();
    let shapes = shapes.ok_or("a position lacks a coordinate").map_err(damaged("GeoJSON file"))?;
    let id = |feature: &Feature| match feature.id.clone() {
        Some(Id::Number(number)) => Value::Number(number),
        Some(Id::String(text)) => Value::String(text),
        None => Value::Null,
    };
    let attributes = attributes(features.iter().map(|feature| (feature.properties.as_ref(), id(feature))));
    Ok(Layer::new(shapes, attributes, named_crs(&members["crs"])))
}

pub(super) fn named_crs(crs: &Value) -> Option<String> {
    let coded = || crs["properties"].get("code").map(|code| format!("EPSG:{}", code.to_string().trim_matches('"')));
    crs["properties"]["name"].as_str().or(crs.as_str()).map(str::to_owned).or_else(coded)
}

/// The `geojson` crate's own conversion panics on a short position.
fn add(geometry: &Geometry, shape: &mut Shape) -> Option<()> {
    let point = |position: &Position| position.as_slice().first_chunk::<2>().copied().map(Coord::from);
    let polygon = |rings: &Vec<Vec<Position>>| {
        let mut rings = rings.iter().map(|ring| ring.iter().map(point).collect::<Option<LineString>>());
        Some(Polygon::new(rings.next().unwrap_or(Some(LineString::empty()))?, rings.collect::<Option<_>>()?))
    };
    match &geometry.value {
        GeometryValue::Polygon { coordinates } => shape.polygons.push(polygon(coordinates)?),
        GeometryValue::MultiPolygon { coordinates } => {
            shape.polygons.extend(coordinates.iter().map(polygon).collect::<Option<Vec<_>>>()?);
        }
        GeometryValue::Point { coordinates } => shape.points.extend(point(coordinates)),
        GeometryValue::MultiPoint { coordinates } => shape.points.extend(coordinates.iter().filter_map(point)),
        GeometryValue::GeometryCollection { geometries } => geometries.iter().try_for_each(|it| add(it, shape))?,
        _ => {}
    }
    Some(())
}

pub(super) fn position(value: &Value) -> Option<Coord> {
    Some(coord! { x: value[0].as_f64()?, y: value[1].as_f64()? })
}

pub(super) fn list<T>(value: &Value, item: impl FnMut(&Value) -> Option<T>) -> Option<Vec<T>> {
    value.as_array()?.iter().map(item).collect()
}

/// From each feature's properties and its own identifier.
pub(super) fn attributes<'a>(
    features: impl ExactSizeIterator<Item = (Option<&'a Map<String, Value>>, Value)>,
) -> Vec<Attribute> {
    let set = |attribute: &mut Attribute, feature: usize, value: &Value| match value {
        Value::Null => {}
        Value::Number(number) => attribute.set_number(feature, &number.to_string()),
        Value::String(text) => attribute.set_text(feature, text.clone()),
        other => attribute.set_text(feature, other.to_string()),
    };
    let (mut attributes, mut own_ids) = (Attributes::new(features.len()), Attribute::new("id", features.len()));
    for (feature, (properties, id)) in features.enumerate() {
        properties.into_iter().flatten().for_each(|(name, value)| set(attributes.named(name), feature, value));
        set(&mut own_ids, feature, &id);
    }
    let mut attributes = attributes.list;
    if own_ids.values.iter().any(Option::is_some) && !attributes.iter().any(|it| it.name.eq_ignore_ascii_case("id")) {
        attributes.push(own_ids);
    }
    attributes
}
