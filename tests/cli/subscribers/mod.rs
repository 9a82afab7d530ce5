//! Covariates from events, trips, activity counts and the user's SQL, and their disclosure rules.

mod activity;
mod bandicoot;
mod catalogue;
mod events;
mod headers;
mod months;
mod own_sql;
mod pools;
mod privacy;
mod scale;
mod trips;

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, StringArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, TimeUnit};

use crate::support::{Project, Row, assert_close, csv_rows, number};

pub const EVENT_HEADER: &str = "subscriber,counterpart,time,kind,direction,duration,tower\n";
pub const EVENTS: &str = "[[events]]\npath = 'lake'\n";
pub const NO_THRESHOLD: &str = "[privacy]\nmin_subscribers = 1\n";

/// Three squares from west to east: `west` with towers 1 and 2, `middle` with 9 and 10, `east` with 11.
pub fn country(settings: &str) -> Project {
    let project = Project::new();
    let square = |(x, name): (usize, &str)| {
        let ring = [[x, 10], [x + 1, 10], [x + 1, 11], [x, 11], [x, 10]];
        let geometry = serde_json::json!({"type": "Polygon", "coordinates": [ring]});
        serde_json::json!({"type": "Feature", "properties": {"area": name}, "geometry": geometry})
    };
    let features: Vec<_> = ["west", "middle", "east"].into_iter().enumerate().map(square).collect();
    project.write("areas.geojson", serde_json::json!({"type": "FeatureCollection", "features": features}).to_string());
    project.write("towers.csv", include_str!("data/towers.csv"));
    configure(&project, settings);
    project
}

pub fn configure(project: &Project, settings: &str) {
    let geography =
        "[towers]\npath = 'towers.csv'\n[areas]\npath = 'areas.geojson'\nhub = { column = 'area', value = 'west' }";
    project.write("cellstat.toml", format!("{geography}\n{settings}"));
}

/// Writes CSV text as a Parquet file.
pub fn write_lake(project: &Project, file: &str, text: &str) {
    let rows = csv_rows(text);
    let column = |name: &str| -> ArrayRef {
        let cells = rows.iter().map(|row| Some(&row[name]).filter(|cell| !cell.is_empty()));
        let cells = Arc::new(StringArray::from_iter(cells));
        match name {
            "time" => cast(&*cells, &DataType::Timestamp(TimeUnit::Microsecond, None)).unwrap(),
            _ if name == "duration" || name.ends_with("_lon") || name.ends_with("_lat") => {
                cast(&*cells, &DataType::Float64).unwrap()
            }
            _ => cells,
        }
    };
    project.write_parquet(file, text.lines().next().unwrap().split(',').map(|name| (name, column(name))).collect());
}

/// An outgoing call in 2013; `when` is `MM-DD HH`.
pub fn call(who: &str, when: &str, seconds: u32, tower: u32) -> String {
    format!("{who},friend,2013-{when}:00:00,call,out,{seconds},{tower}\n")
}

/// An output table, by its first column.
struct Table(BTreeMap<String, Row>);

impl Table {
    fn towers(project: &Project) -> Self {
        Self::read(project, "tower")
    }

    fn areas(project: &Project) -> Self {
        Self::read(project, "area")
    }

    fn read(project: &Project, key: &str) -> Self {
        let rows = project.rows(&format!("out/{key}_covariates.csv"));
        Self(rows.into_iter().map(|row| (row[key].clone(), row)).collect())
    }

    fn get(&self, place: &str, column: &str) -> Option<f64> {
        number(&self.0[place], column)
    }

    fn has(&self, column: &str) -> bool {
        self.0.values().all(|row| row.contains_key(column))
    }

    #[track_caller]
    fn expect(&self, place: &str, column: &str, value: f64) {
        assert_close(self.get(place, column).unwrap_or_else(|| panic!("{column} of {place} is empty")), value, 1e-9);
    }
}

/// The rows of a flow table, as `from>to=count`.
fn flows(project: &Project, name: &str) -> Vec<String> {
    let cell = |line: &str| {
        let cells: Vec<_> = line.split(',').collect();
        format!("{}>{}={}", cells[0], cells[1], cells[2].parse::<f64>().unwrap())
    };
    let mut cells: Vec<_> = project.read(&format!("out/{name}.csv")).lines().skip(1).map(cell).collect();
    cells.sort();
    cells
}

/// By the spherical law of cosines, which the product does not use.
fn km((lon1, lat1): (f64, f64), (lon2, lat2): (f64, f64)) -> f64 {
    let (a, b) = (lat1.to_radians(), lat2.to_radians());
    6371.0088 * (a.sin() * b.sin() + a.cos() * b.cos() * (lon2 - lon1).to_radians().cos()).acos()
}

fn radius(stops: &[(f64, f64)]) -> f64 {
    let mean = |of: &dyn Fn(&(f64, f64)) -> f64| stops.iter().map(of).sum::<f64>() / stops.len() as f64;
    let centre = (mean(&|stop| stop.0), mean(&|stop| stop.1));
    mean(&|&stop| km(centre, stop).powi(2)).sqrt()
}

/// Seeded subscribers in two months, with bursts of texts, equal times and unanswered calls.
fn random_events(subscribers: usize, seed: u64) -> Vec<String> {
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let start = chrono::NaiveDate::from_ymd_opt(2013, 1, 1).unwrap().and_time(Default::default());
    let mut lines = Vec::new();
    for who in 0..subscribers {
        for _ in 0..random.random_range(1..25) {
            let (mut minute, contact) = (random.random_range(0..58 * 1440), random.random_range(0..5));
            for _ in 0..random.random_range(1..5) {
                minute += [0, 1, 10, 59, 60].choose(&mut random).unwrap();
                let (time, seconds) = (start + chrono::Duration::minutes(minute), random.random_range(0..900));
                let direction = ["in", "out"].choose(&mut random).unwrap();
                let (contact, what) = match random.random_range(0..10) {
                    0 => (String::new(), "data,,".to_owned()),
                    1 => (format!("c{contact}"), format!("call,{direction},")),
                    2..5 => (format!("c{contact}"), format!("call,{direction},{seconds}")),
                    _ => (format!("c{contact}"), format!("sms,{direction},")),
                };
                let tower = [1, 2, 9, 10, 11].choose(&mut random).unwrap();
                lines.push(format!("s{who},{contact},{time},{what},{tower}\n"));
            }
        }
    }
    lines
}
