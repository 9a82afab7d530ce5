//! Distances and surfaces on the Earth, and a plane to draw a country on.

use cellstat_radio::earth::{RADIUS_KM, arc, arc_of_chord};
use geo::{Area, Coord, LineString, MapCoords, MultiPolygon, coord};

const EQUATOR_KM: f64 = 6378.137;
const ECCENTRICITY: f64 = 0.081_819_190_842_621_5;

/// A straight edge this short, in degrees, stays straight to centimetres in any usual projection.
pub(crate) const SHORT_DEGREES: f64 = 0.02;

/// Kilometres from the Earth's centre. Within radio range, the straight line between two is their distance.
pub(crate) type Spot = [f64; 3];

pub(crate) fn spot(position: Coord) -> Spot {
    let [x, y, z] = upward(position);
    let radius = EQUATOR_KM / (1.0 - (ECCENTRICITY * z).powi(2)).sqrt();
    [radius * x, radius * y, radius * (1.0 - ECCENTRICITY.powi(2)) * z]
}

/// The unit vector that points straight up.
pub(crate) fn upward(position: Coord) -> Spot {
    let (sin_lon, cos_lon) = position.x.to_radians().sin_cos();
    let (sin_lat, cos_lat) = position.y.to_radians().sin_cos();
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

/// The unit vectors that point east and north.
pub(crate) fn compass(position: Coord) -> [Spot; 2] {
    [upward(coord! { x: position.x + 90.0, y: 0.0 }), upward(coord! { x: position.x, y: position.y + 90.0 })]
}

#[inline]
pub(crate) fn minus(a: Spot, b: Spot) -> Spot {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline]
pub(crate) fn dot(a: Spot, b: Spot) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub(crate) fn distance(a: Spot, b: Spot) -> f64 {
    let between = minus(a, b);
    dot(between, between).sqrt()
}

/// Great-circle kilometres between two [`upward`] vectors.
pub(crate) fn arc_km(a: Spot, b: Spot) -> f64 {
    RADIUS_KM * arc_of_chord(distance(a, b))
}

/// Kilometres along a sphere of the Earth's mean radius.
pub fn great_circle_km(a: Coord, b: Coord) -> f64 {
    RADIUS_KM * arc(a.x_y(), b.x_y())
}

/// Square kilometres on the WGS 84 ellipsoid.
///
/// ```
/// let square = geo::Rect::new((0.0, 0.0), (0.1, 0.1)).to_polygon();
/// assert_eq!(cellstat_spatial::surface_km2(&square.into()).round(), 123.0);
/// ```
pub fn surface_km2(shape: &MultiPolygon) -> f64 {
    let equal_area = |position: Coord| {
        let sine = ECCENTRICITY * position.y.to_radians().sin();
        let height = (1.0 - ECCENTRICITY.powi(2)) / ECCENTRICITY * (sine / (1.0 - sine * sine) + sine.atanh()) / 2.0;
        coord! { x: EQUATOR_KM * position.x.to_radians(), y: EQUATOR_KM * height }
    };
    densified(shape, SHORT_DEGREES).map_coords(equal_area).unsigned_area()
}

/// The same meridian as `longitude`, within 180° of `reference`.
pub(crate) fn near(longitude: f64, reference: f64) -> f64 {
    if (longitude - reference).abs() <= 180.0 {
        return longitude;
    }
    longitude - 360.0 * ((longitude - reference) / 360.0).round()
}

/// With points added along the edges that are longer than `step`.
pub(crate) fn densified(shape: &MultiPolygon, step: f64) -> MultiPolygon {
    let ring = |ring: &LineString| LineString(densified_ring(&ring.0, step));
    shape
        .iter()
        .map(|part| geo::Polygon::new(ring(part.exterior()), part.interiors().iter().map(ring).collect()))
        .collect()
}

/// The last point joins the first.
pub(crate) fn densified_ring(ring: &[Coord], step: f64) -> Vec<Coord> {
    /// Wild coordinates must not use up the memory.
    const MOST_PIECES: f64 = 2000.0;
    let mut points = Vec::with_capacity(ring.len());
    for (&start, &end) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        points.push(start);
        let delta = end - start;
        let pieces = (delta.x.abs().max(delta.y.abs()) / step).ceil().min(MOST_PIECES);
        points.extend((1..pieces as u32).map(|piece| start + delta * (f64::from(piece) / pieces)));
    }
    points
}

pub(crate) fn rings(shape: &MultiPolygon) -> impl Iterator<Item = &LineString> {
    shape.iter().flat_map(|part| std::iter::once(part.exterior()).chain(part.interiors()))
}

/// A stereographic plane in kilometres. It keeps angles, so the nearest tower stays the nearest far from its centre.
pub(crate) struct Plane {
    up: Spot,
    axes: [Spot; 2],
    diameter: f64,
}

impl Plane {
    pub(crate) fn around(centre: Coord) -> Self {
        let on_sphere = conformal(centre);
        let [x, y, _] = spot(centre);
        let diameter = 2.0 * x.hypot(y) / on_sphere.y.to_radians().cos();
        Self { up: upward(on_sphere), axes: compass(on_sphere), diameter }
    }

    pub(crate) fn project(&self, position: Coord) -> Coord {
        let up = upward(conformal(position));
        let nearness = 1.0 + dot(up, self.up);
        if nearness < 1e-6 {
            // The point opposite the centre lies at infinity.
            return coord! { x: 2e3 * self.diameter, y: 0.0 };
        }
        let scale = self.diameter / nearness;
        coord! { x: scale * dot(up, self.axes[0]), y: scale * dot(up, self.axes[1]) }
    }
}

/// From the ellipsoid to a sphere, keeping angles.
fn conformal(position: Coord) -> Coord {
    let sine = position.y.to_radians().sin();
    let isometric = sine.atanh() - ECCENTRICITY * (ECCENTRICITY * sine).atanh();
    coord! { x: position.x, y: isometric.sinh().atan().to_degrees() }
}
