//! Files that are sound, and files that are cut short.

use std::io::Cursor;

use cellstat_spatial::{Content, Crs, Layer, Shapefile, encode_geotiff, from_wkb, repair, to_wkb};
use geo::Area;
use shapefile::{Point, PolygonRing, ShapeWriter};

use crate::layers::zipped;
use crate::{atlas, block, open};

/// Three squares, of which the second is deleted: the .shp and the .dbf.
pub fn shapefile() -> (Vec<u8>, Vec<u8>) {
    let mut shp = Cursor::new(Vec::new());
    let square = |side: f64| {
        let corners = [(0.0, 0.0), (0.0, side), (side, side), (side, 0.0)];
        shapefile::Polygon::new(PolygonRing::Outer(corners.map(|(x, y)| Point::new(x, y)).to_vec()))
    };
    ShapeWriter::new(&mut shp).write_shapes(&[1.0, 2.0, 3.0].map(square)).unwrap();
    let mut dbf = vec![0; 96];
    (dbf[0], dbf[4], dbf[8], dbf[10]) = (3, 3, 97, 26);
    for (start, name, kind, width) in [(32, "CODE", b'N', 19), (64, "NAME", b'C', 6)] {
        dbf[start..start + 4].copy_from_slice(name.as_bytes());
        (dbf[start + 11], dbf[start + 16]) = (kind, width);
    }
    dbf.extend(b"\r 1234567890123456789Thi\xe8s *                  2Gone                 3.000      ");
    (shp.into_inner(), dbf)
}

pub fn loose<'a>(shp: &'a [u8], dbf: &'a [u8]) -> Shapefile<'a> {
    Shapefile { shp, dbf, shx: None, prj: None, cpg: None }
}

pub fn values(layer: &Layer, column: usize) -> Vec<Option<&str>> {
    layer.attributes[column].values.iter().map(Option::as_deref).collect()
}

#[test]
fn a_shapefile_keeps_long_identifiers_and_skips_deleted_records() {
    let (shp, dbf) = shapefile();
    let layer = Layer::from_shapefile(loose(&shp, &dbf)).unwrap();
    assert_eq!(layer.shapes.iter().map(Area::unsigned_area).collect::<Vec<_>>(), [1.0, 9.0]);
    assert_eq!(values(&layer, 0), [Some("1234567890123456789"), Some("3")]);
    assert_eq!(values(&layer, 1), [Some("Thiès"), None]);
    let cyrillic = Layer::from_shapefile(Shapefile { cpg: Some(b"ANSI 1251"), ..loose(&shp, &dbf) }).unwrap();
    assert_eq!(values(&cyrillic, 1)[0], Some("Thiиs"));
}

#[test]
fn a_zip_with_several_layers_asks_which() {
    let (shp, dbf) = shapefile();
    let zip =
        zipped(&[("gis/ADM3.SHP", &shp), ("gis/ADM3.DBF", &dbf), ("adm1.shp", &shp), ("__MACOSX/._adm1.shp", &dbf)]);
    assert_eq!(Layer::from_zip(&zip, Some("ADM3")).unwrap().shapes.len(), 2);
    assert!(Layer::from_zip(&zip, None).unwrap_err().to_string().ends_with("`layer` to one of: adm3, adm1"));
    assert!(Layer::from_zip(&zip, Some("adm1")).unwrap_err().to_string().contains("adm1.dbf"));
}

#[test]
fn files_that_are_cut_short_fail() {
    let (shp, dbf) = shapefile();
    let tiff = encode_geotiff(0.0, 1.0, 0.25, 4, &[1.0; 16]).unwrap();
    let json = br#"{"type":"Feature","properties":{},"geometry":{"type":"Polygon","coordinates":[[[0,0],[1,0],[1,1],[0,0]]]}}"#;
    let square = atlas(vec![block(0.0, 0.0, 1.0, 1.0)]);
    let mended = |layer: cellstat_spatial::Result<Layer>| {
        let shapes = layer.and_then(|it| it.shapes.iter().map(|it| Crs::default().to_degrees(it)).collect());
        shapes.map(repair).is_ok()
    };
    type Reads<'a> = &'a dyn Fn(&[u8]) -> bool;
    let readers: [(&[u8], Reads<'_>); 5] = [
        (&shp, &|bytes| mended(Layer::from_shapefile(loose(bytes, &dbf)))),
        (&dbf, &|bytes| Layer::from_shapefile(loose(&shp, bytes)).is_ok()),
        (json, &|bytes| mended(Layer::from_geojson(&String::from_utf8_lossy(bytes)))),
        (&to_wkb(&block(0.0, 0.0, 1.0, 1.0)), &|bytes| from_wkb(bytes).is_ok()),
        (&tiff, &|bytes| {
            let (_file, raster) = open(bytes, Content::Counts);
            raster.and_then(|raster| raster.zones(&square)).is_ok()
        }),
    ];
    for (sound, reads) in readers {
        assert!(reads(sound));
        assert!((0..sound.len()).step_by(7).all(|length| !reads(&sound[..length])));
    }
}

#[test]
fn a_negative_count_asks_for_nodata() {
    let file = encode_geotiff(0.0, 1.0, 0.5, 2, &[1.0, 2.0, -9999.0, 4.0]).unwrap();
    let square = atlas(vec![block(0.0, 0.0, 1.0, 1.0)]);
    let ((_first, counts), (_second, values)) = (open(&file, Content::Counts), open(&file, Content::Value));
    assert!(counts.unwrap().zones(&square).unwrap_err().to_string().contains("`nodata = -9999.0`"));
    assert_eq!(values.unwrap().zones(&square).unwrap()[0].sum, -9992.0);
}

#[test]
#[ignore = "needs the reference data"]
fn senegals_communes_have_the_neighbours_that_geos_finds() {
    let folder = std::env::var("CELLSTAT_REFERENCE_DATA").expect("set CELLSTAT_REFERENCE_DATA");
    let read = |extension| std::fs::read(format!("{folder}/senegal/communes.{extension}")).unwrap();
    let layer = Layer::from_shapefile(loose(&read("shp"), &read("dbf"))).unwrap();
    let crs: Crs = String::from_utf8(read("prj")).unwrap().parse().unwrap();
    let neighbours = atlas(layer.shapes.iter().map(|shape| crs.to_degrees(shape).unwrap()).collect()).neighbours();
    // By GEOS, 1,139 pairs share over 5 m of border exactly, and 7 more do within a metre.
    assert_eq!(neighbours.concat().len(), 2 * 1146);
}
