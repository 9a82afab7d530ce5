//! ORC files, wherever Parquet may be.

use super::{Story, fixtures, source};
use crate::refresh::fixture::configure;

#[test]
fn files_from_pyarrow_give_the_plain_numbers_and_only_new_ones_are_read() {
    let mut story = Story::new("orc", "");
    assert_eq!([story.night(), story.night()], [10, 1]);
    story.assert_same_rows(&[]);
    let filtered = "SELECT count(*) AS n, sum(duration) AS d FROM {} WHERE events > 3";
    let [ours, theirs] = ["'lake/'", "'rows.parquet'"].map(|path| filtered.replace("{}", path));
    assert_eq!(story.query(&ours, &[]), story.query(&theirs, &[]));
    let left_to_the_scan = format!("SET datafusion.execution.parquet.pushdown_filters = true; {ours}");
    assert_eq!(story.query(&left_to_the_scan, &[]), story.query(&theirs, &[]));
}

#[test]
fn times_from_spark_are_right_whatever_the_zone_of_its_machine() {
    let mut story = Story::from_archive(&fixtures("spark.zip"), "spark", "");
    assert_eq!(story.night(), 5);
    story.assert_same_rows(&[]);
}

#[test]
fn far_and_fine_times_are_read_and_a_small_table_may_be_orc() {
    let mut story = Story::new("orc-others", "");
    let rows = story.pass(1).query("SELECT far, fine, nested.far AS inside FROM 'lake/times.orc' ORDER BY far", &[]);
    assert_eq!([&rows[0]["far"], &rows[0]["inside"]], ["9999-12-31T00:00:00"; 2]);
    assert_eq!([&rows[0]["fine"], &rows[1]["far"]], ["2013-01-01T00:26:40.123456", ""]);
    let towers = story.query("SELECT * FROM towers", &[]);
    story
        .project()
        .write("cellstat.toml", story.project().read("cellstat.toml").replace("towers.csv", "lake/towers.orc"));
    assert_eq!(story.query("SELECT * FROM towers", &[]), towers);
}

#[test]
fn damage_is_blamed_on_its_file() {
    let mut story = Story::new("orc", "");
    let (file, project) = ("lake/from=1/000002_0", story.pass(1).project());
    let sound = std::fs::read(project.path(file)).unwrap();
    let mut garbled = sound.clone();
    garbled[3..sound.len() / 2].fill(0xFF);
    for bytes in [&sound[..sound.len() - 9], &garbled] {
        project.write(file, bytes);
        project.fails(&["refresh"], 1, &[file, "is corrupt"]);
    }
    configure(project, &source("lake", "skip_corrupt = true"));
    assert!(project.succeeds(&["refresh"]).stderr.contains("skipped 1 corrupt file"));
}
