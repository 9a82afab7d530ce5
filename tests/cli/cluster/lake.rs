//! A small seeded project with a calendar and a time zone of its own, and the comparison of its results.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, StringArray, TimestampSecondArray};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::servers::{Site, succeeded};
use crate::support::{Project, Row, assert_close, csv_rows};

pub const TOWERS: i64 = 12;

/// 30 March 2013 in UTC: the day before Madrid's clocks go forward and two before a new month.
const START: i64 = 1_364_601_600;

/// Where the lake, the state and the output are: `root` is empty or a URL that ends in a slash.
pub fn configuration(root: &str, name: &str) -> String {
    format!(
        r#"timezone = "Europe/Madrid"
state = "{root}{name}-state"
output = "{root}{name}"
[calendar]
work = "07:00-13:00"
early_peak = "01:00-06:00"
late_peak = "18:00-23:00"
night = "22:00-05:00"
weekend = ["sun", "mon"]
[towers]
path = "towers.csv"
[areas]
h3 = 4
[[traffic]]
path = "{root}lake/voice"
kind = "call"
"#
    )
}

/// Has `cellstat.toml`, which writes to `out`, and `local.toml`, which writes to `local`.
pub fn site(days: i64, rows_a_day: usize) -> Site {
    let project = Project::new();
    let towers = (1..=TOWERS).map(|n| format!("{n},{},{}\n", -4.0 + 0.11 * n as f64, 40.0 + 0.17 * (n % 5) as f64));
    project.write("towers.csv", "tower,lon,lat\n".to_owned() + &towers.collect::<String>());
    project.write("cellstat.toml", configuration("", "out"));
    project.write("local.toml", configuration("", "local"));
    for day in 0..days {
        write_traffic(&project, &format!("lake/voice/{day}.parquet"), day, rows_a_day);
    }
    Site::new(project)
}

struct Draws {
    random: ChaCha8Rng,
    rows: usize,
}

impl Draws {
    fn new(file: &str, rows: usize) -> Self {
        Self { random: ChaCha8Rng::from_seed(*blake3::hash(file.as_bytes()).as_bytes()), rows }
    }

    fn up_to(&mut self, most: i64) -> Vec<i64> {
        (0..self.rows).map(|_| self.random.random_range(1..=most)).collect()
    }

    fn numbers(&mut self, most: i64) -> ArrayRef {
        Arc::new(Int64Array::from(self.up_to(most)))
    }

    fn words(&mut self, words: [&str; 2]) -> ArrayRef {
        Arc::new(StringArray::from_iter_values(self.up_to(2).into_iter().map(|n| words[n as usize - 1])))
    }

    fn times(&mut self, day: i64, step: i64) -> ArrayRef {
        let seconds = self.up_to(86_400 / step).into_iter().map(|n| START + day * 86_400 + (n - 1) * step);
        Arc::new(TimestampSecondArray::from_iter_values(seconds).with_timezone("UTC"))
    }
}

pub fn write_traffic(project: &Project, file: &str, day: i64, rows: usize) {
    let mut draw = Draws::new(file, rows);
    let columns = vec![
        ("time", draw.times(day, 3600)),
        ("from", draw.numbers(TOWERS)),
        ("to", draw.numbers(TOWERS)),
        ("events", draw.numbers(9)),
        ("duration", draw.numbers(900)),
    ];
    project.write_parquet(file, columns);
}

/// Adds an `[[events]]` source to both configurations.
pub fn add_events(project: &Project, days: i64, rows_a_day: usize, subscribers: i64) {
    for file in ["cellstat.toml", "local.toml"] {
        project.write(file, project.read(file) + "[[events]]\npath = \"lake/cdr\"\n[privacy]\nmin_subscribers = 1\n");
    }
    (0..days).for_each(|day| write_events(project, day, rows_a_day, subscribers));
}

pub fn write_events(project: &Project, day: i64, rows: usize, subscribers: i64) {
    let file = format!("lake/cdr/{day}.parquet");
    let mut draw = Draws::new(&file, rows);
    let columns = vec![
        ("subscriber", draw.numbers(subscribers)),
        ("counterpart", draw.numbers(subscribers)),
        ("time", draw.times(day, 1)),
        ("kind", draw.words(["call", "sms"])),
        ("direction", draw.words(["in", "out"])),
        ("duration", draw.numbers(300)),
        ("tower", draw.numbers(TOWERS)),
        ("counterpart_tower", draw.numbers(TOWERS)),
    ];
    project.write_parquet(&file, columns);
}

pub fn query(sql: &str) -> [&str; 5] {
    ["sql", "--format", "csv", "-c", sql]
}

/// The tower covariates of a full refresh from the disk, in one process.
pub fn expected_towers(site: &Site) -> Vec<Row> {
    succeeded(site.run(&["--config", "local.toml", "refresh", "--full"]));
    site.project.rows("local/tower_covariates.csv")
}

pub fn answer(site: &Site, args: &[&str]) -> Vec<Row> {
    csv_rows(&succeeded(site.run(args)).stdout)
}

/// Whole numbers and text must be equal. Fractions may differ by the order of their sums.
#[track_caller]
pub fn assert_same(actual: &[Row], expected: &[Row]) {
    assert!(!expected.is_empty() && actual.len() == expected.len(), "{actual:?} is not {expected:?}");
    for (actual, expected) in actual.iter().zip(expected) {
        assert!(actual.keys().eq(expected.keys()), "{actual:?} is not {expected:?}");
        for (column, cell) in expected {
            match (actual[column].parse(), cell.parse::<f64>()) {
                (Ok(found), Ok(wanted)) if wanted.fract() != 0.0 => assert_close(found, wanted, 1e-11),
                _ => assert_eq!(&actual[column], cell, "{column}"),
            }
        }
    }
}

pub fn files_under(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    paths.flat_map(|path| if path.is_file() { vec![path] } else { files_under(&path) }).collect()
}
