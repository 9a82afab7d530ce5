//! `[[covariate]]` files.

use super::{EVENT_HEADER, EVENTS, NO_THRESHOLD, Table, call, configure, country, write_lake};
use crate::support::Project;

fn project(files: &str) -> Project {
    let project = country(&format!("{EVENTS}[privacy]\nmin_subscribers = 2\n{files}"));
    let calls = [call("ann", "01-07 22", 10, 1), call("bob", "01-07 23", 30, 1), call("cy", "01-07 23", 70, 2)];
    write_lake(&project, "lake/a.parquet", &format!("{EVENT_HEADER}{}", calls.concat()));
    project
}

#[test]
fn results_join_the_output_under_the_threshold() {
    let project = project(
        "[[covariate]]\npath = 'a.sql'\ntotals = ['seconds']\n[[covariate]]\npath = 'b.sql'\n[[covariate]]\npath = 'c.sql'",
    );
    project.write(
        "a.sql",
        "SELECT tower, sum(duration) AS seconds, count(DISTINCT subscriber) AS subscribers FROM events GROUP BY tower;",
    );
    project.write(
        "b.sql",
        "SELECT area, sum(seconds / 2) AS each FROM towers JOIN tower_covariates USING (tower) GROUP BY area",
    );
    project.write("c.sql", "SELECT home AS tower, max(call_duration_mean) AS longest, count(*) AS subscribers FROM subscriber_indicators GROUP BY home");
    assert!(project.succeeds(&["refresh"]).stderr.contains("a.sql: the areas' `seconds` is too low"));
    let (towers, areas) = (Table::towers(&project), Table::areas(&project));
    assert_eq!(["1", "2"].map(|tower| towers.get(tower, "seconds")), [Some(40.0), None]);
    assert_eq!(["1", "2"].map(|tower| towers.get(tower, "longest")), [Some(30.0), None]);
    assert!(!towers.has("subscribers"));
    areas.expect("west", "seconds", 40.0);
    areas.expect("west", "each", 20.0);
}

#[test]
fn faults_name_the_file_and_the_remedy() {
    let project = project("[[covariate]]\npath = 'own.sql'");
    project.fails(&["refresh"], 2, &["own.sql: no such file"]);
    let faults = [
        ("SELECT lon FROM towers", 2, "a column `tower` or a column `area`"),
        ("SELECT tower, lon + 1 FROM towers", 2, "column 2 needs a name"),
        ("SELECT tower, area AS name FROM towers", 2, "must be a number"),
        ("SELECT tower, lon AS residents FROM towers", 2, "`residents` already"),
        ("SELECT tower, count(*) AS n FROM events GROUP BY tower", 2, "AS subscribers"),
        ("COPY towers TO 'copy.csv'", 2, "not supported"),
        ("SELECT area, lon FROM towers", 1, "several rows for the area `west`"),
    ];
    for (sql, status, message) in faults {
        project.write("own.sql", sql);
        project.fails(&["refresh"], status, &["own.sql", message]);
    }
    project.write("own.sql", "SELECT tower, lon FROM towers");
    configure(&project, "[[covariate]]\npath = 'own.sql'\ntotals = ['lat']");
    project.fails(&["refresh"], 2, &["`totals` lists `lat`"]);
}

const MONTHLY: &str = "/* cellstat\nmonthly = true\n[[column]]\nname = 'seconds'\nrests_on = 'subscribers'\n*/
    SELECT tower, sum(duration) AS seconds, count(DISTINCT subscriber) AS subscribers FROM events GROUP BY tower";

#[test]
fn a_stored_month_still_warns_of_its_rows_at_unknown_towers() {
    let project = project("[quality]\nmax_unknown_tower_share = 0.5\n[[covariate]]\npath = 'a.sql'");
    project.write("a.sql", MONTHLY);
    write_lake(&project, "lake/b.parquet", &format!("{EVENT_HEADER}{}", call("di", "01-07 23", 5, 77)));
    for files_read in [2, 0] {
        project.succeeds(&["refresh"]);
        let run = project.json("out/run.json");
        assert_eq!(run["files_read"], files_read);
        let warnings = run["warnings"].to_string();
        assert_eq!(warnings.matches("a.sql, 2013-01: left out 1 row with no known tower").count(), 1, "{warnings}");
    }
}

#[test]
fn a_stored_month_follows_a_cell_to_another_site() {
    let project = project("");
    let towers = "[towers]\npath = 'towers.csv'\ncolumns = { site = 'mast' }";
    project.write("cellstat.toml", format!("{towers}\n{EVENTS}{NO_THRESHOLD}[[covariate]]\npath = 'a.sql'"));
    project.write("a.sql", MONTHLY);
    for (site, other, lon) in [("B", "C", 0.4), ("C", "B", 0.6)] {
        let cells = format!("1,0.2,10.2,A\n3,0.4,10.2,B\n4,0.6,10.2,C\n2,{lon},10.2,{site}\n");
        project.write("towers.csv", format!("tower,lon,lat,mast\n{cells}"));
        project.succeeds(&["refresh"]);
        let towers = Table::towers(&project);
        assert_eq!([site, other].map(|site| towers.get(site, "seconds")), [Some(70.0), None]);
    }
}
