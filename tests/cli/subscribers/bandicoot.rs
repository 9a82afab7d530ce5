//! Every indicator against bandicoot 0.6.

use std::collections::BTreeMap;
use std::process::Command;

use super::{EVENT_HEADER, EVENTS, NO_THRESHOLD, Table, configure, country, random_events, write_lake};
use crate::support::{Project, Row, assert_close, csv_rows, finish, number, reference};

/// `benches/bandicoot_indicators.py` made this from the two files beside it.
const RECORDED: &str = include_str!("data/bandicoot.csv");

fn indicators(project: &Project) -> BTreeMap<(String, String), Row> {
    let run = project.succeeds(&["sql", "--format", "csv", "-c", "SELECT * FROM subscriber_indicators"]);
    csv_rows(&run.stdout).into_iter().map(|row| ((row["subscriber"].clone(), row["month"].clone()), row)).collect()
}

/// Returns how many indicators were compared.
fn compare(ours: &BTreeMap<(String, String), Row>, theirs: &str, wanted: impl Fn(&str) -> bool) -> usize {
    let theirs = csv_rows(theirs);
    assert_eq!(ours.len(), theirs.len());
    let names = theirs[0].keys().filter(|name| !["subscriber", "month"].contains(&name.as_str()) && wanted(name));
    for name in names.clone() {
        for expected in &theirs {
            let who = (expected["subscriber"].clone(), expected["month"].clone());
            let (found, expected) = (number(&ours[&who], name), number(expected, name));
            let agree = found.zip(expected).map_or(found == expected, |(a, b)| (a - b).abs() <= 1e-6);
            assert!(agree, "{name} of {who:?} is {found:?}, not {expected:?}");
        }
    }
    names.count()
}

fn run_bandicoot(project: &Project, events: &str) -> String {
    project.write("events.csv", events);
    let mut python = Command::new("python3");
    python.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/bandicoot_indicators.py"));
    let run = finish(python.args(["events.csv", "towers.csv", "theirs.csv", "--split"]).current_dir(project.path("")));
    assert_eq!(run.status, Some(0), "{}", run.stderr);
    project.read("theirs.csv")
}

const SPLIT: &str = "[subscribers]\nsplit_week = true\nsplit_day = true\n";

#[test]
fn subscribers_and_their_towers_equal_recorded_values() {
    let project = country(&format!("{EVENTS}{NO_THRESHOLD}"));
    write_lake(&project, "lake/events.parquet", include_str!("data/events.csv"));
    let ours = indicators(&project);
    assert_eq!(compare(&ours, RECORDED, |_| true), 42);
    let home = |who: &str, month: &str| ours[&(who.to_owned(), month.to_owned())]["home"].as_str();
    let homes = ["one event", "no night", "tied home", "only data"].map(|who| home(who, "2013-01-01"));
    assert_eq!(homes, ["", "", "9", "1"]);

    project.succeeds(&["refresh"]);
    let (towers, theirs) = (Table::towers(&project), csv_rows(RECORDED));
    let mean = |values: Vec<f64>| (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64);
    for name in theirs[0].keys().filter(|name| !["subscriber", "month"].contains(&name.as_str())) {
        for tower in ["1", "2", "9", "10", "11"] {
            let in_month = |month: &str| {
                let residents =
                    theirs.iter().filter(|row| row["month"] == month && home(&row["subscriber"], month) == tower);
                mean(residents.filter_map(|row| number(row, name)).collect())
            };
            let expected = mean(["2013-01-01", "2013-02-01"].into_iter().filter_map(in_month).collect());
            assert_eq!(towers.get(tower, name).is_some(), expected.is_some(), "{name} of {tower}");
            assert_close(towers.get(tower, name).unwrap_or(0.0), expected.unwrap_or(0.0), 1e-9);
        }
    }
}

#[test]
#[ignore = "needs Python with bandicoot and duckdb"]
fn generated_subscribers_equal_bandicoot_in_every_split() {
    let project = country(&format!("{EVENTS}{SPLIT}"));
    let events = format!("{}{}", include_str!("data/events.csv"), random_events(120, 3).concat());
    write_lake(&project, "lake/events.parquet", &events);
    assert_eq!(compare(&indicators(&project), &run_bandicoot(&project, &events), |_| true), 9 * 40 + 2);
}

#[test]
#[ignore = "needs the reference data, and Python with bandicoot and duckdb"]
fn the_copenhagen_study_equals_bandicoot() {
    let project = country("");
    let start = chrono::NaiveDate::from_ymd_opt(2013, 9, 1).unwrap().and_time(Default::default());
    let (mut both, mut each) = ("caller,callee,time,kind,duration\n".to_owned(), EVENT_HEADER.to_owned());
    for (file, kind) in [("calls", "call"), ("sms", "sms")] {
        for line in std::fs::read_to_string(reference(&format!("copenhagen/{file}.csv"))).unwrap().lines().skip(1) {
            let cells: Vec<_> = line.split(',').collect();
            let (time, from, to) = (start + chrono::Duration::seconds(cells[0].parse().unwrap()), cells[1], cells[2]);
            let logged = cells.get(3).copied().unwrap_or_default();
            both += &format!("{from},{to},{time},{kind},{logged}\n");
            let seconds = if logged == "-1" { "" } else { logged };
            each += &format!("{from},{to},{time},{kind},out,{seconds},\n{to},{from},{time},{kind},in,{seconds},\n");
        }
    }
    write_lake(&project, "lake/events.parquet", &both);
    configure(&project, &format!("{EVENTS}{SPLIT}"));
    let is_spatial = |name: &str| ["antennas", "at_home", "gyration", "churn"].iter().any(|word| name.contains(word));
    assert_eq!(compare(&indicators(&project), &run_bandicoot(&project, &each), |name| !is_spatial(name)), 9 * 35);
}
