//! From towers to areas. Tower values come from `[[tower_table]]`, so no lake is needed.

mod boundaries;
mod comparison;
mod filters;
mod outside;
mod positions;
mod rasters;
mod schemes;
mod towers;

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::support::{Project, Row, assert_close, number};

const SOURCES: &str = "[towers]\npath = 'towers.csv'\n[[tower_table]]\npath = 'values.csv'\n";

/// A square of 0.1° on the equator, where surfaces can be worked out by hand.
fn square(id: &str, region: &str, west: f64) -> Value {
    let east = west + 0.1;
    let ring = [[west, -0.05], [east, -0.05], [east, 0.05], [west, 0.05], [west, -0.05]];
    json!({
        "type": "Feature",
        "properties": { "area": id, "name": format!("Town {id}"), "region": region },
        "geometry": { "type": "Polygon", "coordinates": [ring] },
    })
}

fn collection(features: &[Value]) -> String {
    json!({ "type": "FeatureCollection", "features": features }).to_string()
}

/// Three squares in a row from 10° east: `01` with three towers, `02` with one, `03` with none.
fn country() -> Project {
    let project = Project::new();
    let squares = [square("01", "West", 10.0), square("02", "West", 10.1), square("03", "East", 10.2)];
    project.write("areas.geojson", collection(&squares));
    project.write("towers.csv", "tower,lon,lat\na,10.01,0\nb,10.03,0\nc,10.09,0\nd,10.15,0\n");
    project.write("values.csv", "tower,og_calls,ratio\na,100,1\nb,200,2\nc,300,6\nd,400,10\n");
    configure(&project, "");
    project
}

/// `more` continues `[areas]`.
fn configure(project: &Project, more: &str) {
    project.write("cellstat.toml", format!("{SOURCES}[areas]\npath = 'areas.geojson'\n{more}"));
}

/// Returns the log.
fn refresh(project: &Project, more: &str) -> String {
    configure(project, more);
    project.succeeds(&["refresh"]).stderr
}

#[track_caller]
fn refuses(project: &Project, more: &str, status: i32, phrases: &[&str]) {
    configure(project, more);
    project.fails(&["refresh"], status, phrases);
}

fn column(project: &Project, table: &str, name: &str) -> Vec<String> {
    project.rows(&format!("out/{table}.csv")).iter().map(|row| row[name].clone()).collect()
}

#[track_caller]
fn assert_column(project: &Project, table: &str, name: &str, expected: &[f64], tolerance: f64) {
    let rows = project.rows(&format!("out/{table}.csv"));
    assert_eq!(rows.len(), expected.len());
    for (row, &expected) in rows.iter().zip(expected) {
        assert_close(number(row, name).unwrap(), expected, tolerance);
    }
}

type Weights = BTreeMap<(String, String), f64>;

fn weights(rows: &[Row]) -> Weights {
    rows.iter().map(|row| ((row["area"].clone(), row["tower"].clone()), number(row, "weight").unwrap())).collect()
}

/// For each pair that either has, how far apart they are.
fn gaps(ours: &Weights, theirs: &Weights) -> Vec<f64> {
    let mut gaps = ours.clone();
    theirs.iter().for_each(|(pair, weight)| *gaps.entry(pair.clone()).or_default() -= weight);
    gaps.into_values().map(f64::abs).collect()
}

#[track_caller]
fn assert_whole(project: &Project, national_calls: f64) {
    let mut sums = BTreeMap::<String, f64>::new();
    for ((area, _), weight) in weights(&project.rows("out/weights.csv")) {
        *sums.entry(area).or_default() += weight;
    }
    assert!(!sums.is_empty());
    sums.values().for_each(|&sum| assert_close(sum, 1.0, 1e-12));
    for table in ["out/area_covariates.csv", "out/region_covariates.csv"] {
        let calls = project.rows(table).iter().map(|row| number(row, "og_calls").unwrap()).sum();
        assert_close(calls, national_calls, 1e-12);
    }
}

#[track_caller]
fn assert_mentions(log: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(log.contains(phrase), "no {phrase:?} in: {log}");
    }
}
