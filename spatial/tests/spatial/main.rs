//! The spatial crate, against geometry worked out by hand and against brute force.

mod areas;
mod damage;
mod files;
mod harm;
mod layers;
mod pixels;
mod rasters;
mod systems;
mod voronoi;

use cellstat_spatial::{Atlas, Content, Coverage, Raster, RasterOptions, repair};
use geo::{Coord, LineString, MultiPolygon, Polygon, Rect};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn ring(west: f64, south: f64, east: f64, north: f64) -> LineString {
    Rect::new((west, south), (east, north)).to_polygon().exterior().clone()
}

fn block(west: f64, south: f64, east: f64, north: f64) -> MultiPolygon {
    Polygon::new(ring(west, south, east, north), Vec::new()).into()
}

fn polygon(points: &[(f64, f64)]) -> MultiPolygon {
    Polygon::new(points.to_vec().into(), Vec::new()).into()
}

fn atlas(shapes: Vec<MultiPolygon>) -> Atlas {
    Atlas::new(repair(shapes).into_iter().map(|it| it.shape).collect())
}

fn at(lon: f64, lat: f64) -> Coord {
    (lon, lat).into()
}

fn seeded(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

fn scatter(random: &mut ChaCha8Rng, count: usize, from: Coord, to: Coord) -> Vec<Coord> {
    (0..count).map(|_| at(random.random_range(from.x..to.x), random.random_range(from.y..to.y))).collect()
}

fn amounts(coverage: &Coverage, area: usize, towers: usize) -> Vec<f64> {
    let mut amounts = vec![0.0; towers];
    coverage.overlaps.iter().filter(|it| it.area == area).for_each(|it| amounts[it.tower] = it.amount);
    amounts
}

/// The raster lasts as long as the file.
fn open(bytes: &[u8], content: Content) -> (tempfile::NamedTempFile, cellstat_spatial::Result<Raster>) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let mut options = RasterOptions::default();
    options.content = content;
    let raster = Raster::open(file.path(), &options);
    (file, raster)
}

#[track_caller]
fn assert_all_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    let close = actual.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * b.abs().max(1.0));
    assert!(close && actual.len() == expected.len(), "{actual:?} is not {expected:?}");
}
