//! Makes boundaries usable: whole across the 180° meridian, with holes where they belong and no crossing edges.

use std::cmp::Ordering;

use geo::coordinate_position::{CoordPos, coord_pos_relative_to_ring};
use geo::line_intersection::{LineIntersection, line_intersection};
use geo::orient::Direction;
use geo::{
    Area, BoundingRect, Contains, Coord, Line, LineString, MakeValid, MultiPolygon, Orient, Polygon, Rect, Translate,
};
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
        let valid = |part: Polygon| part.make_valid().unwrap_or_else(|_| geo::unary_union([&part]));
        shape = in_fixed_order(shape.into_iter().flat_map(valid));
        if is_tangled(&shape) {
            shape = geo::unary_union(&shape.orient(Direction::Default));
        }
    }
    shape.0.retain(|part| part.unsigned_area() > 0.0);
    Repaired { shape: shape.orient(Direction::Default), was_tangled }
}

/// `make_valid` starts rings and lists parts differently in every run, which would defeat caches of the shape.
fn in_fixed_order(parts: impl Iterator<Item = Polygon>) -> MultiPolygon {
    let by_position = |a: &Coord, b: &Coord| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y));
    let by_start = |a: &LineString, b: &LineString| {
        let mut orders = a.coords().zip(b.coords()).map(|(a, b)| by_position(a, b));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    };
    let from_the_west = |mut ring: LineString| {
        ring.0.pop();
        let west = (0..ring.0.len()).min_by(|&a, &b| by_position(&ring[a], &ring[b]));
        ring.0.rotate_left(west.unwrap_or(0));
        ring.close();
        ring
    };
    let tidy = |part: Polygon| {
        let (outer, holes) = part.orient(Direction::Default).into_inner();
        let mut holes: Vec<_> = holes.into_iter().map(from_the_west).collect();
        holes.sort_by(by_start);
        Polygon::new(from_the_west(outer), holes)
    };
    let mut parts: Vec<_> = parts.map(tidy).collect();
    parts.sort_by(|a, b| by_start(a.exterior(), b.exterior()));
    MultiPolygon(parts)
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
