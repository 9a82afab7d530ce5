//! `covariates_by_month`.

use super::model::{Event, random_events};
use super::{open, project};
use crate::subscribers::{EVENTS, NO_THRESHOLD, configure, country, write_lake};
use crate::support::{Project, number};

#[test]
fn each_month_is_the_area_covariates_of_a_window_of_that_month() {
    let more = "[[tower_table]]\npath = 'heights.csv'\n[[covariate]]\npath = 'own.sql'\n";
    let project = project(&(open("") + more), &random_events(30, 62, 5));
    project.write("heights.csv", "tower,height\n1,10\n2,20\n9,5\n");
    project.write("own.sql", "SELECT tower, 2 * og_calls AS doubled FROM tower_covariates");
    project.succeeds(&["refresh"]);
    let (months, window) = (project.rows("out/covariates_by_month.csv"), project.read("out/area_covariates.csv"));
    assert_eq!(months.len(), 6);

    configure(&project, &format!("{EVENTS}{NO_THRESHOLD}{more}"));
    project.succeeds(&["refresh"]);
    assert_eq!(project.read("out/area_covariates.csv"), window);
    configure(&project, &format!("{EVENTS}{NO_THRESHOLD}{more}[window]\nfrom = 2013-02-01\nto = 2013-02-28"));
    project.succeeds(&["refresh"]);
    for mut row in project.rows("out/area_covariates.csv") {
        row.retain(|name, _| !(name.ends_with("_var") || name.ends_with("_growth") || name == "doubled"));
        row.insert("month".into(), "2013-02-01".into());
        assert!(row.contains_key("height") && months.contains(&row), "{row:?}");
    }
}

fn window_less_months(project: &Project, area: &str, column: &str) -> Option<f64> {
    let of_area = |table: &str| project.rows(table).into_iter().filter(|row| row["area"] == area).collect::<Vec<_>>();
    let months: f64 = of_area("out/covariates_by_month.csv").iter().filter_map(|row| number(row, column)).sum();
    Some(number(&of_area("out/area_covariates.csv")[0], column)? - months)
}

#[test]
fn the_window_less_its_months_gives_no_calls_of_a_few() {
    // Five call from each tower in January. In February only one does at towers 2 and 11, and in March at tower 9.
    let callers = |day: u32, tower| match (day, tower) {
        (..31, _) | (..59, 1 | 9 | 10) => 5,
        (..59, _) | (_, 9) => 1,
        _ => 0,
    };
    let calls = |(day, tower)| (0..callers(day, tower)).map(move |who| Event { who, day, hour: 23, kind: 3, tower });
    let events: Vec<_> = itertools::iproduct!(0..61, [1, 2, 9, 10, 11]).flat_map(calls).collect();
    let project = project(&format!("{EVENTS}[privacy]\nmin_subscribers = 3\n[series]"), &events);
    project.succeeds(&["refresh"]);
    let rests = ["west", "middle", "east"].map(|area| window_less_months(&project, area, "og_calls"));
    assert_eq!(rests, [Some(0.0), Some(0.0), None]);
    let towers = project.rows("out/tower_covariates.csv");
    let calls: Vec<_> = towers.iter().map(|row| (row["tower"].as_str(), number(row, "og_calls"))).collect();
    assert_eq!(calls, [("1", None), ("2", None), ("9", Some(295.0)), ("10", Some(295.0)), ("11", None)]);
}

#[test]
fn a_month_with_too_little_activity_is_left_out_of_the_window() {
    let settings = "[[activity]]\npath = 'lake'\n[series]\n[[activity_week.covariate]]\nname = 'noon'\nshape = 'mean'\nspan = '12:00-13:00'";
    let project = country(settings);
    let rows = (0..59).map(|day| format!("west,{} 12:00:00,{}\n", super::date(day), if day < 31 { 100 } else { 4 }));
    write_lake(&project, "lake/counts.parquet", &format!("place,time,count\n{}", rows.collect::<String>()));
    project.succeeds(&["refresh"]);
    assert_eq!(project.rows("out/covariates_by_month.csv").len(), 6);
    assert_eq!(window_less_months(&project, "west", "noon"), Some(0.0));
}
