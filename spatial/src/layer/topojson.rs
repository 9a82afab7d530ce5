//! TopoJSON, which stores each stretch of border once, as an "arc" that the shapes refer to.

use geo::{Coord, LineString, Polygon, coord};
use serde_json::Value;

use super::geojson::{attributes, list, named_crs, position};
use super::{Layer, LayerOptions, Shape, choose};
use crate::Result;
use crate::error::damaged;

pub(super) fn read(topology: &Value, options: &LayerOptions) -> Result<Layer> {
    let objects: Vec<_> = topology["objects"].as_object().into_iter().flatten().collect();
    let object = objects[choose(&objects.iter().map(|it| it.0.as_str()).collect::<Vec<_>>(), options)?].1;
    let features = object["geometries"].as_array().map_or(std::slice::from_ref(object), Vec::as_slice);
    let shapes = Topology::new(topology).and_then(|topology| {
        let shape = |feature| {
            let mut shape = Shape::default();
            topology.add(feature, &mut shape).map(|()| shape)
        };
        features.iter().map(shape).collect()
    });
    let shapes = shapes.ok_or("an arc or a position is missing").map_err(damaged("TopoJSON file"))?;
    let attributes = attributes(features.iter().map(|it| (it["properties"].as_object(), it["id"].clone())));
    Ok(Layer::new(shapes, attributes, named_crs(&topology["crs"])))
}

struct Topology {
    arcs: Vec<Vec<Coord>>,
    /// Scale and offset. With them, an arc holds the steps between its points.
    transform: Option<(Coord, Coord)>,
}

impl Topology {
    fn new(file: &Value) -> Option<Self> {
        let transform = position(&file["transform"]["scale"]).zip(position(&file["transform"]["translate"]));
        let mut topology = Self { arcs: Vec::new(), transform };
        let arc = |arc: &Value| {
            let mut last = Coord::zero();
            list(arc, |stored| {
                last = position(stored)? + if transform.is_some() { last } else { Coord::zero() };
                Some(topology.placed(last))
            })
        };
        topology.arcs = list(&file["arcs"], arc)?;
        Some(topology)
    }

    fn placed(&self, point: Coord) -> Coord {
        self.transform.map_or(point, |(scale, offset)| coord! { x: point.x * scale.x, y: point.y * scale.y } + offset)
    }

    fn polygon(&self, rings: &Value) -> Option<Polygon> {
        // The complement of an arc's number walks it backwards.
        let arc = |number: &Value| match number.as_i64()? {
            number @ 0.. => self.arcs.get(number as usize).cloned(),
            number => Some(self.arcs.get(!number as usize)?.iter().rev().copied().collect()),
        };
        let mut rings = list(rings, |ring| Some(LineString(list(ring, arc)?.concat())))?.into_iter();
        Some(Polygon::new(rings.next().unwrap_or(LineString::empty()), rings.collect()))
    }

    fn add(&self, geometry: &Value, shape: &mut Shape) -> Option<()> {
        let point = |stored: &Value| position(stored).map(|point| self.placed(point));
        match geometry["type"].as_str().unwrap_or_default() {
            "Polygon" => shape.polygons.push(self.polygon(&geometry["arcs"])?),
            "MultiPolygon" => shape.polygons.extend(list(&geometry["arcs"], |rings| self.polygon(rings))?),
            "Point" => shape.points.push(point(&geometry["coordinates"])?),
            "MultiPoint" => shape.points.extend(list(&geometry["coordinates"], point)?),
            "GeometryCollection" => drop(list(&geometry["geometries"], |member| self.add(member, shape))?),
            _ => {}
        }
        Some(())
    }
}
