//! The formats that boundaries come in.

use std::f64::consts::PI;
use std::io::{Cursor, Write};

use cellstat_spatial::{Layer, LayerOptions, Shapefile, from_wkb, repair, to_wkb};
use geo::Area;
use rusqlite::Connection;

use crate::files::{loose, shapefile, values};
use crate::{assert_all_close, block};

/// Each of these holds `Thiès`, a square of 2 by 2 with a hole of 1 by 1.
pub const KML: &str =
    "<?xml version='1.0'?><kml xmlns='http://www.opengis.net/kml/2.2'><Document><Folder><name>adm</name>
    <Placemark><name>Label</name><Point><coordinates>1,1</coordinates></Point></Placemark>
    <Placemark><ExtendedData><SchemaData><SimpleData name='NAME'>Thi&#232;s</SimpleData></SchemaData></ExtendedData>
    <MultiGeometry><Polygon><outerBoundaryIs><LinearRing><coordinates>0,0,0 2, 0, 0 2,2,0 0,2,0 0,0,0</coordinates>
    </LinearRing></outerBoundaryIs><innerBoundaryIs><LinearRing><coordinates>.5,.5 1.5,.5 1.5,1.5 .5,1.5</coordinates>
    </LinearRing></innerBoundaryIs></Polygon></MultiGeometry></Placemark></Folder></Document></kml>";
pub const TOPOJSON: &str = r#"{"type":"Topology","transform":{"scale":[0.5,0.5],"translate":[7,8]},
    "arcs":[[[0,0],[4,0],[0,4]],[[0,0],[0,4],[4,0]],[[1,1],[0,2],[2,0],[0,-2],[-2,0]]],
    "objects":{"adm":{"type":"GeometryCollection","geometries":[
    {"type":"Polygon","arcs":[[0,-2],[2]],"properties":{"NAME":"Thiès"}}]}}}"#;
const RINGS: &str = "[[[0,0],[0,2],[2,2],[2,0],[0,0]],[[0.5,0.5],[1.5,0.5],[1.5,1.5],[0.5,1.5],[0.5,0.5]]]";

fn feature() -> String {
    format!(
        r#"{{"type":"Feature","properties":{{"NAME":"Thiès"}},"geometry":{{"type":"Polygon","coordinates":{RINGS}}}}}"#
    )
}

pub fn zipped(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// With one layer of that type and one feature, whose `NAME` is `Thiès`.
fn geopackage_at(path: &std::path::Path, kind: &str, wkb: &[u8], code: u32, definition: &str) -> Connection {
    let database = Connection::open(path).unwrap();
    let tables = format!(
        "PRAGMA page_size = 512;
         CREATE TABLE gpkg_spatial_ref_sys (srs_name, srs_id, organization, organization_coordsys_id, definition);
         INSERT INTO gpkg_spatial_ref_sys VALUES ('some', 1, 'EPSG', {code}, '{definition}');
         CREATE TABLE gpkg_geometry_columns (table_name, column_name, geometry_type_name, srs_id);
         INSERT INTO gpkg_geometry_columns VALUES ('adm', 'geom', '{kind}', 1), ('roads', 'geom', 'MULTICURVE', 1);
         CREATE TABLE adm (NAME, geom)"
    );
    database.execute_batch(&tables).unwrap();
    database.execute("INSERT INTO adm VALUES ('Thiès', ?)", [[b"GP\0\x01\x01\0\0\0", wkb].concat()]).unwrap();
    database
}

pub fn geopackage(kind: &str, wkb: &[u8], code: u32, definition: &str) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    drop(geopackage_at(file.path(), kind, wkb, code, definition));
    std::fs::read(file).unwrap()
}

pub fn read(bytes: &[u8]) -> cellstat_spatial::Result<Layer> {
    Layer::read(bytes, &[], &LayerOptions::default())
}

#[test]
fn every_format_gives_the_same_area() {
    let table = "<description><![CDATA[<table><tr><td>Title</td></tr><tr><td><table>\
        <tr bgcolor='#D4E4F3'><td>NAME</td>\n<td>Thiès</td></tr></table></td></tr></table>]]></description>";
    let (start, end) = (KML.find("<ExtendedData>").unwrap(), KML.find("<MultiGeometry>").unwrap());
    let holed = Layer::from_geojson(&feature()).unwrap().shapes.remove(0);
    let forms: [(&str, Vec<u8>); 11] = [
        ("KML", KML.into()),
        ("KML of ArcGIS", [&KML[..start], table, &KML[end..]].concat().into()),
        ("KMZ", zipped(&[("doc.kml", KML.as_bytes())])),
        ("KMZ of GDAL", zipped(&[("doc.kml", b"<kml><NetworkLink/></kml>"), ("layers/adm.kml", KML.as_bytes())])),
        ("TopoJSON", TOPOJSON.into()),
        (
            "Esri JSON",
            format!(r#"{{"features":[{{"attributes":{{"NAME":"Thiès"}},"geometry":{{"rings":{RINGS}}}}}]}}"#).into(),
        ),
        ("a sequence", format!("\u{1E}{}\n", feature()).into()),
        ("UTF-16", format!("\u{FEFF}{}", feature()).encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("zipped", zipped(&[("meta.json", b"{}"), ("adm.geojson", feature().as_bytes())])),
        ("zipped twice", zipped(&[("adm.zip", &zipped(&[("adm.json", feature().as_bytes())]))])),
        ("GeoPackage", zipped(&[("adm.gpkg", &geopackage("MULTISURFACE", &to_wkb(&holed), 4326, ""))])),
    ];
    for (name, bytes) in forms {
        let layer = read(&bytes).unwrap_or_else(|fault| panic!("{name}: {fault}"));
        assert_eq!((layer.attributes[0].name.as_str(), values(&layer, 0)), ("NAME", vec![Some("Thiès")]), "{name}");
        assert_eq!(repair(layer.shapes)[0].shape.unsigned_area(), 3.0, "{name}");
    }
}

#[test]
fn what_cannot_be_read_whole_says_why() {
    let cut = format!(
        r#"{{"type":"FeatureCollection","properties":{{"exceededTransferLimit":true}},"features":[{}]}}"#,
        feature()
    );
    for (bytes, phrase) in [
        (cut.into_bytes(), "left features out"),
        (zipped(&[("adm.gdb/a00000001.gdbtable", b"")]), "ogr2ogr"),
        (KML.as_bytes()[..300].to_vec(), "KML"),
    ] {
        assert!(read(&bytes).unwrap_err().to_string().contains(phrase), "{phrase}");
    }
}

fn wkb(kind: u32, count: usize, content: &[u8]) -> Vec<u8> {
    [&[0][..], &kind.to_be_bytes(), &(count as u32).to_be_bytes(), content].concat()
}

fn numbers(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_be_bytes()).collect()
}

/// Half a disc of radius 1, as a surface of one polygon with curves.
pub fn half_disc(bulge: f64) -> Vec<u8> {
    let arc = wkb(8, 3, &numbers(&[1.0, 0.0, 0.6, 0.8 * bulge, -1.0, 0.0]));
    let chord = wkb(2, 2, &numbers(&[-1.0, 0.0, 1.0, 0.0]));
    wkb(12, 1, &wkb(10, 1, &wkb(9, 2, &[arc, chord].concat())))
}

#[test]
fn curves_and_surfaces_become_polygons() {
    let disc = wkb(10, 1, &wkb(8, 3, &numbers(&[0.0, 0.0, 2.0, 0.0, 0.0, 0.0])));
    let with_heights = numbers(&[0.0, 0.0, 9.0, 2.0, 0.0, 9.0, 0.0, 3.0, 9.0, 0.0, 0.0, 9.0]);
    let net = wkb(1016, 1, &wkb(1017, 1, &[&4_u32.to_be_bytes()[..], &with_heights].concat()));
    let surfaces = [half_disc(1.0), half_disc(-1.0), disc, net].map(|it| from_wkb(&it).unwrap().0[0].signed_area());
    assert_all_close(&surfaces, &[PI / 2.0, -PI / 2.0, PI, 3.0], 1e-4);
}

#[test]
fn a_geopackage_gives_its_saved_edits_and_its_own_definition() {
    let folder = tempfile::tempdir().unwrap();
    let editor =
        geopackage_at(&folder.path().join("a"), "POLYGON", &to_wkb(&block(0.0, 0.0, 1.0, 1.0)), 99_999, "PROJCS[]");
    editor.execute_batch("PRAGMA journal_mode = WAL; UPDATE adm SET NAME = 'Edited'").unwrap();
    let [file, log] = ["a", "a-wal"].map(|name| std::fs::read(folder.path().join(name)).unwrap());
    let layer = Layer::read(&file, &[(Layer::companions(&file)[0], &log)], &LayerOptions::default()).unwrap();
    assert_eq!((values(&layer, 0), layer.crs.as_deref()), (vec![Some("Edited")], Some("PROJCS[]")));
}

#[test]
fn a_code_page_is_found_however_it_is_stated() {
    let (shp, mut dbf) = shapefile();
    let place = dbf.windows(3).position(|bytes| bytes == b"Thi").unwrap();
    let mut name = |stored: &[u8; 6], cpg: Option<&str>, driver: u8| {
        dbf[place..place + 6].copy_from_slice(stored);
        dbf[29] = driver;
        let layer = Layer::from_shapefile(Shapefile { cpg: cpg.map(str::as_bytes), ..loose(&shp, &dbf) }).unwrap();
        (values(&layer, 1)[0].unwrap().to_owned(), layer.warnings.len())
    };
    for (stored, labels, driver, expected) in [
        (b"\xD0\xE0\xE9\xEE\xED ", &["1251", "ANSI 1251\r\n", "CP-1251", "Windows-1251", "LDID/201"][..], 201, "Район"),
        (b"\x90\xA0\xA9\xAE\xAD ", &["866", "OEM 866", "IBM866"], 38, "Район"),
        (b"Thi\x8As ", &["850", "OEM 850", "cp850"], 2, "Thiès"),
        (b"\xB5\xD3\xBA\xC5  ", &["874", "TIS-620"], 124, "ตำบล"),
        (b"\xB1\xB1\xBE\xA9  ", &["936", "GBK", "GB2312"], 77, "北京"),
        (b"Cz\xEA\xB6\xE6 ", &["88592", "ISO 88592", "8859-2", "ISO-8859-2", "28592"], 0, "Część"),
        ("Thiès".as_bytes().try_into().unwrap(), &["65001", "\u{FEFF}UTF-8", "utf8", "1252", ""], 87, "Thiès"),
        (b"\xD0\xA0\xD0\xB0a\xD0", &["UTF-8"], 87, "Раa"),
    ] {
        for label in labels {
            assert_eq!(name(stored, Some(label), 0), (expected.into(), 0), "{label}");
        }
        assert!(driver == 0 || name(stored, None, driver) == (expected.into(), 0), "{driver}");
    }
    assert_eq!(name(b"\xD0\xE0\xE9\xEE\xED ", None, 87), ("Ðàéîí".into(), 1));
    assert_eq!(name(b"Thi\xE8s ", Some("UTF-8"), 0), ("Thiès".into(), 1));
}
