//! Shares a raster's pixels out among towers. The search is exact: a tower is dropped, first for a patch and then
//! for a small tile of it, only when bounds show that it cannot serve any pixel there.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Coverage, Overlap};
use crate::earth::{Spot, distance};
use crate::raster::{Grid, Patch};
use crate::{Atlas, Raster, Result};

const TILE_SIDE: usize = 16;
const TILES_ACROSS: usize = Patch::SIDE / TILE_SIDE;

/// Holds some pixels.
#[derive(Clone, Copy)]
pub(super) struct Ball {
    pub centre: Spot,
    pub km: f64,
}

/// Which towers serve a spot.
pub(super) trait Rule: Sync {
    /// At least all towers that could serve somewhere in the ball, in order.
    fn around(&self, ball: Ball) -> Vec<usize>;
    /// Those among `towers` that still could.
    fn narrow(&self, ball: Ball, towers: &[usize]) -> Vec<usize>;
    /// Whether these towers, as narrowed, serve the whole ball alike.
    fn is_uniform(&self, ball: Ball, towers: &[usize]) -> bool;
    /// Fills the empty `claims` with places in `towers` and their relative weights.
    fn claims(&self, spot: Spot, towers: &[usize], claims: &mut Vec<(usize, f64)>);
}

#[derive(Clone, Copy)]
struct Pixel {
    area: usize,
    column: u32,
    row: u32,
    amount: f64,
}

/// Amounts by area and tower; no tower means unserved.
type Tally = BTreeMap<(usize, Option<usize>), f64>;

/// `grid` is the raster's own, or a finer one.
pub(super) fn share_out(atlas: &Atlas, raster: &Raster, grid: &Grid, rule: &impl Rule) -> Result<Coverage> {
    let bands = raster.scan(grid, atlas, |tally: &mut Tally, patch| {
        let tiles = settled_by_tile(patch);
        let Some(around_all) = ball(grid, tiles.iter().flatten()) else { return };
        let towers = rule.narrow(around_all, &rule.around(around_all));
        for pixels in &tiles {
            if let Some(ball) = ball(grid, pixels) {
                serve(grid, rule, pixels, ball, &rule.narrow(ball, &towers), tally);
            }
        }
    })?;
    let mut total = Tally::new();
    bands.into_iter().flatten().for_each(|(key, amount)| *total.entry(key).or_default() += amount);
    let mut coverage = Coverage { overlaps: Vec::new(), unserved: vec![0.0; atlas.shapes.len()] };
    for ((area, tower), amount) in total {
        match tower {
            Some(tower) => coverage.overlaps.push(Overlap { area, tower, amount }),
            None => coverage.unserved[area] = amount,
        }
    }
    Ok(coverage)
}

fn settled_by_tile(patch: &Patch) -> Vec<Vec<Pixel>> {
    let mut tiles = vec![Vec::new(); TILES_ACROSS * TILES_ACROSS];
    let tile = |place: usize| place / TILE_SIDE % TILES_ACROSS;
    for (run, values) in patch.runs() {
        let tiles = &mut tiles[tile(run.row) * TILES_ACROSS..][..TILES_ACROSS];
        for (column, &value) in run.columns.clone().zip(values).filter(|(_, value)| **value > 0.0) {
            let amount = value * run.scale;
            tiles[tile(column)].push(Pixel { area: run.area, column: column as u32, row: run.row as u32, amount });
        }
    }
    tiles
}

/// `None` for no pixels.
fn ball<'a>(grid: &Grid, pixels: impl IntoIterator<Item = &'a Pixel>) -> Option<Ball> {
    /// On a smaller piece of the Earth the corners are the farthest points, give or take the margin.
    const FLAT_KM: f64 = 1000.0;
    const MARGIN: f64 = 1.02;
    let widen = |range: Range<u32>, at: u32| range.start.min(at)..range.end.max(at);
    let mut pixels = pixels.into_iter();
    let first = pixels.next().map(|it| (it.column..it.column, it.row..it.row))?;
    let (columns, rows) = pixels.fold(first, |(columns, rows), it| (widen(columns, it.column), widen(rows, it.row)));
    let [left, right, top, bottom] = [columns.start, columns.end, rows.start, rows.end].map(|at| f64::from(at) + 0.5);
    let bounded = || {
        let centre = grid.spot((left + right) / 2.0, (top + bottom) / 2.0)?;
        let mut corners = [(left, top), (right, top), (left, bottom), (right, bottom)].into_iter();
        let km = corners.try_fold(1e-6, |km: f64, (x, y)| Some(km.max(distance(centre, grid.spot(x, y)?))))?;
        (km < FLAT_KM).then_some(Ball { centre, km: km * MARGIN })
    };
    Some(bounded().unwrap_or(Ball { centre: [0.0; 3], km: 7000.0 }))
}

fn serve(grid: &Grid, rule: &impl Rule, pixels: &[Pixel], ball: Ball, towers: &[usize], tally: &mut Tally) {
    let is_uniform = towers.is_empty() || rule.is_uniform(ball, towers);
    let mut claims = Vec::new();
    for pixels in pixels.chunk_by(|a, b| a.area == b.area) {
        // One per tower, then the unserved.
        let mut amounts = vec![0.0; towers.len() + 1];
        let mut share = |spot: Option<Spot>, amount: f64| {
            claims.clear();
            spot.into_iter().for_each(|spot| rule.claims(spot, towers, &mut claims));
            if claims.is_empty() {
                claims.push((towers.len(), 1.0));
            }
            let per_claim = amount / claims.iter().map(|claim| claim.1).sum::<f64>();
            claims.iter().for_each(|&(place, claim)| amounts[place] += claim * per_claim);
        };
        if is_uniform {
            share(Some(ball.centre), pixels.iter().map(|pixel| pixel.amount).sum());
        } else {
            for pixel in pixels {
                share(grid.spot(f64::from(pixel.column) + 0.5, f64::from(pixel.row) + 0.5), pixel.amount);
            }
        }
        for (place, amount) in amounts.into_iter().enumerate().filter(|(_, amount)| *amount > 0.0) {
            *tally.entry((pixels[0].area, towers.get(place).copied())).or_default() += amount;
        }
    }
}

/// Claims for the places with the highest score, which share equally.
#[inline]
pub(super) fn highest(scores: impl Iterator<Item = (usize, f64)>, claims: &mut Vec<(usize, f64)>) {
    let mut best = f64::NEG_INFINITY;
    for (place, score) in scores {
        if score > best {
            best = score;
            claims.clear();
        }
        if score == best {
            claims.push((place, 1.0));
        }
    }
}
