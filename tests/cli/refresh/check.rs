//! `check` finds planted faults, and none in a clean lake.

use chrono::{Datelike, TimeDelta, Timelike};
use serde_json::{Value, json};

use super::fixture::*;
use crate::support::Project;

/// Four weeks from Friday 1 March, in which each of the five towers calls the next every hour.
fn hours() -> impl Iterator<Item = Traffic> {
    let times = (0..28 * 24).map(|hour| at("2013-03-01 00:00") + TimeDelta::hours(hour));
    times.flat_map(|time| (1..=5).map(move |tower| Traffic(time, tower, tower, 10, 600)))
}

fn check(project: &Project) -> Value {
    serde_json::from_str(&project.run(&["check", "--format", "json"]).stdout).unwrap()
}

#[track_caller]
fn message<'a>(report: &'a Value, code: &str) -> &'a str {
    let finding = report["findings"].as_array().unwrap().iter().find(|finding| finding["code"] == code);
    finding.unwrap_or_else(|| panic!("no {code} in {}", report["findings"]))["message"].as_str().unwrap()
}

#[test]
fn a_clean_lake_passes_even_with_a_23_hour_day() {
    let project = project(&format!("timezone = 'America/New_York'\n{VOICE}"));
    write(&project, "voice/a.parquet", &hours().filter(|row| row.0 != at("2013-03-10 02:00")).collect::<Vec<_>>());
    let text = project.succeeds(&["check", "--strict"]).stdout;
    assert!(text.contains("2013-03-10 Sun  ##.#####") && text.ends_with("0 errors, 0 warnings\n"), "{text}");
    assert!(!project.path("out").exists() && !project.path("state").exists());
}

#[test]
fn planted_faults_are_found_and_thresholds_set_the_status() {
    let project = project(VOICE);
    let rows = hours().filter_map(|mut row| {
        let (day, hour) = (row.0.day(), row.0.hour());
        let is_gap = day == 12 || (day == 5 && hour == 7);
        row.3 *= if day == 20 { 5 } else { 1 };
        row.2 = if row.1 == 1 && hour == 0 { 99 } else { row.2 };
        (!is_gap && (row.1 != 4 || day <= 10) && (row.1 != 5 || (14..=15).contains(&day))).then_some(row)
    });
    write(&project, "voice/a.parquet", &rows.collect::<Vec<_>>());
    project.write("towers.csv", project.read("towers.csv") + "6,0.1,0.1\n");
    let report = check(&project);
    assert_eq!((&report["passed"], &report["sources"][0]["missing_hours"]), (&json!(true), &json!(25)));
    assert!(message(&report, "missing_hours").contains("2013-03-12 00:00 to 23:59, 2013-03-05 07:00 to 07:59"));
    assert!(message(&report, "odd_volume").contains("1 day") && message(&report, "odd_volume").contains("2013-03-20"));
    assert!(message(&report, "unknown_towers").contains("1 unknown tower (99)"));
    assert_eq!(report["sources"][0]["unknown_tower_events"], 26.0 * 10.0 + 50.0);
    assert!(message(&report, "silent_towers").ends_with(": 6"));
    assert!(message(&report, "towers_gone_silent").ends_with(": 4 (after 2013-03-10)"));
    assert!(message(&report, "short_lived_towers").ends_with(": 5 (2013-03-14 to 2013-03-15)"));
    refresh(&project);
    assert_eq!(project.json("out/run.json")["quality"]["findings"], report["findings"]);

    project.fails(&["check", "--strict"], 1, &["missing"]);
    for key in ["max_unknown_tower_share", "max_missing_hour_share"] {
        configure(&project, &format!("[quality]\n{key} = 0.001\n{VOICE}"));
        project.fails(&["check"], 1, &[key]);
        project.fails(&["refresh"], 1, &[key]);
    }
}

#[test]
fn hourly_rows_at_half_past_are_reported_as_cut() {
    let project = project(&format!("timezone = 'Asia/Kolkata'\n{VOICE}times_are_utc = true"));
    // 08:30, 09:30 and 16:30 local time.
    write(&project, "voice/a.parquet", &["03", "04", "11"].map(|hour| row(&format!("2013-01-01 {hour}:00"), 1, 2, 1)));
    assert!(project.succeeds(&["refresh"]).stderr.contains("start at :30"));
    assert_eq!(value(&project, "1", "og_calls_work_ratio"), Some(2.0 / 3.0));
}

#[test]
fn every_corrupt_file_is_listed() {
    let project = project(VOICE);
    write(&project, "voice/a.parquet", &[row("2013-01-01 10:00", 1, 2, 1)]);
    ["b", "c"].iter().for_each(|file| project.write(&format!("voice/{file}.parquet"), "PAR1"));
    project.fails(&["check"], 1, &["2 corrupt files", "b.parquet", "c.parquet"]);
}
