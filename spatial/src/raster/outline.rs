//! From the areas' outlines to the part of each pixel that they cover.
//!
//! An edge that crosses a pixel covers the part of the pixel to its right, and a strip of its own height in all later
//! pixels of the row. Edges that run the other way take theirs back, so the sum along a row is what the rings enclose.

use std::ops::Range;

use geo::Line;
use rayon::prelude::*;

use super::Grid;
use crate::Atlas;

/// A part of a pixel this close to nothing, or to all, is a rounding error.
const ROUNDING: f64 = 1e-10;

/// Consecutive pixels of a row, of each of which an area covers the same part.
#[derive(Clone, Debug)]
pub(super) struct Span {
    pub area: usize,
    pub row: usize,
    pub columns: Range<usize>,
    pub part: f64,
}

/// The edges that pass through a band of rows, grouped by area.
pub(super) struct Band {
    pub rows: Range<usize>,
    edges: Vec<(usize, Line)>,
}

/// The piece of an edge within one pixel.
struct Crossing {
    row: usize,
    column: usize,
    /// Signed by the edge's direction, as is the next.
    height: f64,
    to_the_right: f64,
}

/// Cuts the grid into bands of `height` rows, leaving out those that no area reaches.
pub(super) fn bands(grid: &Grid, atlas: &Atlas, height: usize) -> Vec<Band> {
    let band = |top: usize| Band { rows: top..grid.height.min(top + height), edges: Vec::new() };
    let mut bands: Vec<_> = (0..grid.height).step_by(height).map(band).collect();
    let traced: Vec<_> = atlas.shapes.par_iter().map(|shape| grid.trace(shape).rings).collect();
    for (area, rings) in traced.iter().enumerate() {
        let ends = rings.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
        for edge in ends.map(|(&start, &end)| Line::new(start, end)).filter(|edge| edge.dy() != 0.0) {
            let rows = touched(edge.start.y, edge.end.y);
            let reached = &mut bands[rows.start / height..rows.end.div_ceil(height)];
            reached.iter_mut().for_each(|band| band.edges.push((area, edge)));
        }
    }
    bands.retain(|band| !band.edges.is_empty());
    bands
}

impl Band {
    /// In the order of areas, then rows, then columns.
    pub fn spans(&self, width: usize) -> Vec<Span> {
        let (mut spans, mut crossings) = (Vec::<Span>::new(), Vec::new());
        for edges in self.edges.chunk_by(|a, b| a.0 == b.0) {
            let area = edges[0].0;
            crossings.clear();
            edges.iter().for_each(|&(_, edge)| cross(edge, &self.rows, &mut crossings));
            crossings.sort_unstable_by_key(|it| (it.row, it.column));
            let mut add = |row: usize, columns: Range<usize>, signed: f64| {
                let part = if signed.abs() > 1.0 - ROUNDING { 1.0 } else { signed.abs() };
                match spans.last_mut() {
                    _ if part < ROUNDING || columns.is_empty() => {}
                    Some(it) if (it.area, it.row, it.columns.end, it.part) == (area, row, columns.start, part) => {
                        it.columns.end = columns.end;
                    }
                    _ => spans.push(Span { area, row, columns, part }),
                }
            };
            for of_row in crossings.chunk_by(|a, b| a.row == b.row) {
                let (mut next, mut strip) = (0, 0.0);
                for of_pixel in of_row.chunk_by(|a, b| a.column == b.column) {
                    let Crossing { row, column, .. } = of_pixel[0];
                    add(row, next..column, strip);
                    next = width.min(column + 1);
                    add(row, column..next, strip + of_pixel.iter().map(|it| it.to_the_right).sum::<f64>());
                    strip += of_pixel.iter().map(|it| it.height).sum::<f64>();
                }
            }
        }
        spans
    }
}

fn cross(edge: Line, band: &Range<usize>, crossings: &mut Vec<Crossing>) {
    let (top, bottom, sign) = if edge.dy() > 0.0 { (edge.start, edge.end, 1.0) } else { (edge.end, edge.start, -1.0) };
    let (least, most) = (top.x.min(bottom.x), top.x.max(bottom.x));
    let x_at = |y: f64| (top.x + (y - top.y) / (bottom.y - top.y) * (bottom.x - top.x)).clamp(least, most);
    let rows = touched(top.y, bottom.y);
    for row in rows.start.max(band.start)..rows.end.min(band.end) {
        let (from, to) = (top.y.max(row as f64), bottom.y.min(row as f64 + 1.0));
        let (left, right) = (x_at(from).min(x_at(to)), x_at(from).max(x_at(to)));
        let columns = touched(left, right);
        for column in columns.start..columns.end.max(columns.start + 1) {
            let (start, end) = (left.max(column as f64), right.min(column as f64 + 1.0));
            let height = sign * (to - from) * if right > left { (end - start) / (right - left) } else { 1.0 };
            let to_the_right = height * (column as f64 + 1.0 - (start + end) / 2.0);
            crossings.push(Crossing { row, column, height, to_the_right });
        }
    }
}

/// The rows or columns that reach between `a` and `b`.
fn touched(a: f64, b: f64) -> Range<usize> {
    a.min(b) as usize..a.max(b).ceil() as usize
}

/// Cuts the range at the multiples of `step`.
pub(super) fn cut(range: Range<usize>, step: usize) -> impl Iterator<Item = Range<usize>> {
    let pieces = (range.start / step..range.end.div_ceil(step)).map(move |piece| piece * step);
    pieces.map(move |start| start.max(range.start)..range.end.min(start + step)).filter(|piece| !piece.is_empty())
}
