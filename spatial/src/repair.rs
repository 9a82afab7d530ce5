//! Makes boundaries usable: whole across the 180° meridian, with holes where they belong and no crossing edges.

use geo::coordinate_position::{CoordPos, coord_pos_relative_to_ring};
use geo::line_intersection::{LineIntersection, line_intersection};
use geo::orient::Direction;
use geo::{Area, BooleanOps, BoundingRect, Contains, Line, LineString, MultiPolygon, Orient, Polygon, Rect, Translate};
use rayon::prelude::*;

use crate::earth::{near, rings};

/// A shape after [`repair`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Repaired {
    /// Outer rings run anticlockwise. Empty if nothing with a surface was left.
    pub shape: MultiPolygon,
    /// Whether edges crossed or touched, and were redrawn.
    pub was_tangled: bool,
}

/// Repairs the shapes of one country. If it lies across the 180° meridian, its longitudes run on past 180.
///
/// ```
/// use geo::{Area, Polygon};
///
/// let bow_tie = Polygon::new(vec![(0.0, 0.0), (2.0, 2.0), (2.0, 0.0), (0.0, 2.0)].into(), Vec::new());
/// let repaired = &cellstat_spatial::repair(vec![bow_tie.into()])[0];
/// assert!(repaired.was_tangled);
/// assert_eq!((repaired.shape.0.len(), repaired.shape.unsigned_area()), (2, 2.0));
/// ```
pub fn repair(shapes: Vec<MultiPolygon>) -> Vec<Repaired> {
    let middle = middle_longitude(&shapes);
    let whole = |part: Polygon| {
        let (outer, holes) = part.into_inner();
        std::iter::once(outer).chain(holes).filter_map(|ring| unbroken(ring, middle)).collect()
    };
    let tidy = |shape: MultiPolygon| {
        let reaches = |meridian: f64| rings(&shape).flatten().any(|point| (point.x - meridian).abs() < 1e-6);
        // Parts that were cut at the meridian now meet, which is no fault of the file.
        let was_cut = reaches(180.0) && reaches(-180.0);
        let repaired = untangle(shape.into_iter().map(whole).flat_map(nest).collect());
        Repaired { was_tangled: repaired.was_tangled && !was_cut, ..repaired }
    };
    let mut repaired: Vec<_> = shapes.into_par_iter().map(tidy).collect();
    if repaired.iter().filter_map(|it| it.shape.bounding_rect()).any(|bounds| bounds.min().x < -180.000_001) {
        repaired.iter_mut().for_each(|it| it.shape.translate_mut(360.0, 0.0));
    }
    repaired
}

fn middle_longitude(shapes: &[MultiPolygon]) -> f64 {
    let starts = shapes.iter().flat_map(rings).filter_map(|ring| ring.0.first());
    let (sine, cosine) = starts.map(|it| it.x.to_radians().sin_cos()).fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
    f64::atan2(sine, cosine).to_degrees()
}

/// Without repeated points or a jump around the globe.
fn unbroken(mut ring: LineString, middle: f64) -> Option<LineString> {
    let mut previous = middle;
    for point in &mut ring.0 {
        point.x = near(point.x, previous);
        previous = point.x;
    }
    ring.0.dedup();
    ring.close();
    (ring.0.len() >= 4).then_some(ring)
}

/// Tells outer rings from holes by what lies inside what, since files get order and direction wrong.
fn nest(rings: Vec<LineString>) -> Vec<Polygon> {
    let size = |bounds: Rect| bounds.width() + bounds.height();
    let mut sorted: Vec<(Rect, LineString)> =
        rings.into_iter().filter_map(|it| Some((it.bounding_rect()?, it))).collect();
    sorted.sort_by(|a, b| size(b.0).total_cmp(&size(a.0)));
    let mut parts: Vec<(Rect, Polygon)> = Vec::new();
    for (bounds, ring) in sorted {
        let holds = |(outer, part): &&mut (Rect, Polygon)| {
            outer.contains(&bounds)
                && lies_within(&ring, part.exterior())
                && !part.interiors().iter().any(|hole| lies_within(&ring, hole))
        };
        match parts.iter_mut().rev().find(holds) {
            Some((_, part)) => part.interiors_push(ring),
            None => parts.push((bounds, Polygon::new(ring, Vec::new()))),
        }
    }
    parts.into_iter().map(|(_, part)| part).collect()
}

fn lies_within(inner: &LineString, outer: &LineString) -> bool {
    let mut sides = inner.coords().map(|&point| coord_pos_relative_to_ring(point, outer));
    sides.find(|side| *side != CoordPos::OnBoundary) == Some(CoordPos::Inside)
}

fn untangle(mut shape: MultiPolygon) -> Repaired {
    let was_tangled = is_tangled(&shape);
    if was_tangled {
        // A union with nothing redraws a part as the ground that an odd number of its rings enclose. `make_valid`
        // does the same, but takes minutes where many edges run close together.
        shape = shape.into_iter().flat_map(|part| part.union(&MultiPolygon::empty())).collect();
        if is_tangled(&shape) {
            shape = geo::unary_union(&shape.orient(Direction::Default));
        }
    }
    shape.0.retain(|part| part.unsigned_area() > 0.0);
    Repaired { shape: shape.orient(Direction::Default), was_tangled }
}

/// Whether a ring meets itself, or two rings do more than touch at points. Sweeps from west to east.
fn is_tangled(shape: &MultiPolygon) -> bool {
    struct Edge {
        bounds: Rect,
        line: Line,
        ring: usize,
        /// Its place in the ring, and that of the edge after it.
        place: usize,
        next: usize,
    }
    let mut edges = Vec::new();
    for (ring, points) in rings(shape).enumerate() {
        let count = points.lines().len();
        for (place, line) in points.lines().enumerate() {
            edges.push(Edge { bounds: Rect::new(line.start, line.end), line, ring, place, next: (place + 1) % count });
        }
    }
    edges.sort_unstable_by(|a, b| a.bounds.min().x.total_cmp(&b.bounds.min().x));
    let clash = |a: &Edge, b: &Edge| {
        let apart = a.bounds.max().y < b.bounds.min().y || b.bounds.max().y < a.bounds.min().y;
        if apart || (a.ring == b.ring && (a.next == b.place || b.next == a.place)) {
            return false;
        }
        match line_intersection(a.line, b.line) {
            Some(LineIntersection::SinglePoint { is_proper, .. }) => is_proper || a.ring == b.ring,
            Some(LineIntersection::Collinear { .. }) => true,
            None => false,
        }
    };
    edges.iter().enumerate().any(|(index, a)| {
        edges[index + 1..].iter().take_while(|b| b.bounds.min().x <= a.bounds.max().x).any(|b| clash(a, b))
    })
}
