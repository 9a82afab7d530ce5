//! A scratch project folder, and ways to fill it, run it and read its results.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::parquet::arrow::ArrowWriter;

pub struct Project(tempfile::TempDir);

pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// A CSV row, by column name.
pub type Row = BTreeMap<String, String>;

impl Project {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub fn write(&self, file: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(file).parent().unwrap()).unwrap();
        std::fs::write(self.path(file), content).unwrap();
    }

    pub fn write_parquet(&self, file: &str, columns: Vec<(&str, ArrayRef)>) {
        let batch = RecordBatch::try_from_iter(columns).unwrap();
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
        writer.write(&batch).unwrap();
        self.write(file, writer.into_inner().unwrap());
    }

    pub fn read(&self, file: &str) -> String {
        std::fs::read_to_string(self.path(file)).unwrap_or_else(|error| panic!("{file}: {error}"))
    }

    pub fn json(&self, file: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(file)).unwrap()
    }

    pub fn rows(&self, file: &str) -> Vec<Row> {
        csv_rows(&self.read(file))
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_cellstat"));
        command.args(args).current_dir(self.0.path());
        command
    }

    pub fn run(&self, args: &[&str]) -> Run {
        finish(&mut self.command(args))
    }

    #[track_caller]
    pub fn succeeds(&self, args: &[&str]) -> Run {
        let run = self.run(args);
        assert_eq!(run.status, Some(0), "{args:?}: {}", run.stderr);
        run
    }

    /// Expects that exit status, and a message with all those phrases.
    #[track_caller]
    pub fn fails(&self, args: &[&str], status: i32, phrases: &[&str]) {
        let run = self.run(args);
        assert_eq!(run.status, Some(status), "{args:?}: {}", run.stderr);
        assert!(!run.stderr.contains("panicked"), "{}", run.stderr);
        for phrase in phrases {
            assert!(run.stderr.contains(phrase), "no {phrase:?} in: {}", run.stderr);
        }
    }
}

pub fn finish(command: &mut Command) -> Run {
    let output = command.output().unwrap();
    Run {
        status: output.status.code(),
        stdout: String::from_utf8_lossy(&output.stdout).into(),
        stderr: String::from_utf8_lossy(&output.stderr).into(),
    }
}

pub fn csv_rows(text: &str) -> Vec<Row> {
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
}

/// `None` for an empty cell.
#[track_caller]
pub fn number(row: &Row, column: &str) -> Option<f64> {
    let cell = row.get(column).unwrap_or_else(|| panic!("no column {column}"));
    (!cell.is_empty()).then(|| cell.parse().unwrap())
}

/// Relative above 1, absolute below.
#[track_caller]
pub fn assert_close(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual - expected).abs() <= tolerance * expected.abs().max(1.0), "{actual} is not {expected}");
}

/// A table that the tests of the `sae` crate use too.
pub fn fixture(name: &str) -> String {
    std::fs::read_to_string(format!("{}/sae/tests/sae/fixtures/{name}.csv", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// A file of the reference data, whose folder is in `CELLSTAT_REFERENCE_DATA`. For ignored tests.
pub fn reference(file: &str) -> PathBuf {
    let folder = std::env::var("CELLSTAT_REFERENCE_DATA").expect("set CELLSTAT_REFERENCE_DATA");
    Path::new(&folder).join(file)
}
