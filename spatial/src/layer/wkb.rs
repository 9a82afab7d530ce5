//! Well-known binary, the geometry of GeoPackage and GeoParquet.

use geo::{Geometry, MultiPolygon};
use geo_traits::to_geo::ToGeoGeometry;

use crate::Result;
use crate::error::damaged;

/// The polygons of a well-known binary geometry; none for points and lines.
pub fn from_wkb(bytes: &[u8]) -> Result<MultiPolygon> {
    let geometry = wkb::reader::read_wkb(bytes).map_err(damaged("WKB geometry"))?;
    Ok(geometry.try_to_geometry().map_or_else(MultiPolygon::empty, polygons))
}

fn polygons(geometry: Geometry) -> MultiPolygon {
    match geometry {
        Geometry::Polygon(polygon) => polygon.into(),
        Geometry::MultiPolygon(polygons) => polygons,
        Geometry::GeometryCollection(members) => members.into_iter().flat_map(polygons).collect(),
        _ => MultiPolygon::empty(),
    }
}

/// The shape as little-endian well-known binary.
pub fn to_wkb(shape: &MultiPolygon) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(wkb::writer::multi_polygon_wkb_size(shape));
    wkb::writer::write_multi_polygon(&mut bytes, shape, &Default::default()).expect("a vector takes any write");
    bytes
}
