//! The tables without a threshold.

use std::process::Command;

use super::model::{Event, Model, area_of, random_events, tables};
use super::{TABLES, assert_equals, lines, open, project, write_days};
use crate::subscribers::{EVENTS, configure, country, write_lake};
use crate::support::{Project, finish, reference};

#[test]
fn random_subscribers_give_the_counts_of_the_definitions() {
    let events = random_events(60, 93, 1);
    let (project, expected) = (project(&open(""), &events), tables(&events));
    assert!(expected[4].len() >= 5, "too few moves to tell: {:?}", expected[4]);
    project.succeeds(&["refresh"]);
    assert_equals(&project, &expected);
    let stored = std::fs::read_dir(project.path("state/rollups")).unwrap().map(|file| file.unwrap().path());
    for file in stored.chain([project.path("state/manifest.json")]) {
        assert!(!String::from_utf8_lossy(&std::fs::read(&file).unwrap()).contains("person"), "{}", file.display());
    }

    configure(&project, &format!("{}min_home_days = 12\n[subscribers]\nmax_active_days = 27", open("")));
    project.succeeds(&["refresh", "--memory-limit", "200MB"]);
    let mut expected = Model::of(&events, area_of, 12);
    let month = |event: &Event| (event.who, super::date(event.day).format("%m").to_string());
    let is_within = |event: &&Event| {
        let days = events.iter().filter(|other| other.who == event.who && month(other) == month(event));
        itertools::Itertools::unique(days.map(|other| other.day)).count() <= 27
    };
    let within: Vec<_> = events.iter().filter(is_within).copied().collect();
    let bounded = Model::of(&within, area_of, 12);
    assert!(bounded.residents != expected.residents);
    (expected.residents, expected.moves) = (bounded.residents, bounded.moves);
    assert_equals(&project, &expected.tables());

    configure(&project, EVENTS);
    project.succeeds(&["refresh"]);
    for table in TABLES.into_iter().chain(["daily_quality", "covariates_by_month"]) {
        assert!(!project.path(&format!("out/{table}.parquet")).exists(), "{table}");
    }
}

#[test]
fn both_parties_count_in_local_hours_and_the_newest_day_waits_for_its_end() {
    let project = country(&open(""));
    project.write("cellstat.toml", format!("timezone = 'Europe/Paris'\n{}", project.read("cellstat.toml")));
    let calls = "caller,callee,time,kind,caller_tower,callee_tower
a,b,2013-03-31 01:30:00,call,1,9
b,a,2013-03-31 23:10:00,sms,11,9
a,b,2013-04-01 22:00:00,call,1,9";
    write_lake(&project, "lake/calls.parquet", calls);
    project.succeeds(&["refresh"]);
    assert_eq!(
        lines(&project, "daily_presence"),
        ["2013-03-31,east,1,1", "2013-03-31,middle,2,2", "2013-03-31,west,1,1"]
    );
    assert_eq!(lines(&project, "daily_flows"), ["2013-03-31,middle,east,1", "2013-03-31,west,middle,1"]);
    let hourly = lines(&project, "hourly_presence");
    assert!(hourly.len() == 23 * 3 && !hourly.iter().any(|line| line.starts_with("2013-03-31,2,")), "{hourly:?}");
    assert_eq!(lines(&project, "monthly_residents"), [""; 0]);
}

#[test]
fn quality_by_day_shows_gaps_strange_towers_and_a_source_that_stops() {
    let project = country(&format!("{}[[topups]]\npath = 'topups'", open("")));
    let hours = |day: u32| (0..24).map(move |hour| Event { who: 1, day, hour, kind: 3, tower: 1 });
    let mut events: Vec<_> = (0..22).filter(|&day| day != 2).flat_map(hours).collect();
    events.retain(|event| event.day != 7 || event.hour < 6);
    events.extend([9, 77, 77, 77, 77, 9].map(|tower| Event { who: 2, day: 1, hour: 5, kind: 3, tower }));
    write_days(&project, "all", &events, 0..=21);
    write_lake(&project, "topups/a.parquet", "time,subscriber,amount\n2013-01-20 21:00:00,person1,5");
    project.succeeds(&["refresh"]);
    let quality = lines(&project, "daily_quality");
    assert_eq!(quality[1], format!("events lake,2013-01-02,30,0,2,{},0.0,false", 4.0 / 30.0));
    assert_eq!(quality[2], "events lake,2013-01-03,0,24,0,0.0,0.0,false");
    assert_eq!(quality[7], "events lake,2013-01-08,6,18,1,0.0,0.0,true");
    let stopped = [(20, 1, 2), (21, 0, 24), (22, 0, 24)];
    assert_eq!(
        quality[22..],
        stopped.map(|(day, rows, hours)| format!("topups topups,2013-01-{day},{rows},{hours},,,,false"))
    );
    assert!(!lines(&project, "daily_presence").iter().any(|line| line.starts_with("2013-01-03")));
}

#[test]
fn settings_that_cannot_work_are_errors() {
    let project = project(EVENTS, &random_events(2, 2, 1));
    for (keys, phrase) in [
        ("baseline = { from = 2013-02-01, to = 2013-01-01 }", "swap"),
        ("population = { path = 'people.csv' }", "add baseline"),
        ("min_home_days = 0", "from 1 to 31"),
    ] {
        configure(&project, &format!("{EVENTS}[series]\n{keys}"));
        project.fails(&["refresh"], 2, &["[series]", phrase]);
    }
    project.write("cellstat.toml", format!("[towers]\npath = 'towers.csv'\n{EVENTS}[series]"));
    project.fails(&["refresh"], 2, &["add [areas]"]);
    configure(&project, "[[topups]]\npath = 'lake'");
    project.fails(&["refresh"], 2, &["need [[events]]"]);
}

#[test]
#[ignore = "needs the reference data, and Python with duckdb"]
fn an_operator_shaped_lake_gives_the_tables_of_duckdb() {
    let project = Project::new();
    let python = |tool: &str, args: &[&str]| {
        let run = finish(
            Command::new("python").arg(reference("../tools").join(tool)).args(args).current_dir(project.path("")),
        );
        assert_eq!(run.status, Some(0), "{}", run.stderr);
    };
    let towers = reference("senegal/towers.csv").display().to_string();
    python("make_events.py", &[&towers, ".", "--days=61", "--subscribers=600", "--sites-per-tower=1", "--movers=0.1"]);
    let settings = "[privacy]\nmin_subscribers = 1\n[series]\n[mapping]\nscheme = 'point'";
    project.write("cellstat.toml", project.read("cellstat.toml") + settings);
    project.succeeds(&["refresh"]);
    project.write("areas.csv", crate::sql::csv(&project, "SELECT tower, area FROM towers"));
    python("series_duckdb.py", &[".", "areas.csv", "duckdb"]);
    for table in TABLES.into_iter().filter(|&table| table != "hourly_presence") {
        let theirs = crate::sql::csv(&project, &format!("SELECT * FROM 'duckdb/{table}.parquet' ORDER BY 1, 2, 3"));
        assert!(theirs.lines().count() > 20 && project.read(&format!("out/{table}.csv")) == theirs, "{table}");
    }
}
