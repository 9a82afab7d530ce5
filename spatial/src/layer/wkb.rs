//! Well-known binary, the geometry of GeoPackage and GeoParquet. The `wkb` crate reads no curves or surfaces.

use std::f64::consts::TAU;

use geo::{Coord, LineString, MultiPolygon, Polygon, Vector2DOps, coord};

use super::Shape;
use crate::Result;
use crate::error::damaged;

const MOST_DEPTH: usize = 16;
/// Chords of one degree leave out 0.005% of a circle.
const CHORDS_PER_CIRCLE: f64 = 360.0;

/// The polygons of a well-known binary geometry; none for points and lines. Arcs become short chords.
///
/// ```
/// use cellstat_spatial::{from_wkb, to_wkb};
///
/// let shape = geo::Rect::new((0.0, 0.0), (1.0, 2.0)).to_polygon().into();
/// assert_eq!(from_wkb(&to_wkb(&shape))?, shape);
/// # Ok::<(), cellstat_spatial::Error>(())
/// ```
pub fn from_wkb(bytes: &[u8]) -> Result<MultiPolygon> {
    read(bytes).map(|shape| MultiPolygon(shape.polygons))
}

/// The shape as little-endian well-known binary.
pub fn to_wkb(shape: &MultiPolygon) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(wkb::writer::multi_polygon_wkb_size(shape));
    wkb::writer::write_multi_polygon(&mut bytes, shape, &Default::default()).expect("a vector takes any write");
    bytes
}

pub(super) fn read(bytes: &[u8]) -> Result<Shape> {
    let mut reader = Reader { bytes, big_endian: false, dimensions: 2, shape: Shape::default() };
    reader.geometry(0).ok_or("it is cut short, or of an unknown type").map_err(damaged("WKB geometry"))?;
    Ok(reader.shape)
}

struct Reader<'a> {
    bytes: &'a [u8],
    big_endian: bool,
    dimensions: usize,
    shape: Shape,
}

impl Reader<'_> {
    /// Little-endian, whatever the file is.
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (&(mut taken), rest) = self.bytes.split_first_chunk()?;
        self.bytes = rest;
        if self.big_endian {
            taken.reverse();
        }
        Some(taken)
    }

    fn point(&mut self) -> Option<Coord> {
        let point = coord! { x: f64::from_le_bytes(self.take()?), y: f64::from_le_bytes(self.take()?) };
        self.bytes = self.bytes.get(8 * (self.dimensions - 2)..)?;
        Some(point)
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..u32::from_le_bytes(self.take()?)).map(|_| item(self)).collect()
    }

    /// ISO counts heights and measures in thousands; PostGIS has flags for them and for a system's code.
    fn kind(&mut self) -> Option<u32> {
        self.big_endian = self.take()? == [0];
        let code = u32::from_le_bytes(self.take()?);
        let (flags, iso) = (code >> 29, code & 0x1FFF_FFFF);
        self.dimensions = 2 + [0, 1, 1, 2].get(iso as usize / 1000)? + (flags >> 1).count_ones() as usize;
        if flags & 1 == 1 {
            self.take::<4>()?;
        }
        Some(iso % 1000)
    }

    /// Keeps points and polygons, and returns the course of a line.
    fn geometry(&mut self, depth: usize) -> Option<Vec<Coord>> {
        let member = |reader: &mut Self| reader.geometry(depth + 1);
        let rings = match self.kind().filter(|_| depth < MOST_DEPTH)? {
            1 => {
                let point = self.point()?;
                self.shape.points.extend((!point.x.is_nan()).then_some(point));
                Vec::new()
            }
            2 => return self.list(Self::point),
            8 => return Some(self.list(Self::point)?.windows(3).step_by(2).flat_map(arc).collect()),
            // A compound curve.
            9 => return Some(self.list(member)?.concat()),
            // A polygon or a triangle, and a polygon of curves.
            3 | 17 => self.list(|reader| reader.list(Self::point))?,
            10 => self.list(member)?,
            // The collections, polyhedral surfaces and nets of triangles.
            4..=7 | 11 | 12 | 15 | 16 => self.list(member).map(|_| Vec::new())?,
            _ => return None,
        };
        let mut rings = rings.into_iter().map(LineString);
        self.shape.polygons.extend(rings.next().map(|outer| Polygon::new(outer, rings.collect())));
        Some(Vec::new())
    }
}

/// Along the circle through three points. Two areas that share an arc get the same points, whichever way they run.
fn arc(points: &[Coord]) -> Vec<Coord> {
    let (start, middle, end) = (points[0], points[1], points[2]);
    if end.x_y() < start.x_y() {
        return arc(&[end, middle, start]).into_iter().rev().collect();
    }
    let (a, b) = (middle - start, end - start);
    let turn = a.wedge_product(b);
    let (centre, sweep) = if start == end {
        (start + a / 2.0, TAU)
    } else if turn.abs() > 1e-9 * a.magnitude() * b.magnitude() {
        let centre = start + (a.left() * b.magnitude_squared() - b.left() * a.magnitude_squared()) / (2.0 * turn);
        let (from, to) = (start - centre, end - centre);
        let angle = from.wedge_product(to).atan2(from.dot_product(to));
        (centre, (angle * turn.signum()).rem_euclid(TAU) * turn.signum())
    } else {
        return points.to_vec();
    };
    let chords = (sweep.abs() / TAU * CHORDS_PER_CIRCLE).ceil();
    let between = (1..chords as u32).map(|chord| {
        let (sine, cosine) = (sweep * f64::from(chord) / chords).sin_cos();
        centre + (start - centre) * cosine + (start - centre).left() * sine
    });
    [start].into_iter().chain(between).chain([end]).collect()
}
