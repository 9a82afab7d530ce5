//! Delta, Iceberg, ORC and HDFS. The lakes are in the archives of `fixtures`, which `fixtures/write.py` makes.

pub mod delta_log;
mod hdfs;
mod name_node;
mod orc;
mod refusals;
mod tables;

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::cluster::servers::{Site, succeeded};
use crate::refresh::fixture;
use crate::support::{Project, Row, assert_close, csv_rows};

const ZONE: &str = "timezone = 'Europe/Berlin'\n";
/// In the order of a table's rows, whatever its files.
const ALL_ROWS: &str = r#"SELECT time, "from", "to", events, duration FROM traffic ORDER BY 1, 2, 3, 4, 5"#;

fn fixtures(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/formats/fixtures").join(file)
}

fn source(path: &str, settings: &str) -> String {
    format!("{ZONE}[[traffic]]\npath = '{path}'\nkind = 'call'\n{settings}")
}

/// A project whose `lake` changes night by night, and whose `rows.parquet` has the rows that should count.
struct Story {
    site: Site,
    archive: zip::ZipArchive<std::fs::File>,
    name: String,
    nights: usize,
}

impl Story {
    fn new(name: &str, settings: &str) -> Self {
        Self::from_archive(&fixtures("lakes.zip"), name, settings)
    }

    fn from_archive(archive: &Path, name: &str, settings: &str) -> Self {
        let archive = zip::ZipArchive::new(std::fs::File::open(archive).unwrap()).unwrap();
        let site = Site::new(fixture::project(&source("lake", settings)));
        Self { site, archive, name: name.into(), nights: 0 }
    }

    fn project(&self) -> &Project {
        &self.site.project
    }

    /// Lets so many nights pass, without a refresh.
    fn pass(&mut self, nights: usize) -> &mut Self {
        for night in self.nights..self.nights + nights {
            let (start, mut found) = (format!("{}/{night}/", self.name), false);
            for at in 0..self.archive.len() {
                let (mut file, mut bytes) = (self.archive.by_index(at).unwrap(), Vec::new());
                let name = String::from_utf8(file.name_raw().to_vec()).unwrap();
                if let Some(name) = name.strip_prefix(&start) {
                    file.read_to_end(&mut bytes).unwrap();
                    self.site.project.write(name, bytes);
                    found = true;
                }
            }
            assert!(found, "the archive has no {start}");
        }
        self.nights += nights;
        self
    }

    /// Refreshes, holds the covariates to those of the plain rows, and returns `run.json`.
    #[track_caller]
    fn refresh(&self, flags: &[&str]) -> serde_json::Value {
        succeeded(self.site.run(&[&["refresh"], flags].concat()));
        let plain = self.plain();
        plain.succeeds(&["refresh"]);
        let [ours, theirs] = [self.project(), &plain].map(|project| project.rows("out/tower_covariates.csv"));
        assert_eq!(ours.len(), theirs.len());
        for (ours, theirs) in ours.iter().zip(&theirs) {
            assert!(ours.keys().eq(theirs.keys()));
            for (column, value) in ours.iter().filter(|(column, value)| **value != theirs[*column]) {
                eprintln!("{}, night {}, {column}: {value} and {}", self.name, self.nights - 1, theirs[column]);
                assert_close(value.parse().unwrap(), theirs[column].parse().unwrap(), 1e-12);
            }
        }
        self.project().json("out/run.json")
    }

    /// Returns how many files the refresh read.
    #[track_caller]
    fn night(&mut self) -> u64 {
        self.pass(1).refresh(&[])["files_read"].as_u64().unwrap()
    }

    fn plain(&self) -> Project {
        let plain = fixture::project(&source("rows.parquet", ""));
        std::fs::copy(self.project().path("rows.parquet"), plain.path("rows.parquet")).unwrap();
        plain
    }

    #[track_caller]
    fn query(&self, sql: &str, flags: &[&str]) -> Vec<Row> {
        csv_rows(&succeeded(self.site.run(&[&["sql", "--format", "csv", "-c", sql], flags].concat())).stdout)
    }

    /// The rows themselves, which says more than their covariates. Returns their number.
    #[track_caller]
    fn assert_same_rows(&self, flags: &[&str]) -> usize {
        let plain = csv_rows(&self.plain().succeeds(&["sql", "--format", "csv", "-c", ALL_ROWS]).stdout);
        assert!(!plain.is_empty() && self.query(ALL_ROWS, flags) == plain, "{}", self.name);
        plain.len()
    }

    /// Paths inside the project, in order.
    fn files(&self, folder: &str, ending: &str) -> Vec<String> {
        let files = crate::cluster::lake::files_under(&self.project().path(folder));
        let names = files.iter().map(|file| file.strip_prefix(self.project().path("")).unwrap().to_str().unwrap());
        itertools::sorted(names.filter(|name| name.ends_with(ending)).map(str::to_owned)).collect()
    }
}
