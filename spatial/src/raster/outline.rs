//! Scanline filling: from the areas' outlines to the pixels whose centres they hold.

use std::ops::Range;

use geo::Line;
use rayon::prelude::*;

use super::Grid;
use crate::Atlas;
use crate::atlas::crossing;
use crate::earth::rings;

/// Consecutive pixels of a row that lie in one area.
#[derive(Clone, Debug)]
pub(super) struct Span {
    pub area: usize,
    pub row: usize,
    pub columns: Range<usize>,
}

/// The edges that pass through a band of rows, grouped by area.
#[derive(Clone)]
pub(super) struct Band {
    pub rows: Range<usize>,
    edges: Vec<(usize, Line)>,
}

/// Cuts the grid into bands of `height` rows, leaving out those that no area reaches.
pub(super) fn bands(grid: &Grid, atlas: &Atlas, height: usize) -> Vec<Band> {
    let band = |top: usize| Band { rows: top..grid.height.min(top + height), edges: Vec::new() };
    let mut bands: Vec<_> = (0..grid.height).step_by(height).map(band).collect();
    let traced: Vec<_> = atlas.shapes.par_iter().map(|shape| grid.trace(shape)).collect();
    for (area, copies) in traced.iter().enumerate() {
        for edge in copies.iter().flat_map(rings).flat_map(|ring| ring.lines()) {
            let rows = centres_between(edge.start.y, edge.end.y, &(0..grid.height));
            if !rows.is_empty() {
                let reached = &mut bands[rows.start / height..rows.end.div_ceil(height)];
                reached.iter_mut().for_each(|band| band.edges.push((area, edge)));
            }
        }
    }
    bands.retain(|band| !band.edges.is_empty());
    bands
}

impl Band {
    /// In the order of areas, then rows, then columns.
    pub fn spans(&self, width: usize) -> Vec<Span> {
        let mut spans = Vec::new();
        for edges in self.edges.chunk_by(|a, b| a.0 == b.0) {
            let mut crossings = Vec::new();
            for &(_, edge) in edges {
                let rows = centres_between(edge.start.y, edge.end.y, &self.rows);
                crossings.extend(rows.filter_map(|row| Some((row, crossing(edge, row as f64 + 0.5)?))));
            }
            crossings.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
            for pair in crossings.chunk_by(|a, b| a.0 == b.0).flat_map(|row| row.chunks_exact(2)) {
                let columns = centres_between(pair[0].1, pair[1].1, &(0..width));
                spans.push(Span { area: edges[0].0, row: pair[0].0, columns });
            }
        }
        spans
    }
}

/// The rows or columns `within` whose centre is at or past the lesser of `a` and `b`, and before the greater.
fn centres_between(a: f64, b: f64, within: &Range<usize>) -> Range<usize> {
    let first_from = |at: f64| ((at - 0.5).ceil() as usize).clamp(within.start, within.end);
    first_from(a.min(b))..first_from(a.max(b))
}

/// Cuts the range at the multiples of `step`.
pub(super) fn cut(range: Range<usize>, step: usize) -> impl Iterator<Item = Range<usize>> {
    let pieces = (range.start / step..range.end.div_ceil(step)).map(move |piece| piece * step);
    pieces.map(move |start| start.max(range.start)..range.end.min(start + step)).filter(|piece| !piece.is_empty())
}
