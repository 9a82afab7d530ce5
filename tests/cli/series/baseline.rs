//! Baselines and scaling, against sums by hand.

use super::model::Event;
use super::{date, write_days};
use crate::subscribers::{EVENTS, NO_THRESHOLD, configure, country};
use crate::support::{Project, Row, assert_close, number};

const KEYS: &str =
    "[series]\nbaseline = { from = 2013-01-01, to = 2013-01-31 }\npopulation = { path = 'people.csv' }\n";

/// In January the west has 10 subscribers, and 4 more on Tuesdays; the east has 5. Six move east on 1 February.
fn flood() -> Project {
    let project = country(&format!("{EVENTS}keep_removed = true\n{NO_THRESHOLD}{KEYS}[window]\nfrom = 2013-02-01"));
    let mut events = Vec::new();
    for day in 0..59 {
        let call = |who, hour, tower| Event { who, day, hour, kind: 3, tower };
        events.extend((0..10).map(|who| call(who, 23, if who < 6 && day >= 31 { 11 } else { 1 })));
        events.extend((10..14).filter(|_| day % 7 == 0 && day < 28).map(|who| call(who, 9, 1)));
        events.extend((20..25).map(|who| call(who, 23, 11)));
        events.extend((0..6).filter(|_| day == 31).map(|who| call(who, 8, 1)));
    }
    write_days(&project, "january", &events, 0..=30);
    write_days(&project, "february", &events, 31..=58);
    project.write("people.csv", "Area;Population\nWEST;1000\neast;200\n");
    project
}

#[track_caller]
fn expect(project: &Project, table: &str, key: [&str; 2], values: &[(&str, f64)]) -> Row {
    let has_key =
        |row: &Row| row.values().any(|it| it == key[0]) && row.get("area").or(row.get("origin")).unwrap() == key[1];
    let row = project.rows(&format!("out/{table}.csv")).into_iter().find(has_key).unwrap();
    values.iter().for_each(|&(column, value)| assert_close(number(&row, column).expect(column), value, 1e-12));
    row
}

#[test]
fn a_baseline_outside_the_window_scales_the_days_and_months_in_it() {
    let project = flood();
    let log = project.succeeds(&["refresh"]).stderr;
    assert!(log.contains("no population") && log.contains("`middle`"), "{log}");
    std::fs::remove_file(project.path("lake/january.parquet")).unwrap();
    project.succeeds(&["refresh", "--full"]);
    assert_eq!(project.rows("out/daily_presence.csv")[0]["day"], "2013-02-01");

    // A Saturday: 400 in the west and 440 in the east, brought up to 1,200 together.
    let (saturday, tuesday) = (date(32).to_string(), date(35).to_string());
    let west =
        [("baseline", 10.0), ("change", -0.6), ("z", -6.0 / 10f64.sqrt()), ("population", 400.0 * 1200.0 / 840.0)];
    expect(&project, "daily_presence", [&saturday, "west"], &west);
    expect(&project, "daily_presence", [&saturday, "east"], &[("change", 1.2), ("population", 440.0 * 1200.0 / 840.0)]);
    expect(&project, "daily_presence", [&tuesday, "west"], &[("baseline", 14.0), ("z", -10.0 / 14f64.sqrt())]);
    let empty = expect(&project, "daily_presence", [&saturday, "middle"], &[("baseline", 0.0), ("z", 0.0)]);
    assert_eq!([&empty["change"], &empty["population"]], ["", ""]);
    expect(&project, "daily_flows", ["2013-02-01", "west"], &[("subscribers", 6.0), ("people", 600.0)]);
    let month =
        expect(&project, "monthly_residents", ["2013-02-01", "west"], &[("residents", 4.0), west[0], west[1], west[3]]);
    assert_eq!(month["moved_out"], "");
}

#[test]
fn moves_are_scaled_and_a_faulty_population_table_is_an_error() {
    let project = flood();
    configure(&project, &format!("{EVENTS}{NO_THRESHOLD}{KEYS}"));
    project.succeeds(&["refresh"]);
    expect(&project, "relocations", ["2013-02-01", "west"], &[("subscribers", 6.0), ("people", 600.0)]);
    for (rows, phrase) in
        [("west,1\nWest,2", "listed twice"), ("west,-1", "negative"), ("north,1", "none of its areas")]
    {
        project.write("people.csv", format!("area,population\n{rows}\n"));
        project.fails(&["refresh"], 1, &["people.csv", phrase]);
    }
}

#[test]
fn an_area_that_varies_much_in_ordinary_times_has_a_smaller_score() {
    let project =
        country(&format!("{EVENTS}{NO_THRESHOLD}[series]\nbaseline = {{ from = 2013-01-01, to = 2013-01-20 }}"));
    let weekly =
        |day: u32| (0..[4, 9, 15, 1][day as usize / 7]).map(move |who| Event { who, day, hour: 23, kind: 3, tower: 1 });
    write_days(&project, "all", &(0..28).flat_map(weekly).collect::<Vec<_>>(), 0..=27);
    assert!(project.succeeds(&["refresh"]).stderr.contains("`baseline` holds 20 days"));
    let row =
        expect(&project, "daily_presence", ["2013-01-22", "west"], &[("baseline", 9.0), ("z", -8.0 / (1.4826 * 5.0))]);
    assert!(!row.contains_key("population"));
    assert_eq!(expect(&project, "daily_presence", ["2013-01-28", "west"], &[])["baseline"], "");
}
