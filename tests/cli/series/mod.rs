//! `[series]`, and the indicators of top-ups, payments and data.

mod baseline;
mod by_month;
mod counts;
mod delta;
mod disclosure;
pub mod model;
mod money;
mod nights;

use std::ops::RangeInclusive;

use chrono::{Days, NaiveDate};

use self::model::Event;
use crate::subscribers::{EVENT_HEADER, EVENTS, NO_THRESHOLD, country, write_lake};
use crate::support::Project;

pub const TABLES: [&str; 5] = ["daily_presence", "hourly_presence", "daily_flows", "monthly_residents", "relocations"];

/// Day 0 is 1 January 2013, a Tuesday.
pub fn date(day: u32) -> NaiveDate {
    NaiveDate::from_ymd_opt(2013, 1, 1).unwrap() + Days::new(day.into())
}

/// Without a threshold.
fn open(source_keys: &str) -> String {
    format!("{EVENTS}{source_keys}\n{NO_THRESHOLD}[series]\nhourly = true\n")
}

fn project(settings: &str, events: &[Event]) -> Project {
    let project = country(settings);
    write_days(&project, "all", events, 0..=u32::MAX);
    project
}

pub fn write_days(project: &Project, name: &str, events: &[Event], days: RangeInclusive<u32>) {
    let lines: String = events.iter().filter(|event| days.contains(&event.day)).map(Event::line).collect();
    write_lake(project, &format!("lake/{name}.parquet"), &format!("{EVENT_HEADER}{lines}"));
}

/// Without the header.
pub fn lines(project: &Project, table: &str) -> Vec<String> {
    project.read(&format!("out/{table}.csv")).lines().skip(1).map(str::to_owned).collect()
}

#[track_caller]
pub fn assert_equals(project: &Project, expected: &[Vec<String>; 5]) {
    for (table, expected) in TABLES.iter().zip(expected) {
        let found = lines(project, table);
        let difference = found.iter().zip(expected).find(|(found, expected)| found != expected);
        assert!(found == *expected, "{table}: {} rows for {}, and {difference:?}", found.len(), expected.len());
    }
}

/// The messages of the findings whose code starts so.
fn findings(project: &Project, code: &str) -> Vec<String> {
    let all = project.json("out/run.json")["quality"]["findings"].as_array().unwrap().clone();
    let own = all.iter().filter(|finding| finding["code"].as_str().unwrap().starts_with(code));
    own.map(|finding| finding["message"].as_str().unwrap().to_owned()).collect()
}
