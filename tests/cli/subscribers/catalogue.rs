//! docs/covariates.md lists exactly the columns that a refresh writes.

use std::collections::BTreeSet;

use super::{EVENTS, country, write_lake};

#[test]
fn every_covariate_is_in_the_catalogue() {
    let sources = ["trips", "activity", "topups", "payments"].map(|name| format!("[[{name}]]\npath = '{name}'\n"));
    let project = country(&format!("{EVENTS}{}", sources.concat()));
    let events = "caller,callee,time,kind,duration,caller_tower,callee_tower,bytes\n\
        a,b,2013-01-07 22:00:00,call,5,1,9,\na,b,2013-01-07 23:00:00,sms,,1,9,\n";
    write_lake(&project, "lake/a.parquet", events);
    write_lake(&project, "trips/a.parquet", "unit,time,origin,destination\na,2013-01-07 22:00:00,1,9\n");
    write_lake(&project, "activity/a.parquet", "place,time,count\nwest,2013-01-07 22:00:00,50\n");
    write_lake(&project, "topups/a.parquet", "subscriber,time,amount\na,2013-01-07 22:00:00,5\n");
    write_lake(&project, "payments/a.parquet", "sender,recipient,time,amount\na,b,2013-01-07 22:00:00,5\n");
    project.succeeds(&["refresh"]);
    let mut written: BTreeSet<String> = project.rows("out/area_covariates.csv").remove(0).into_keys().collect();
    written.retain(|name| !["area", "interpolated"].contains(&name.as_str()));

    let mut listed = BTreeSet::new();
    for row in include_str!("../../../docs/covariates.md").lines().filter(|line| line.starts_with("| `")) {
        let cells: Vec<_> = row.split('|').map(str::trim).collect();
        assert!(cells.len() == 5 && !cells[2].is_empty() && !cells[3].is_empty(), "no definition or unit in {row}");
        for name in cells[1].split(", ") {
            assert!(listed.insert(name.trim_matches('`').to_owned()), "{name} is listed twice");
        }
    }
    assert_eq!(listed.symmetric_difference(&written).collect::<Vec<_>>(), [""; 0]);
}
