//! `cellstat init` writes a configuration that works, or says what is left.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, StringArray, TimestampSecondArray};

use crate::input::gzip;
use crate::sql::csv;
use crate::support::{Project, number};

const TOWERS: &str = "Site ID;Longitude;Latitude\n1;0,5;0,5\n2;1,5;0,5\n";
const AREAS: &str = r#"{"type": "FeatureCollection", "features": [
  {"type": "Feature", "properties": {"REG": "N", "ADM2_PCODE": "01"},
   "geometry": {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]}},
  {"type": "Feature", "properties": {"REG": "N", "ADM2_PCODE": "02"},
   "geometry": {"type": "Polygon", "coordinates": [[[1, 0], [2, 0], [2, 1], [1, 1], [1, 0]]]}}]}"#;

fn numbers(values: &[i64]) -> ArrayRef {
    Arc::new(Int64Array::from(values.to_vec()))
}

fn counts(events: i64) -> Vec<(&'static str, ArrayRef)> {
    let time = Arc::new(TimestampSecondArray::from(vec![1_357_030_800]));
    vec![("DH", time), ("TO", numbers(&[1])), ("TI", numbers(&[2])), ("E", numbers(&[events]))]
}

#[test]
fn a_usual_project_refreshes_as_written() {
    let project = Project::new();
    project.write_parquet(
        "lake/voice/date=2013-01-01/hour=09/part-0.parquet",
        [counts(5), vec![("D", numbers(&[60]))]].concat(),
    );
    project.write_parquet("lake/sms/date=2013-01-01/hour=09/part-0.parquet", counts(3));
    project.write("survey.csv", "cluster,lon,lat,literate\n1,0.5,0.5,1\n");
    project.write("geo/antennes.csv", TOWERS);
    project.write("geo/districts.geojson", AREAS);
    assert!(!project.succeeds(&["init", "lake"]).stdout.contains("TODO"), "{}", project.read("cellstat.toml"));
    project.succeeds(&["refresh"]);
    let areas = project.rows("out/area_covariates.csv");
    assert_eq!(areas[0]["area"], "01");
    assert_eq!(
        ["og_calls", "og_sms", "og_vol", "ic_calls"].map(|name| number(&areas[0], name).unwrap()),
        [5.0, 3.0, 60.0, 0.0]
    );
    let written = project.read("cellstat.toml");
    project.fails(&["init", "lake"], 2, &["exists already"]);
    assert_eq!(project.read("cellstat.toml"), written);
}

#[test]
fn sources_in_one_folder_are_told_apart_from_any_working_folder() {
    let project = Project::new();
    project.write("towers.csv", TOWERS);
    for (file, events) in [("sms_20130101", 3), ("voice_20130101", 5), ("voice_20130102", 6)] {
        project.write_parquet(&format!("data/{file}.parquet"), counts(events));
    }
    project.succeeds(&["init", "--config", "project/a.toml"]);
    let query = "SELECT kind, sum(events) AS n FROM traffic GROUP BY 1 ORDER BY 1; SELECT count(*) AS n FROM towers";
    let printed = project.succeeds(&["sql", "--config", "project/a.toml", "--format", "csv", "-c", query]).stdout;
    assert_eq!(printed, "kind,n\ncall,11\nsms,3\nn\n2\n");
}

#[test]
fn dumps_get_an_ingest_that_works() {
    let project = Project::new();
    project.write("towers.csv", TOWERS);
    let dump = "MSISDN|Date|Time|Call Type|Cell ID\n221771111111|2013-01-01|09:30:00|VOICE|1\n";
    project.write("dumps/cdr_20130101.csv.gz", gzip(dump.as_bytes()));
    assert!(!project.succeeds(&["init", "dumps"]).stdout.contains("TODO"), "{}", project.read("cellstat.toml"));
    project.succeeds(&["ingest"]);
    assert_eq!(csv(&project, "SELECT time, kind, tower FROM events"), "time,kind,tower\n2013-01-01T09:30:00,call,1\n");
}

#[test]
fn what_cannot_be_guessed_is_listed_without_any_subscriber() {
    let project = Project::new();
    let time = Arc::new(StringArray::from(vec!["01/02/2013 10:00:00"; 2]));
    let people = numbers(&[221_771_111_111, 221_772_222_222]);
    let columns = vec![("msisdn", people.clone()), ("when", time as _), ("type", numbers(&[1, 7])), ("dir", people)];
    project.write_parquet("lake/a.parquet", columns);
    let printed = project.succeeds(&["init", "lake"]).stdout;
    for task in ["[towers]", "time_format", "holds `tower`", "codes in `type` mean (1, 7)"] {
        assert!(printed.contains(task), "no {task} in {printed}");
    }
    assert!(!project.read("cellstat.toml").contains("22177"));
    assert_eq!(
        csv(&project, "SHOW TABLES"),
        "table_name\nevents\nsubscriber_indicators\ndays\nslots\nmonths\npairs\nareas\n"
    );
}

#[test]
fn an_empty_folder_gets_a_template_and_a_missing_one_an_error() {
    let project = Project::new();
    project.fails(&["init", "nowhere"], 2, &["nowhere does not exist"]);
    assert!(project.succeeds(&["init"]).stdout.contains("fill in a source"));
    // With its examples switched on, the template still parses.
    let written = project.read("cellstat.toml").replace("\nh3 = 7", "");
    let is_example = |line: &str| line.starts_with("# [") || line.split(' ').nth(2) == Some("=");
    let lines = written.lines().map(|line| if is_example(line) { line.trim_start_matches("# ") } else { line });
    project.write("cellstat.toml", lines.collect::<Vec<_>>().join("\n"));
    assert_eq!(csv(&project, "SHOW TABLES"), "table_name\ntraffic\ndays\nslots\nmonths\npairs\ntowers\nareas\n");
}
