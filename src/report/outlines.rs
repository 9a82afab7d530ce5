//! Boundaries, simplified to what a map can show and packed as text.

use geo::{BoundingRect, Coord, LineString, MapCoords, Rect, Simplify};
use rayon::prelude::*;

use crate::geography::Areas;

/// The map's longer side, in the whole units that points are rounded to.
const SIDE: f64 = 32_768.0;
/// Under a pixel even when the map shows one region.
const TOLERANCE: f64 = SIDE / 12_000.0;
/// Beyond this many points, outlines get coarser.
const POINTS: usize = 300_000;

/// The areas, parted by commas; `None` if none has an extent.
pub fn encode(areas: &Areas) -> Option<String> {
    let corners = areas.list.iter().filter_map(|area| area.shape.bounding_rect()).flat_map(|it| [it.min(), it.max()]);
    let bounds = corners.collect::<LineString>().bounding_rect().filter(|bounds| longer_side(*bounds) > 0.0)?;
    let narrowing = bounds.center().y.to_radians().cos();
    let scale = SIDE / (bounds.width() * narrowing).max(bounds.height());
    let project = |it: Coord| Coord { x: (it.x - bounds.min().x) * narrowing, y: bounds.max().y - it.y } * scale;

    let projected = areas.list.par_iter().map(|area| {
        let rings = area.shape.iter().flat_map(|part| [part.exterior()].into_iter().chain(part.interiors()));
        rings.map(|ring| ring.map_coords(project)).collect()
    });
    let mut shapes: Vec<Vec<LineString>> = projected.collect();
    for coarseness in [1.0, 3.0, 9.0, 20.0] {
        shapes.par_iter_mut().for_each(|rings| simplify(rings, coarseness));
        if shapes.iter().flatten().map(|ring| ring.0.len()).sum::<usize>() <= POINTS {
            break;
        }
    }
    let mut pen = (0, 0);
    let packed: Vec<_> = shapes.iter().map(|rings| pack(rings, &mut pen)).collect();
    Some(packed.join(","))
}

fn longer_side(bounds: Rect) -> f64 {
    bounds.width().max(bounds.height())
}

/// Small areas keep their shape, since the reader can zoom in on them. Specks are dropped.
fn simplify(rings: &mut Vec<LineString>, coarseness: f64) {
    let size = |ring: &LineString| ring.bounding_rect().map_or(0.0, longer_side);
    let tolerance = coarseness * TOLERANCE.min(rings.iter().map(size).fold(0.0, f64::max) / 150.0);
    rings.retain(|ring| size(ring) > tolerance);
    for ring in rings {
        *ring = ring.simplify(tolerance);
    }
}

/// Rings parted by spaces, each a polyline in Google's encoding: steps from the point before.
fn pack(rings: &[LineString], pen: &mut (i64, i64)) -> String {
    let mut text = String::new();
    for ring in rings {
        text.extend((!text.is_empty()).then_some(' '));
        // The last point repeats the first.
        for point in ring.coords().skip(1) {
            let point = (point.x.round() as i64, point.y.round() as i64);
            push_step(&mut text, point.0 - pen.0);
            push_step(&mut text, point.1 - pen.1);
            *pen = point;
        }
    }
    text
}

fn push_step(text: &mut String, step: i64) {
    let mut rest = (step << 1) ^ (step >> 63);
    while rest >= 32 {
        text.push(char::from(95 + (rest & 31) as u8));
        rest >>= 5;
    }
    text.push(char::from(63 + rest as u8));
}
