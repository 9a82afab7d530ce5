//! No identifier leaves the lake, and no value that rests on too few people.

use std::path::Path;

use datafusion::arrow::util::pretty::pretty_format_batches;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::{EVENT_HEADER, EVENTS, Table, call, configure, country, flows, write_lake};
use crate::support::Project;

const MARK: &str = "77009001";
const THRESHOLD: &str = "[privacy]\nmin_subscribers = 4\n";

/// Residents: nine at tower 1, of whom four work at 9, four at 11 and one at 2; three at 2; four at 9, who
/// work there. One resident of 1 sends a text, and only one calls on a weekend.
fn planted(settings: &str) -> Project {
    let project = country(&format!("{EVENTS}{settings}"));
    let commutes = [(4, 1, 9), (4, 1, 11), (1, 1, 2), (3, 2, 9), (4, 9, 9)];
    let people = commutes.into_iter().flat_map(|(count, home, work)| vec![(home, work); count]);
    let mut events = EVENT_HEADER.to_owned();
    for (number, (home, work)) in people.enumerate() {
        let who = format!("{MARK}{number:02}");
        events += &(call(&who, "01-07 22", 60, home) + &call(&who, "01-08 10", 60, work)).replace("friend", MARK);
    }
    events += &format!("{MARK}00,{MARK},2013-01-07 23:00:00,sms,out,,1\n");
    events += &call(&format!("{MARK}00"), "01-05 23", 60, 1);
    write_lake(&project, "lake/a.parquet", &events);
    project
}

/// Every file below a folder as text, with Parquet decoded.
fn contents(folder: &Path) -> Vec<String> {
    let read = |path: &Path| match path.extension().and_then(|it| it.to_str()) {
        _ if path.is_dir() => contents(path),
        Some("parquet") => {
            let reader = ParquetRecordBatchReaderBuilder::try_new(std::fs::File::open(path).unwrap()).unwrap();
            let batches: Vec<_> = reader.build().unwrap().map(Result::unwrap).collect();
            vec![pretty_format_batches(&batches).unwrap().to_string()]
        }
        _ => vec![String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned()],
    };
    std::fs::read_dir(folder).unwrap().flat_map(|entry| read(&entry.unwrap().path())).collect()
}

#[test]
fn identifiers_reach_no_output_state_log_or_error() {
    let project =
        planted(&format!("filter = \"subscriber <> '{MARK}99'\"\n{THRESHOLD}[[covariate]]\npath = 'own.sql'"));
    assert!(contents(&project.path("lake")).concat().contains(MARK));
    let queries = [
        ("SELECT subscriber AS tower, 1 AS x, 9 AS subscribers FROM events GROUP BY 1 UNION ALL SELECT '1', 1, 9", 0),
        ("SELECT subscriber AS tower, 1 AS x, 9 AS subscribers FROM events GROUP BY 1", 1),
        ("SELECT tower, sum(CAST(subscriber AS INT)) AS x, 9 AS subscribers FROM events GROUP BY 1", 1),
    ];
    let mut seen = Vec::new();
    for (sql, status) in queries {
        project.write("own.sql", sql);
        let run = project.run(&["refresh"]);
        assert_eq!(run.status, Some(status), "{}", run.stderr);
        seen.extend([run.stdout, run.stderr]);
    }
    let check = project.run(&["check"]);
    seen.extend([check.stdout, check.stderr]);
    for expression in ["CAST(subscriber AS INT) > 0", "CAST(subscriber AS TIMESTAMP) > time"] {
        configure(&project, &format!("{EVENTS}filter = '{expression}'"));
        let run = project.run(&["refresh"]);
        assert_eq!(run.status, Some(1), "{}", run.stderr);
        seen.push(run.stderr);
    }
    for text in seen.into_iter().chain(contents(&project.path("out"))).chain(contents(&project.path("state"))) {
        assert!(!text.contains(MARK), "{text}");
    }
}

#[test]
fn values_of_too_few_are_empty_and_cannot_be_had_by_subtraction() {
    let project = planted(&format!("{THRESHOLD}[subscribers]\nsplit_week = true"));
    project.succeeds(&["refresh"]);
    let (towers, areas) = (Table::towers(&project), Table::areas(&project));
    let filled = |tower: &str| {
        towers.0[tower].iter().filter(|cell| !cell.1.is_empty()).map(|cell| cell.0.as_str()).collect::<Vec<_>>()
    };
    assert_eq!(filled("10"), ["hub_dist", "tower"]);
    // Tower 2 has four users, which is enough for its traffic, but three residents.
    towers.expect("2", "og_calls", 4.0);
    assert!(!filled("2").iter().any(|name| ["residents", "active_days", "radius_of_gyration"].contains(name)));
    areas.expect("west", "call_duration_mean", 60.0);
    for name in
        ["og_sms", "sms2calls_ratio", "number_of_interactions_text", "active_days_weekend", "active_days_weekday"]
    {
        assert_eq!(towers.get("1", name), None, "{name}");
    }
    towers.expect("9", "active_days_weekday", 2.0);

    // Twelve live in the west, so tower 1's nine would give tower 2 away.
    assert_eq!(towers.get("1", "residents"), None);
    areas.expect("west", "residents", 12.0);
    areas.expect("west", "mobility_units", 12.0);
    assert_eq!(areas.get("east", "mobility_entropy_mean"), None);
    assert_eq!(flows(&project, "flows"), ["west>east=4", "west>middle=7"]);
    // Twelve less seven less four would be the one who works in the west, so a second cell goes too.
    let commuting = flows(&project, "commuting");
    assert_eq!((commuting.len(), &commuting[0][..]), (2, "middle>middle=4"));
    assert!(commuting[1].starts_with("west>") && commuting[1].ends_with("=7"));

    configure(&project, EVENTS);
    assert!(project.succeeds(&["refresh"]).stderr.contains("5 of 5 towers have fewer than 30 residents"));
    assert!(flows(&project, "flows").is_empty() && Table::towers(&project).get("1", "og_calls").is_none());
}

#[test]
fn a_number_that_strays_into_the_tower_column_is_counted_and_not_named() {
    let project = planted("[quality]\nmax_unknown_tower_share = 0.5\n");
    let stray = |tower: &str| format!("a,b,2013-01-07 22:00:00,call,out,5,{tower}\n");
    let strays = [MARK, &format!("+221 {MARK}"), "404"].map(stray).concat();
    write_lake(&project, "lake/b.parquet", &format!("{EVENT_HEADER}{strays}"));
    let log = project.succeeds(&["refresh"]).stderr;
    assert!(log.contains("3 unknown towers (404)"), "{log}");
    assert!(!log.contains(MARK) && !project.read("out/run.json").contains(MARK));
}
