//! Damaged files are read or refused, without a panic, a huge allocation or a hang.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use cellstat_spatial::{Content, Crs, Layer, Shapefile, repair};
use rand::RngExt;

use crate::files::{loose, shapefile};
use crate::layers::{KML, TOPOJSON, geopackage, half_disc, read, zipped};
use crate::rasters::sample;
use crate::{atlas, block, open, seeded};

const CASES: usize = 400;
static LARGEST_ALLOCATION: AtomicUsize = AtomicUsize::new(0);

struct Watched;

#[global_allocator]
static ALLOCATOR: Watched = Watched;

// SAFETY: all the work is left to the system's allocator.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LARGEST_ALLOCATION.fetch_max(layout.size(), Ordering::Relaxed);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

fn survives(sound: Vec<u8>, reads: impl Fn(&[u8]) -> bool + Send + 'static) {
    let (sender, outcomes) = mpsc::channel();
    assert!(reads(&sound));
    std::thread::spawn(move || {
        let mut random = seeded(8);
        for _ in 0..CASES {
            let mut bytes = sound.clone();
            for _ in 0..random.random_range(1..4) {
                // Headers are where a reader decides how much to allocate.
                let reach = if random.random_bool(0.5) { bytes.len().min(400) } else { bytes.len() };
                let (start, length) = (random.random_range(0..reach), [1, 1, 4, 8][random.random_range(0..4)]);
                let place = start..bytes.len().min(start + length);
                match random.random_range(0..12) {
                    0 => bytes.truncate(start + 1),
                    1 => drop(bytes.splice(place, [0])),
                    2..=5 => bytes[start] ^= 1 << random.random_range(0..8),
                    _ => bytes[place].fill([0, 0xFF, 0x7F, b'9', random.random()][random.random_range(0..5)]),
                }
            }
            sender.send(reads(&bytes)).unwrap();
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
