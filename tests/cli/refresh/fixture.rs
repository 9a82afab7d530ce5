//! A five-tower project, and lakes for it.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::NaiveDateTime;
use datafusion::arrow::array::{ArrayRef, Int32Array, TimestampMicrosecondArray};

use crate::support::{Project, number};

/// Tower, longitude, latitude. Towers 1 and 2 are in the hub; 5 gets no traffic.
pub const TOWERS: [(i32, f64, f64); 5] =
    [(1, 0.25, 0.5), (2, 0.75, 0.25), (3, 1.25, 0.5), (4, 1.75, 0.75), (5, 1.5, 0.25)];

pub const VOICE: &str = "[[traffic]]\npath = 'voice'\nkind = 'call'\n";
pub const SMS: &str = "[[traffic]]\npath = 'sms'\nkind = 'sms'\n";

/// Time, from, to, events, seconds.
#[derive(Clone, Copy, Debug)]
pub struct Traffic(pub NaiveDateTime, pub i32, pub i32, pub i32, pub i32);

pub fn at(time: &str) -> NaiveDateTime {
    NaiveDateTime::parse_from_str(time, "%Y-%m-%d %H:%M").unwrap()
}

pub fn row(time: &str, from: i32, to: i32, events: i32) -> Traffic {
    Traffic(at(time), from, to, events, 60 * events)
}

pub fn project(settings: &str) -> Project {
    let project = Project::new();
    let towers: String = TOWERS.iter().map(|(tower, lon, lat)| format!("{tower},{lon},{lat}\n")).collect();
    project.write("towers.csv", format!("tower,lon,lat\n{towers}"));
    let square = |x: u8, name: &str| {
        let ring = [[x, 0], [x + 1, 0], [x + 1, 1], [x, 1], [x, 0]];
        serde_json::json!({"type": "Feature", "properties": {"area": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}})
    };
    let areas = serde_json::json!({"type": "FeatureCollection", "features": [square(0, "west"), square(1, "east")]});
    project.write("areas.geojson", areas.to_string());
    configure(&project, settings);
    project
}

pub fn configure(project: &Project, settings: &str) {
    let places =
        "[towers]\npath = 'towers.csv'\n[areas]\npath = 'areas.geojson'\nhub = { column = 'area', value = 'west' }";
    project.write("cellstat.toml", format!("{settings}\n{places}\n"));
}

/// Tower 0 stands for a null.
pub fn columns(rows: &[Traffic]) -> Vec<(&'static str, ArrayRef)> {
    let integers =
        |pick: fn(&Traffic) -> Option<i32>| Arc::new(rows.iter().map(pick).collect::<Int32Array>()) as ArrayRef;
    let times = rows.iter().map(|row| row.0.and_utc().timestamp_micros());
    vec![
        ("time", Arc::new(TimestampMicrosecondArray::from_iter_values(times))),
        ("from", integers(|row| Some(row.1).filter(|&tower| tower != 0))),
        ("to", integers(|row| Some(row.2).filter(|&tower| tower != 0))),
        ("events", integers(|row| Some(row.3))),
        ("duration", integers(|row| Some(row.4))),
    ]
}

pub fn write(project: &Project, file: &str, rows: &[Traffic]) {
    project.write_parquet(file, columns(rows));
}

/// Like [`write`], with some columns in other forms.
pub fn write_as(project: &Project, file: &str, rows: &[Traffic], replaced: Vec<(&'static str, ArrayRef)>) {
    let kept = columns(rows).into_iter().filter(|(name, _)| replaced.iter().all(|other| other.0 != *name));
    project.write_parquet(file, replaced.iter().cloned().chain(kept).collect());
}

#[track_caller]
pub fn value(project: &Project, tower: &str, column: &str) -> Option<f64> {
    let rows = project.rows("out/tower_covariates.csv");
    number(rows.iter().find(|row| row["tower"] == tower).unwrap_or_else(|| panic!("no tower {tower}")), column)
}

/// Refreshes, and returns how many files that read.
#[track_caller]
pub fn refresh(project: &Project) -> u64 {
    project.succeeds(&["refresh"]);
    project.json("out/run.json")["files_read"].as_u64().unwrap()
}

/// Every file directly in the folder, with its bytes.
pub fn snapshot(project: &Project, folder: &str) -> BTreeMap<String, Vec<u8>> {
    let entries = std::fs::read_dir(project.path(folder)).unwrap().map(Result::unwrap);
    let files = entries.filter(|entry| entry.path().is_file());
    files.map(|entry| (entry.file_name().into_string().unwrap(), std::fs::read(entry.path()).unwrap())).collect()
}

/// Overwrites the first data page and leaves the footer sound.
pub fn damage_rows(project: &Project, file: &str) {
    let mut bytes = std::fs::read(project.path(file)).unwrap();
    bytes[4..60].fill(0xff);
    project.write(file, bytes);
}
