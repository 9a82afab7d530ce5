//! A traffic covariate from one SQL file with a header.

use super::{EVENT_HEADER, EVENTS, Table, call, country, write_lake};
use crate::docs::blocks;
use crate::support::{Project, csv_rows};

/// Three people make four calls at night at tower 1, and two by day at tower 9. One person calls at night at tower 11.
fn project() -> Project {
    let project = country(&format!("{EVENTS}[privacy]\nmin_subscribers = 2\n[[covariate]]\npath = 'night.sql'"));
    let calls = [
        ("ann", 2, 1),
        ("ann", 3, 1),
        ("bob", 4, 1),
        ("cy", 0, 1),
        ("cy", 5, 1),
        ("ann", 12, 9),
        ("bob", 13, 9),
        ("di", 1, 11),
    ];
    let calls = calls.map(|(who, hour, tower)| call(who, &format!("01-07 {hour:02}"), 60, tower));
    write_lake(&project, "lake/a.parquet", &format!("{EVENT_HEADER}{}", calls.concat()));
    project.write("night.sql", "SELECT tower, lon FROM towers");
    project
}

#[test]
fn the_file_in_the_manual_is_mapped_suppressed_and_reported_without_reading_the_lake() {
    let project = project();
    project.succeeds(&["refresh"]);
    project.write("night.sql", blocks(include_str!("../../../docs/own-covariates.md"), "sql").next().unwrap());
    project.succeeds(&["refresh"]);

    let run = project.json("out/run.json");
    assert_eq!(run["files_read"], 0);
    let (towers, areas) = (Table::towers(&project), Table::areas(&project));
    assert_eq!(["1", "9", "11"].map(|tower| towers.get(tower, "calls_at_night")), [Some(4.0), Some(0.0), None]);
    assert_eq!(["west", "middle", "east"].map(|area| areas.get(area, "calls_at_night")), [Some(4.0), Some(0.0), None]);
    towers.expect("1", "sms_at_night", 0.0);
    assert_eq!(run["covariates"]["calls_at_night"]["unit"], "events");
    assert_eq!(run["covariates"]["og_vol"]["unit"], "seconds");
    assert!(project.read("out/report.html").contains("What the tower sent between midnight and 05:00"));
}

#[test]
fn our_own_files_give_the_same_values_as_a_users() {
    let project = project();
    let files = [include_str!("../../../sql/traffic/1_totals.sql"), include_str!("../../../sql/traffic/3_months.sql")];
    for file in files {
        project.write("night.sql", file.replace("{measure}", "{measure}_again"));
        project.succeeds(&["refresh"]);
        for row in project.rows("out/area_covariates.csv").into_iter().chain(project.rows("out/tower_covariates.csv")) {
            let again: Vec<_> = row.keys().filter(|name| name.contains("_again")).collect();
            assert!(again.len() >= 9);
            again.into_iter().for_each(|name| assert_eq!(row[name], row[&name.replace("_again", "")], "{name}"));
        }
    }
}

#[test]
fn no_column_escapes_the_privacy_rule() {
    let project = project();
    let header = |rests_on: &str| format!("/* cellstat\n[[column]]\nname = 'x'\n{rests_on}\n*/\n");
    let (sums, senders) = ("SELECT tower, sum(sent) AS x FROM days GROUP BY tower", header("rests_on = 'senders'"));
    let faults = [
        (sums.to_owned(), "needs a header"),
        (header("") + sums, "line 2: missing key `rests_on`"),
        (header("rests_on = 'nobody'") + sums, "comes from the rollups"),
        (header("rests_on = 'subscribers'") + sums, "must return that count"),
        (senders.clone() + &sums.replace("AS x", "AS x, max(sent) AS y"), "`y` has no privacy rule"),
        (senders.clone() + &sums.replace("AS x", "AS y"), "the header has `x`"),
        (
            senders.clone() + "SELECT area, sum(sent) AS x FROM days JOIN towers USING (tower) GROUP BY area",
            "must return `tower`",
        ),
        (senders + "SELECT tower, count(*) AS x, 9 AS subscribers FROM events GROUP BY tower", "single people"),
    ];
    for (sql, message) in faults {
        project.write("night.sql", sql);
        project.fails(&["refresh"], 2, &["night.sql", message]);
    }
}

#[test]
fn sql_shows_the_rollups_and_leaves_their_names_free() {
    let project = project();
    let answer = |sql: &str| csv_rows(&project.succeeds(&["sql", "--format", "csv", "-c", sql]).stdout)[0]["n"].clone();
    project.fails(&["sql", "-c", "SELECT * FROM days"], 1, &["run `cellstat refresh`"]);
    assert_eq!(answer("CREATE TABLE days AS VALUES (7); SELECT column1 AS n FROM days"), "7");
    project.succeeds(&["refresh"]);
    assert_eq!(answer("SELECT sum(sent) AS n FROM days WHERE measure = 'vol' AND tower = '1'"), "300.0");
    assert_eq!(answer("SELECT count(*) AS n FROM months"), "2");
}
