//! Rasters as GDAL writes them (`rasters/write.py`), and the parts of pixels that areas cover.

use std::path::{Path, PathBuf};

use cellstat_spatial::{Content, Coverage, Raster, RasterOptions, Zone, encode_geotiff, surface_km2};
use geo::{Area, BooleanOps, MultiPolygon, Polygon};
use rand::RngExt;

use crate::{amounts, assert_all_close, at, atlas, block, open, polygon, ring, scatter, seeded};

pub fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/spatial/rasters/{name}.tif"))
}

fn pattern(row: u32, column: u32) -> f64 {
    f64::from((row * 45 + column).pow(2) % 199 + 1)
}

fn zones(path: &Path, content: Content, shapes: Vec<MultiPolygon>) -> Vec<Zone> {
    let mut options = RasterOptions::default();
    options.content = content;
    Raster::open(path, &options).unwrap().zones(&atlas(shapes)).unwrap()
}

/// With one area per pixel.
#[track_caller]
fn assert_pixels(path: &Path, expected: impl Fn(u32, u32) -> Option<f64>) {
    let places = || (0..32).flat_map(|row| (0..45).map(move |column| (row, column)));
    let pixel = |(row, column): (u32, u32)| {
        let (west, north) = (f64::from(column) / 100.0, f64::from(32 - row) / 100.0);
        block(west, north - 0.01, west + 0.01, north)
    };
    for ((row, column), zone) in places().zip(zones(path, Content::Value, places().map(pixel).collect())) {
        assert_eq!(zone.mean(), expected(row, column), "{}, row {row}, column {column}", path.display());
    }
}

#[test]
fn every_layout_gives_the_stored_values() {
    for name in ["lzw_tiles", "packbits", "big_endian", "floats", "twelve_bits"] {
        assert_pixels(&sample(name), |row, column| Some(pattern(row, column)));
    }
}

#[test]
fn scales_masks_and_absent_blocks_are_heeded() {
    assert_pixels(&sample("scaled_and_masked"), |row, column| {
        (column % 3 > 0).then(|| pattern(row, column) / 2.0 - 10.0)
    });
    assert_pixels(&sample("alpha"), |row, column| (column % 3 > 0).then(|| pattern(row, column)));
    assert_pixels(&sample("sparse"), |row, column| (row < 16 && column < 16).then(|| pattern(row, column)));
}

#[test]
fn notes_beside_a_raster_override_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("grid.tif");
    std::fs::copy(sample("packbits"), &path).unwrap();
    let notes =
        "<PAMDataset><PAMRasterBand band='1'><NoDataValue>2</NoDataValue><Scale>4</Scale></PAMRasterBand></PAMDataset>";
    std::fs::write(folder.path().join("grid.tif.aux.xml"), notes).unwrap();
    assert_pixels(&path, |row, column| Some(pattern(row, column)).filter(|&it| it != 2.0).map(|it| 4.0 * it));
}

#[test]
fn a_projection_without_a_code_puts_its_pixels_in_their_place() {
    // Ten metres around the centre of a pixel of 50.
    let spot = block(36.8 - 1e-4, -1.3 - 1e-4, 36.8 + 1e-4, -1.3 + 1e-4);
    for name in ["albers", "sinusoidal", "arc_1960"] {
        let zone = zones(&sample(name), Content::Value, vec![spot.clone()])[0];
        assert_all_close(&[zone.mean().unwrap()], &[pattern(7, 11)], 1e-9);
    }
}

#[test]
fn an_area_across_180_degrees_takes_from_both_edges_of_a_projected_world() {
    // The western edge holds 3, the eastern 1, and all between them 100.
    let shape = block(178.0, -18.0, 181.0, -16.0);
    for name in ["mollweide", "mercator"] {
        let zone = zones(&sample(name), Content::Density, vec![shape.clone()])[0];
        assert_all_close(&[zone.mean().unwrap()], &[5.0 / 3.0], 1e-5);
        // A pixel is 900 km wide, and has one size for all of it.
        assert_all_close(&[zone.amount], &[surface_km2(&shape) * 5.0 / 3.0], 0.03);
    }
}

#[test]
fn a_world_map_that_overlaps_itself_counts_once() {
    let (_file, raster) = open(&encode_geotiff(-180.5, 1.0, 1.0, 361, &[1.0; 361]).unwrap(), Content::Counts);
    assert_eq!(raster.unwrap().zones(&atlas(vec![block(179.0, 0.0, 181.0, 1.0)])).unwrap()[0].sum, 2.0);
}

#[test]
fn parts_of_pixels_agree_with_cutting_each_one() {
    let mut random = seeded(11);
    let values: Vec<f32> = (0..100).map(|_| random.random_range(0.0..50.0)).collect();
    let (_file, raster) = open(&encode_geotiff(0.0, 1.0, 0.1, 10, &values).unwrap(), Content::Counts);
    let mut shapes = vec![Polygon::new(ring(0.05, 0.1, 0.93, 0.87), vec![ring(0.31, 0.32, 0.36, 0.68)]).into()];
    for reach in [0.03, 0.3, 1.4].repeat(15) {
        let corner = scatter(&mut random, 1, at(-0.2, -0.2), at(0.9, 0.9))[0];
        let points = scatter(&mut random, 7, corner, corner + at(reach, reach));
        shapes.push(polygon(&points.iter().map(|it| it.x_y()).collect::<Vec<_>>()));
    }
    let shapes: Vec<_> = cellstat_spatial::repair(shapes).into_iter().map(|it| it.shape).collect();
    let (atlas, raster) = (atlas(shapes.clone()), raster.unwrap());
    for ((shape, zone), beyond) in shapes.iter().zip(raster.zones(&atlas).unwrap()).zip(raster.beyond(&atlas)) {
        let part = |pixel: u8| {
            let (west, north) = (f64::from(pixel % 10) / 10.0, 1.0 - f64::from(pixel / 10) / 10.0);
            shape.intersection(&block(west, north - 0.1, west + 0.1, north)).unsigned_area() * 100.0
        };
        let parts: Vec<_> = (0..100).map(part).collect();
        let (covered, sum) =
            (parts.iter().sum::<f64>(), parts.iter().zip(&values).map(|it| it.0 * f64::from(*it.1)).sum());
        let outside = 1.0 - covered / 100.0 / shape.unsigned_area();
        assert_all_close(&[zone.covered, zone.sum, beyond], &[covered, sum, outside], 1e-5);
    }
}

#[test]
fn towers_share_a_large_pixel() {
    let (_file, raster) = open(&encode_geotiff(0.0, 0.01, 0.01, 1, &[800.0]).unwrap(), Content::Counts);
    let wards = atlas(vec![block(0.0, 0.0, 0.004, 0.01), block(0.004, 0.0, 0.01, 0.01)]);
    let coverage = Coverage::settlement(&wards, &[at(0.001, 0.005), at(0.004, 0.005)], &raster.unwrap()).unwrap();
    assert_all_close(&[amounts(&coverage, 0, 2), amounts(&coverage, 1, 2)].concat(), &[200.0, 120.0, 0.0, 480.0], 1e-9);
}
