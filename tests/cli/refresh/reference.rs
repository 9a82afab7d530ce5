//! The real Senegal towers and communes, against the reference DuckDB script.

use std::collections::BTreeSet;
use std::process::Command;

use crate::support::{Project, Row, assert_close, finish, number, reference};

fn python(project: &Project, args: &[&str]) {
    let run = finish(Command::new("python3").args(args).current_dir(project.path("")));
    assert_eq!(run.status, Some(0), "{}", run.stderr);
}

fn senegal(extra: &[&str]) {
    let path = |file: &str| reference(file).to_str().unwrap().to_owned();
    let (towers, hub) = (path("senegal/towers.csv"), path("senegal/hub_towers.csv"));
    let project = Project::new();
    // Two complete months, since the script counts every month, and so few events that some ratios are undefined.
    let size = ["lake", "--start", "2013-02-01", "--days", "59", "--events-per-hour", "250"];
    python(&project, &[&[&path("../tools/make_traffic.py")[..], &towers], &size[..], extra].concat());
    python(&project, &[&path("../tools/traffic_duckdb.py"), "lake", &towers, &hub, "expected.parquet"]);
    python(&project, &["-c", "import duckdb; duckdb.read_parquet('expected.parquet').write_csv('expected.csv')"]);
    let columns = "time = 'DH', from = 'TO', to = 'TI', events = 'E'";
    let settings = format!(
        "[towers]\npath = '{towers}'\ncolumns = {{ tower = 'site_id' }}
        [areas]\npath = '{}'\ncolumns = {{ area = 'OBJECTID_1' }}\nhub = {{ column = 'REG', value = 'DAKAR' }}
        [[traffic]]\npath = 'lake/voice'\nkind = 'call'\ncolumns = {{ {columns}, duration = 'D' }}
        [[traffic]]\npath = 'lake/sms'\nkind = 'sms'\ncolumns = {{ {columns} }}",
        path("senegal/communes.shp")
    );
    project.write("cellstat.toml", settings);
    project.succeeds(&["refresh"]);

    let (ours, theirs) = (project.rows("out/tower_covariates.csv"), project.rows("expected.csv"));
    assert_eq!((ours.len(), theirs.len(), theirs[0].len()), (1666, 1666, 47));
    let (mut nulls, mut compared) = (0, BTreeSet::new());
    for expected in &theirs {
        let actual: &Row = ours.iter().find(|row| row["tower"] == expected["tower"]).unwrap();
        assert!(actual.keys().eq(expected.keys()));
        for column in expected.keys().filter(|column| *column != "tower") {
            let (actual, expected) = (number(actual, column), number(expected, column));
            assert_eq!(actual.is_some(), expected.is_some(), "{column}");
            assert_close(actual.unwrap_or(0.0), expected.unwrap_or(0.0), 1e-9);
            nulls += usize::from(expected.is_none());
            compared.extend(expected.is_some_and(|value| value != 0.0).then_some(column));
        }
    }
    assert!(nulls > 0);
    // A column that is null or 0 throughout, as nine are in a single month, would prove nothing.
    assert_eq!(compared.len(), 46, "{compared:?}");
    let areas = project.rows("out/area_covariates.csv");
    assert_eq!(areas.len(), 431);
    assert!(areas.iter().all(|area| area.values().all(|cell| !cell.is_empty())));
}

#[test]
#[ignore = "needs the reference data and Python"]
fn sorted_rows_equal_duckdb() {
    senegal(&[]);
}

#[test]
#[ignore = "needs the reference data and Python"]
fn shuffled_rows_equal_duckdb() {
    senegal(&["--shuffle", "--seed", "2"]);
}
