//! Against real data and other tools.

use std::process::Command;

use super::*;
use crate::support::{csv_rows, finish, reference};

fn senegal(mapping: &str) -> (Project, String) {
    let project = Project::new();
    let folder = reference("senegal");
    let folder = folder.display();
    let calls = (1..=1666).map(|tower| format!("{tower},{tower}\n")).collect::<String>();
    project.write("calls.csv", format!("tower,og_calls\n{calls}"));
    let config = format!(
        "[towers]\npath = '{folder}/towers.csv'\ncolumns = {{ tower = 'site_id' }}\n\
         [areas]\npath = '{folder}/communes.shp'\ncolumns = {{ area = 'OBJECTID_1', name = 'CRCA', region = 'REG' }}\n\
         hub = {{ column = 'REG', value = 'DAKAR' }}\n\
         [[tower_table]]\npath = '{folder}/published_tower_covariates.csv'\n[[tower_table]]\npath = 'calls.csv'\n\
         [mapping]\n{mapping}"
    );
    project.write("cellstat.toml", config);
    let log = project.succeeds(&["refresh"]).stderr;
    assert_whole(&project, 1666.0 * 1667.0 / 2.0);
    (project, log)
}

fn expected(file: &str) -> Vec<Row> {
    csv_rows(&std::fs::read_to_string(reference("senegal").join(file)).unwrap())
}

#[test]
#[ignore = "needs the reference data"]
fn senegals_towers_lie_where_geos_puts_them() {
    let (project, log) = senegal("");
    assert_mentions(&log, &["touches itself: `371`\n"]);
    let towers = csv_rows(&project.succeeds(&["sql", "--format", "csv", "-c", "SELECT * FROM towers"]).stdout);
    let pairs =
        |rows: &[Row], id: &str| rows.iter().map(|row| (row[id].clone(), row["area"].clone())).collect::<Vec<_>>();
    assert_eq!(pairs(&towers, "tower"), pairs(&expected("expected_tower_area.csv"), "site_id"));
    let hub: Vec<_> = towers.iter().filter(|row| row["hub"] == "true").map(|row| &row["tower"]).collect();
    assert_eq!(hub, expected("hub_towers.csv").iter().map(|row| &row["site_id"]).collect::<Vec<_>>());
    let areas = project.rows("out/area_covariates.csv");
    assert_eq!((areas.len(), areas[0].len()), (431, 37));
    assert!(areas.iter().flat_map(Row::values).all(|cell| !cell.is_empty()));
    assert!(project.read("out/area_covariates.geojson").contains("PATTE D’OIE"));
}

#[test]
#[ignore = "needs the reference data"]
fn senegals_voronoi_weights_agree_with_geos() {
    let (project, _) = senegal("scheme = 'voronoi'");
    let gaps = gaps(&weights(&project.rows("out/weights.csv")), &weights(&expected("expected_voronoi_weights.csv")));
    let largest = gaps.into_iter().fold(0.0, f64::max);
    println!("largest difference: {largest:e}");
    assert!(largest < 1e-3);
}

#[test]
#[ignore = "needs the reference data"]
fn senegals_totals_are_kept_by_the_pixel_schemes() {
    let people =
        format!("raster = {{ path = '{}', kind = 'density' }}", reference("rasters/afripop2020.tif").display());
    senegal(&format!("scheme = 'settlement'\n{people}"));
    senegal(&format!("scheme = 'signal'\n{people}"));
    senegal("scheme = 'best_server'\npixel_m = 1000");
}

fn gdal_agrees(on: &str) {
    let project = Project::new();
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/mapping/against_gdal.py");
    let mut python = Command::new("python3");
    let run = finish(
        python.args([script, on, env!("CARGO_BIN_EXE_cellstat")]).arg(reference("")).current_dir(project.path("")),
    );
    println!("{}", run.stdout);
    assert_eq!(run.status, Some(0), "{}", run.stderr);
}

#[test]
#[ignore = "needs the reference data, and python3 with rasterio, geopandas and exactextract"]
fn raster_sums_agree_with_exactextract() {
    gdal_agrees("rasters");
}

#[test]
#[ignore = "needs the reference data, and python3 with rasterio and geopandas"]
fn geopandas_writes_our_boundaries_and_reads_our_maps() {
    gdal_agrees("boundaries");
}

#[test]
#[ignore = "needs the reference data, and python3 with rasterio and geopandas"]
fn national_systems_agree_with_proj() {
    gdal_agrees("systems");
}
