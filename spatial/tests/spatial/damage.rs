//! Damaged files are read or refused, without a panic, a huge allocation or a hang.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use cellstat_spatial::{Content, Crs, Layer, Shapefile, repair};

use crate::files::{loose, shapefile};
use crate::harm::{Watched, damaged};
use crate::layers::{KML, TOPOJSON, geopackage, half_disc, read, zipped};
use crate::rasters::sample;
use crate::{atlas, block, open, seeded};

const CASES: usize = 400;
static LARGEST_ALLOCATION: AtomicUsize = AtomicUsize::new(0);

#[global_allocator]
static ALLOCATOR: Watched = Watched(|size| _ = LARGEST_ALLOCATION.fetch_max(size, Ordering::Relaxed));

fn survives(sound: Vec<u8>, reads: impl Fn(&[u8]) -> bool + Send + 'static) {
    let (sender, outcomes) = mpsc::channel();
    assert!(reads(&sound));
    std::thread::spawn(move || {
        let mut random = seeded(8);
        for _ in 0..CASES {
            sender.send(reads(&damaged(&sound, &mut random))).unwrap();
        }
    });
    let outcome =
        |case| outcomes.recv_timeout(Duration::from_secs(60)).unwrap_or_else(|it| panic!("case {case}: {it}"));
    assert!((0..CASES).map(outcome).filter(|was_read| !was_read).count() > 0);
    assert!(LARGEST_ALLOCATION.load(Ordering::Relaxed) < 64 << 20);
}

fn is_usable(layer: cellstat_spatial::Result<Layer>) -> bool {
    let in_degrees = |layer: Layer| {
        let crs: Crs = layer.crs.as_deref().map(str::parse).transpose()?.unwrap_or_default();
        layer.shapes.iter().map(|shape| crs.to_degrees(shape)).collect()
    };
    layer.and_then(in_degrees).map(repair).is_ok()
}

#[test]
fn shapefiles() {
    let (shp, dbf) = shapefile();
    let entry = |shape: u32| [50 + 68 * shape, 64].map(u32::to_be_bytes).concat();
    let shx = [shp[..100].to_vec(), entry(0), entry(1), entry(2)].concat();
    let prj = crate::systems::VN_2000.as_bytes().to_vec();
    survives(zipped(&[("a.shp", &shp), ("a.dbf", &dbf)]), |bytes| is_usable(read(bytes)));
    let sound = [shp, dbf, shx, prj];
    for part in 0..sound.len() {
        let others = sound.clone();
        survives(sound[part].clone(), move |bytes| {
            let [shp, dbf, shx, prj] = [0, 1, 2, 3].map(|it| if it == part { bytes } else { &others[it] });
            is_usable(Layer::from_shapefile(loose(shp, dbf)))
                & is_usable(Layer::from_shapefile(Shapefile { shx: Some(shx), prj: Some(prj), ..loose(shp, dbf) }))
        });
    }
}

#[test]
fn geopackages_kml_and_topojson() {
    for sound in [geopackage("MULTISURFACE", &half_disc(1.0), 4326, ""), KML.into(), TOPOJSON.into()] {
        survives(sound, |bytes| is_usable(read(bytes)));
    }
}

#[test]
fn geotiffs() {
    for name in ["lzw_tiles", "packbits", "big_endian", "floats", "twelve_bits", "scaled_and_masked", "albers"] {
        let areas = atlas(vec![block(0.005, 0.005, 0.5, 0.3), block(36.8, -1.31, 36.81, -1.3)]);
        survives(std::fs::read(sample(name)).unwrap(), move |bytes| {
            let (_file, raster) = open(bytes, Content::Value);
            raster.and_then(|raster| raster.zones(&areas)).is_ok()
        });
    }
}
