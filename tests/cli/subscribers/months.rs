//! Which months count, night after night, and under retention.

use chrono::NaiveDate;
use serde_json::json;

use super::{EVENT_HEADER, EVENTS, NO_THRESHOLD, Table, call, configure, country, write_lake};
use crate::support::Project;

const MONTHLY: &str = "/* cellstat
monthly = true
[[column]]
name = 'seconds'
total = true
rests_on = 'subscribers'
[[column]]
name = 'people'
rests_on = 'subscribers'
*/
SELECT tower, sum(duration) AS seconds, count(DISTINCT subscriber) AS people, count(DISTINCT subscriber) AS subscribers
FROM events GROUP BY tower";

/// Ann calls from tower 1 at 23:00 on each of these days of 2013, and from tower 9 at noon.
fn write_days(project: &Project, month: u32, days: std::ops::RangeInclusive<u32>) {
    let day = |day| NaiveDate::from_ymd_opt(2013, month, day).unwrap().format("%m-%d");
    let calls = days
        .clone()
        .map(|it| call("ann", &format!("{} 12", day(it)), 10, 9) + &call("ann", &format!("{} 23", day(it)), 10, 1));
    write_lake(
        project,
        &format!("lake/{month}-{}.parquet", days.start()),
        &format!("{EVENT_HEADER}{}", calls.collect::<String>()),
    );
}

/// Returns the files read, and the codes of the findings about months.
fn refresh(project: &Project) -> (u64, Vec<String>) {
    project.succeeds(&["refresh"]);
    let run = project.json("out/run.json");
    let codes = run["quality"]["findings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|finding| finding["code"].as_str().unwrap().to_owned());
    (run["files_read"].as_u64().unwrap(), codes.filter(|code| code.contains("month")).collect())
}

fn assert_equals_a_rebuild(project: &Project) {
    let nightly = project.read("out/area_covariates.csv");
    project.succeeds(&["refresh", "--full"]);
    assert_eq!(project.read("out/area_covariates.csv"), nightly);
}

#[test]
fn the_running_month_costs_only_its_new_files_and_counts_once_it_is_over() {
    let project = country(&format!("{EVENTS}{NO_THRESHOLD}[[covariate]]\npath = 'own.sql'"));
    project.write("own.sql", MONTHLY);
    write_days(&project, 1, 1..=20);
    assert_eq!(refresh(&project), (1, vec!["part_months".to_owned()]));
    Table::towers(&project).expect("1", "active_days", 20.0);
    write_days(&project, 1, 21..=31);
    assert_eq!(refresh(&project), (2, vec![]));

    write_days(&project, 2, 1..=1);
    assert_eq!(refresh(&project), (1, vec![]));
    write_days(&project, 2, 2..=27);
    assert_eq!(refresh(&project), (1, vec![]));
    let towers = Table::towers(&project);
    [("active_days", 31.0), ("og_calls", 58.0), ("seconds", 310.0)]
        .into_iter()
        .for_each(|(name, value)| towers.expect("1", name, value));
    assert_eq!(towers.get("1", "og_calls_growth"), None);
    let months = json!({"counted": ["2013-01"], "left_out": ["2013-02"], "complete": true});
    assert_eq!(project.json("out/run.json")["months"]["events"], months);
    assert!(project.read("out/report.html").contains("Left out as incomplete: 2013-02"));

    write_lake(&project, "lake/noon.parquet", &format!("{EVENT_HEADER}{}", call("ann", "02-28 12", 10, 9)));
    assert_eq!(refresh(&project), (1, vec![]));
    write_lake(&project, "lake/night.parquet", &format!("{EVENT_HEADER}{}", call("ann", "02-28 23", 10, 1)));
    assert_eq!(refresh(&project), (4, vec![]));
    let towers = Table::towers(&project);
    let values = [("active_days", 29.5), ("og_calls_growth", 0.0), ("seconds", 590.0), ("people", 1.0)];
    values.into_iter().for_each(|(name, value)| towers.expect("1", name, value));
    assert_eq!(refresh(&project), (0, vec![]));
    assert_equals_a_rebuild(&project);

    configure(&project, &format!("{EVENTS}{NO_THRESHOLD}[window]\nfrom = 2013-02-01\n[[covariate]]\npath = 'own.sql'"));
    assert_eq!(refresh(&project), (0, vec![]));
    Table::towers(&project).expect("1", "seconds", 280.0);
}

#[test]
fn a_month_that_cannot_be_made_again_stands_when_cells_or_settings_change() {
    let settings = format!("{EVENTS}keep_removed = true\n{NO_THRESHOLD}[[covariate]]\npath = 'own.sql'\n");
    let project = country(&settings);
    project.write("own.sql", MONTHLY);
    write_days(&project, 1, 1..=31);
    write_days(&project, 2, 1..=28);
    refresh(&project);
    std::fs::remove_file(project.path("lake/1-1.parquet")).unwrap();
    assert_eq!(refresh(&project), (0, vec![]));

    // Cell 1 turns out to have moved east in February, cell 9 is gone, and a new cell comes first in the table.
    let moved = "tower,lon,lat,valid_from,valid_to\n0,1.5,10.5,,\n1,0.2,10.2,,2013-01-31\n1,2.5,10.5,2013-02-01,\n";
    project.write("towers.csv", moved);
    configure(&project, &format!("{settings}[subscribers]\nsplit_week = true\n[quality]\nmax_unknown_tower_share = 1"));
    assert_eq!(refresh(&project), (1, vec!["month_stands".to_owned(); 2]));
    let towers = Table::towers(&project);
    towers.expect("1@2013-01-31", "active_days", 31.0);
    towers.expect("1@2013-01-31", "churn_rate_mean", 0.0);
    assert_eq!(towers.get("1@2013-01-31", "active_days_weekday"), None);
    towers.expect("1", "active_days_weekday", 20.0);
    assert_eq!(["west", "east"].map(|area| Table::areas(&project).get(area, "residents")), [Some(0.5); 2]);
    assert_equals_a_rebuild(&project);

    project.write("towers.csv", moved.replace("01-31", "01-10").replace("02-01", "01-11"));
    assert!(project.succeeds(&["refresh"]).stderr.contains("the days on which cells moved in 2013-01 have changed"));
    Table::towers(&project).expect("1@2013-01-10", "og_calls", 10.0);
}

#[test]
fn a_month_that_retention_cut_short_does_not_pass_for_a_whole_one() {
    let project = country(&format!("{EVENTS}keep_removed = true\n{NO_THRESHOLD}"));
    write_days(&project, 1, 1..=31);
    write_days(&project, 2, 1..=20);
    refresh(&project);
    std::fs::remove_file(project.path("lake/2-1.parquet")).unwrap();
    write_days(&project, 2, 21..=28);
    assert_eq!(refresh(&project), (1, vec!["month_lost_to_retention".to_owned()]));
    let towers = Table::towers(&project);
    towers.expect("1", "active_days", 31.0);
    towers.expect("1", "og_calls", 59.0);
}

#[test]
fn one_persons_texts_in_the_running_month_stay_hidden() {
    let project = country(&format!("{EVENTS}[privacy]\nmin_subscribers = 2"));
    write_days(&project, 1, 1..=31);
    write_lake(&project, "lake/bob.parquet", &format!("{EVENT_HEADER}{}", call("bob", "01-09 23", 10, 1)));
    write_lake(&project, "lake/text.parquet", &format!("{EVENT_HEADER}ann,bob,2013-02-01 10:00:00,sms,out,,1\n"));
    refresh(&project);
    assert_eq!(
        ["og_calls", "og_sms", "ic_sms"].map(|name| Table::towers(&project).get("1", name)),
        [Some(32.0), None, Some(0.0)]
    );
}

#[test]
fn several_sources_give_the_same_from_one_scan_as_step_by_step() {
    let both = "[[events]]\npath = 'both'\n";
    let project = country(&format!("{both}{EVENTS}{NO_THRESHOLD}"));
    let lines = super::random_events(60, 3);
    write_lake(&project, "lake/a.parquet", &format!("{EVENT_HEADER}{}", lines.concat()));
    let calls = (1..=28).map(|day| format!("s{day},s{},2013-01-{day:02} 22:10:00,call,{day},1,9\n", day * 7 % 40));
    write_lake(
        &project,
        "both/a.parquet",
        &format!("caller,callee,time,kind,duration,caller_tower,callee_tower\n{}", calls.collect::<String>()),
    );
    assert!(!project.succeeds(&["refresh"]).stderr.contains("step by step"));
    let at_once = project.read("out/tower_covariates.csv");
    // No row repeats, so this changes only the way in which they are read.
    configure(&project, &format!("{both}drop_repeats = true\n{EVENTS}{NO_THRESHOLD}"));
    project.succeeds(&["refresh", "--full"]);
    assert_eq!(project.read("out/tower_covariates.csv"), at_once);
}
