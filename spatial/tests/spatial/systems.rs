//! Coordinate systems, against positions from PROJ 9.5.

use cellstat_spatial::{Crs, great_circle_km};
use geo::Coord;

use crate::at;

pub const VN_2000: &str = r#"PROJCS["VN_2000_UTM_Zone_48N",GEOGCS["GCS_VN_2000",DATUM["D_Vietnam_2000",
    SPHEROID["WGS_1984",6378137.0,298.257223563]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]],
    PROJECTION["Transverse_Mercator"],PARAMETER["False_Easting",500000.0],PARAMETER["False_Northing",0.0],
    PARAMETER["Central_Meridian",105.0],PARAMETER["Scale_Factor",0.9996],
    PARAMETER["Latitude_Of_Origin",0.0],UNIT["Meter",1.0]]"#;
const VN_2000_AS_JSON: &str = r#"{"type":"ProjectedCRS","name":"VN-2000 / UTM zone 48N","base_crs":{"name":"VN-2000",
    "datum":{"type":"GeodeticReferenceFrame","name":"Vietnam 2000",
    "ellipsoid":{"name":"WGS 84","semi_major_axis":6378137,"inverse_flattening":298.257223563}},"id":{"authority":"EPSG","code":4756}},
    "conversion":{"name":"UTM zone 48N","method":{"name":"Transverse Mercator","id":{"authority":"EPSG","code":9807}},
    "parameters":[{"name":"Latitude of natural origin","value":0,"unit":"degree","id":{"authority":"EPSG","code":8801}},
    {"name":"Longitude of natural origin","value":105,"unit":"degree","id":{"authority":"EPSG","code":8802}},
    {"name":"Scale factor at natural origin","value":0.9996,"unit":"unity","id":{"authority":"EPSG","code":8805}},
    {"name":"False easting","value":500000,"unit":"metre","id":{"authority":"EPSG","code":8806}},
    {"name":"False northing","value":0,"unit":"metre","id":{"authority":"EPSG","code":8807}}]},
    "coordinate_system":{"subtype":"Cartesian","axis":[{"name":"Easting","abbreviation":"E","direction":"east","unit":"metre"}]}}"#;

#[track_caller]
fn assert_within_metres(text: &str, point: Coord, expected: Coord, metres: f64) {
    let crs = text.parse::<Crs>().unwrap().around(point);
    let off = 1000.0 * great_circle_km(crs.point_to_degrees(point).unwrap(), expected);
    assert!(off < metres && crs.knows_datum(), "{text} is {off} m off");
}

#[test]
fn national_systems_come_within_metres() {
    for (code, point, expected) in [
        ("EPSG:9377", at(4878030.6, 2066389.1), at(-74.1, 4.6)),
        ("EPSG:3405", at(582948.9, 2322463.8), at(105.8, 21.0)),
        ("EPSG:21037", at(255100.1, 9856503.3), at(36.8, -1.3)),
        ("EPSG:20137", at(466930.4, 994658.3), at(38.7, 9.0)),
        ("EPSG:20136", at(446322.5, 1724545.8), at(32.5, 15.6)),
        ("EPSG:26191", at(370554.8, 378772.3), at(-6.8, 34.0)),
        ("EPSG:27572", at(597316.7, 2422398.9), at(2.3, 48.8)),
        ("EPSG:4807", at(-0.040561, 54.222299), at(2.3, 48.8)),
        ("EPSG:8441", at(511938.2, 799812.5), at(47.5, -18.9)),
        ("EPSG:2048", at(55496.1, 3752731.4), at(18.4, -33.9)),
        ("EPSG:2136", at(1190631.5, 337708.9), at(-0.2, 5.6)),
        ("EPSG:6991", at(219035.8, 634141.1), at(35.2, 31.8)),
        ("EPSG:24892", at(611391.9, 763813.7), at(-77.0, -12.0)),
    ] {
        assert_within_metres(code, point, expected, 2.0);
    }
}

#[test]
fn a_datum_is_known_by_its_name() {
    for text in [VN_2000, VN_2000_AS_JSON, &VN_2000.replace("D_Vietnam_2000", "Vietnam 2000")] {
        assert_within_metres(text, at(582948.9, 2322463.8), at(105.8, 21.0), 0.2);
    }
}

#[test]
fn a_name_that_a_withdrawn_datum_had_too_has_its_shift() {
    let text = VN_2000.replace("D_Vietnam_2000", "D_South_American_1969").replace("6378137.0", "6378160.0");
    assert!(text.parse::<Crs>().unwrap().knows_datum());
}

#[test]
fn a_datum_without_a_known_shift_is_named() {
    let crs: Crs = VN_2000.replace("D_Vietnam_2000", "D_Local").replace("6378137.0", "6378249.2").parse().unwrap();
    assert_eq!((crs.knows_datum(), crs.datum_name()), (false, Some("D_Local")));
}

#[test]
fn a_shift_from_another_place_is_not_known_to_hold() {
    // Beijing 1954 has shifts for a few basins and coasts only.
    let crs: Crs = "EPSG:4214".parse().unwrap();
    assert!(crs.around(at(108.0, 37.0)).knows_datum());
    assert!(!crs.around(at(91.1, 29.6)).knows_datum());
}

#[test]
fn krovak_is_read_the_way_that_its_code_says_or_refused() {
    let wkt = r#"PROJCS["S-JTSK / Krovak",GEOGCS["S-JTSK",DATUM["D_S_JTSK",SPHEROID["Bessel 1841",6377397.155,299.1528128]],
        PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]],PROJECTION["Krovak"],PARAMETER["latitude_of_center",49.5],
        PARAMETER["longitude_of_center",24.8333333333333],PARAMETER["azimuth",30.2881397527778],
        PARAMETER["pseudo_standard_parallel_1",78.5],PARAMETER["scale_factor",0.9999],UNIT["metre",1],AUTHORITY["EPSG","5513"]]"#;
    let (south_west, east_north) = (at(1041424.3, 744125.9), at(-744125.9, -1041424.3));
    assert_within_metres(wkt, south_west, at(14.4, 50.1), 2.0);
    assert_within_metres("EPSG:5514", east_north, at(14.4, 50.1), 2.0);
    let without_code = wkt.replace(r#",AUTHORITY["EPSG","5513"]"#, "");
    for (text, point) in [(wkt, east_north), (&without_code, south_west), ("EPSG:5514", south_west)] {
        assert!(text.parse::<Crs>().unwrap().point_to_degrees(point).is_err(), "{text}");
    }
}

#[test]
fn a_sphere_of_equal_area_keeps_the_latitudes() {
    let miller = r#"PROJCS["World_Miller_Cylindrical",GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",
        SPHEROID["WGS_1984",6378137.0,298.257223563]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]],
        PROJECTION["Miller_Cylindrical"],PARAMETER["Central_Meridian",0.0],UNIT["Meter",1.0]]"#;
    for text in [miller, "ESRI:54003", "+proj=mill +R_A +datum=WGS84", "+proj=mill +R_A +ellps=GRS80 +towgs84=0,0,0"] {
        assert_within_metres(text, at(3335851.6, 5369767.4), at(30.0, 45.0), 0.5);
    }
    // NAD27 cannot be shifted from there.
    assert!(!"EPSG:9311".parse::<Crs>().unwrap().knows_datum());
}

#[test]
#[ignore = "needs python3 with pyproj"]
fn every_system_is_within_20_metres_of_proj_or_says_so() {
    // PROJ leaves these unshifted. We have the dataset's shift for the first, and their successors' for the others.
    let shifted_by_us_alone =
        ["IG05 Intermediate Datum", "South American Datum 1969", "ST87 Ouvea", "IGN 1962 Kerguelen"];
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/spatial/proj_positions.py");
    let run = std::process::Command::new("python3").arg(script).output().unwrap();
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    let (mut misplaced, mut agreed, mut warned, mut refused) = (Vec::new(), 0, 0, 0);
    for line in String::from_utf8(run.stdout).unwrap().lines() {
        let cells: Vec<&str> = line.split('\t').collect();
        let numbers: Vec<f64> = cells[0].split([';', ' ']).flat_map(str::parse).collect();
        let is_coded_as_known = cells[1].parse::<Crs>().is_ok_and(|crs| crs.knows_datum());
        for text in &cells[1..] {
            let whole = text.parse::<Crs>().ok();
            for &[x, y, lon, lat] in numbers.as_chunks().0 {
                let crs = whole.as_ref().map(|crs| crs.around(at(x, y)));
                let Some((position, crs)) = crs.and_then(|crs| Some((crs.point_to_degrees(at(x, y)).ok()?, crs)))
                else {
                    refused += 1;
                    continue;
                };
                let name = crs.datum_name().unwrap_or_default();
                let is_ours =
                    shifted_by_us_alone[0] == name || !is_coded_as_known && shifted_by_us_alone.contains(&name);
                let metres = 1000.0 * great_circle_km(position, at(lon, lat));
                // The warning speaks of some 100 m.
                if metres > if crs.knows_datum() && !is_ours { 20.0 } else { 1000.0 } {
                    misplaced.push(format!("{} as {text:.20} on {name}: {metres:.0} m", cells[1]));
                }
                *if crs.knows_datum() { &mut agreed } else { &mut warned } += 1;
            }
        }
    }
    println!("points: {agreed} without a warning, {warned} with one, {refused} refused");
    assert!(misplaced.is_empty(), "{misplaced:#?}");
    assert!(agreed > 20_000 && agreed > 2 * (warned + refused));
}
