//! State from earlier releases opens whole, and damaged state is never believed.

use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::array::{Int32Array, StringArray};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::fixture::*;
use crate::support::{Project, assert_close, number};

const SETTINGS: &str = "[[traffic]]\npath = 'voice'\nkind = 'call'\nkeep_removed = true
    [[events]]\npath = 'events'\nkind = 'call'\nkeep_removed = true\ncolumns = { tower = 'from' }
    [privacy]\nmin_subscribers = 1";

/// Each folder in `stored/` is the state that a release made of month 1. Change neither them nor these rows.
fn write_month(project: &Project, month: i32) {
    let time = |rest: &str| format!("2013-0{month}-{rest}");
    let rows = [
        row(&time("05 04:00"), 1, 3, 2 + month),
        row(&time("07 10:00"), 1, 2, 700 * month),
        row(&time("07 22:00"), 3, 1, 5),
        row(&time("09 23:00"), 4, 4, month),
    ];
    write(project, &format!("voice/{month}.parquet"), &rows);
    let people = vec![
        ("subscriber", Arc::new(Int32Array::from(vec![7, 7, 7, 8])) as _),
        ("counterpart", Arc::new(Int32Array::from(vec![8, 9, 8, 7])) as _),
        ("direction", Arc::new(StringArray::from(vec!["out", "in", "out", "in"])) as _),
    ];
    write_as(project, &format!("events/{month}.parquet"), &rows, people);
}

fn copy_folder(from: &Path, project: &Project, to: &str) {
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let to = format!("{to}/{}", entry.file_name().display());
        match entry.path().is_dir() {
            true => copy_folder(&entry.path(), project, &to),
            false => project.write(&to, std::fs::read(entry.path()).unwrap()),
        }
    }
}

#[test]
fn a_month_that_survives_only_in_a_released_format_still_counts() {
    let whole = project(SETTINGS);
    (1..=2).for_each(|month| write_month(&whole, month));
    refresh(&whole);
    let expected = whole.rows("out/tower_covariates.csv");

    let releases = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/refresh/stored");
    for format in ["format-1", "format-2"] {
        let upgraded = project(SETTINGS);
        copy_folder(&releases.join(format), &upgraded, "state");
        write_month(&upgraded, 2);
        assert_eq!(refresh(&upgraded), 2);
        assert_eq!(value(&upgraded, "1", "og_calls"), Some(3.0 + 700.0 + 4.0 + 1400.0));
        for (actual, expected) in upgraded.rows("out/tower_covariates.csv").iter().zip(&expected) {
            for column in expected.keys() {
                assert_close(number(actual, column).unwrap_or(-1.0), number(expected, column).unwrap_or(-1.0), 1e-12);
            }
        }
    }
}

fn damage(cases: usize) {
    let (project, mut random) = (project(SETTINGS), ChaCha8Rng::seed_from_u64(1));
    write_month(&project, 1);
    refresh(&project);
    let expected = project.read("out/tower_covariates.csv");
    let manifest = ("manifest.json".to_owned(), project.read("state/manifest.json").into_bytes());
    let parts: Vec<_> = snapshot(&project, "state/rollups").into_iter().collect();
    for case in 0..cases {
        let (name, intact) = if case % 3 < 2 { &manifest } else { &parts[case / 3 % parts.len()] };
        let file = format!("state/{}{name}", if case % 3 < 2 { "" } else { "rollups/" });
        let (mut bytes, at) = (intact.clone(), random.random_range(0..intact.len()));
        match random.random_range(0..4) {
            0 => bytes.truncate(at),
            1 => drop(bytes.remove(at)),
            // The lowest bit turns a digit into another, which leaves the JSON valid.
            _ => bytes[at] ^= 1,
        }
        // A higher version cannot be told from a later release's, which not even `--full` may replace.
        let is_later =
            String::from_utf8_lossy(&bytes).contains(r#""format_version":3,"#) && bytes.len() == intact.len();
        project.write(&file, bytes);
        project.fails(&["refresh"], 1, &[name, if is_later { "later cellstat" } else { "--full" }]);
        project.write(&file, intact);
    }
    project.write("state/manifest.json", "{");
    project.succeeds(&["refresh", "--full"]);
    assert_eq!(project.read("out/tower_covariates.csv"), expected);
}

#[test]
fn damaged_state_is_named() {
    damage(12);
}

#[test]
#[ignore = "starts the program 300 times"]
fn much_damaged_state_is_named() {
    damage(300);
}
