//! Each fault gives one message and a non-zero exit, and leaves earlier outputs whole.

use std::sync::Arc;

use datafusion::arrow::array::{BooleanArray, StringArray};

use super::fixture::*;
use crate::support::Project;

#[track_caller]
fn assert_refused(fault: impl Fn(&Project), status: i32, phrases: &[&str]) {
    let project = project(VOICE);
    write(&project, "voice/good.parquet", &[row("2013-01-01 10:00", 1, 2, 3)]);
    refresh(&project);
    let before = snapshot(&project, "out");
    fault(&project);
    project.fails(&["refresh"], status, phrases);
    assert_eq!(snapshot(&project, "out"), before);
}

fn rows() -> [Traffic; 3] {
    [row("2013-01-02 10:00", 1, 2, 3); 3]
}

#[test]
fn a_missing_column() {
    let fault = |project: &Project| {
        let mut columns = columns(&rows());
        columns[3].0 = "n_events";
        project.write_parquet("voice/bad.parquet", columns);
    };
    assert_refused(fault, 1, &["bad.parquet", "no column `events`", "events = \"n_events\""]);
}

#[test]
fn a_wrong_type() {
    let flags = || vec![("time", Arc::new(BooleanArray::from(vec![true; 3])) as _)];
    assert_refused(
        |project| write_as(project, "voice/bad.parquet", &rows(), flags()),
        1,
        &["bad.parquet", "`time`", "Boolean"],
    );
    let words = || vec![("events", Arc::new(StringArray::from(vec!["many"; 3])) as _)];
    assert_refused(
        |project| write_as(project, "voice/bad.parquet", &rows(), words()),
        1,
        &["bad.parquet", "`events`", "number"],
    );
}

#[test]
fn an_empty_lake() {
    assert_refused(
        |project| std::fs::remove_file(project.path("voice/good.parquet")).unwrap(),
        1,
        &["voice", "no files"],
    );
}

#[test]
fn a_truncated_or_damaged_file() {
    let cut = |project: &Project| {
        project.write("voice/bad.parquet", &std::fs::read(project.path("voice/good.parquet")).unwrap()[..200])
    };
    assert_refused(cut, 1, &["bad.parquet", "corrupt", "skip_corrupt"]);
    let damaged = |project: &Project| {
        write(project, "voice/bad.parquet", &rows());
        damage_rows(project, "voice/bad.parquet");
    };
    assert_refused(damaged, 1, &["bad.parquet", "corrupt", "skip_corrupt"]);
}

#[test]
fn a_wrong_configuration() {
    let cases: [(&str, &[&str]); 5] = [
        ("timezon = 'UTC'\n", &["line 1", "did you mean `timezone`"]),
        ("timezone = 'Africa/Dakr'\n", &["line 1", "Africa/Dakar"]),
        ("[calendar]\nwork = '9 to 5'\n", &["[calendar]", "9 to 5"]),
        ("[[traffic]]\npath = 'voice'\ncolumns = { event = 'E' }\n", &["`event`", "did you mean `events`"]),
        (VOICE, &["twice"]),
    ];
    for (settings, phrases) in cases {
        assert_refused(|project| configure(project, &format!("{settings}{VOICE}")), 2, phrases);
    }
}

#[test]
fn a_window_without_data() {
    let fault = |project: &Project| configure(project, &format!("[window]\nfrom = '2014-01-01'\n{VOICE}"));
    assert_refused(fault, 1, &["2013-01-01", "[window]"]);
}
