//! `cellstat update`.

mod auxiliary;
mod boundaries;
mod examples;
mod faults;
mod fitting;
mod imputation;
mod poverty;
mod survey;

use crate::support::{Project, Row, number};

/// North's odds ratio is 4, and South's is 1.
const CENSUS: &str = "area,region,category,count
01,North,poor,400
01,North,other,100
02,North,poor,300
02,North,other,300
03,South,poor,100
03,South,other,300
04,South,poor,50
04,South,other,150
";
const TOTALS: &str = "region,year,population\nNorth,2020,1200\nSouth,2020,900\n";
const MARGINS: &str = "region,year,category,share
North,2020,poor,0.5
North,2020,other,0.5
South,2020,poor,0.2
South,2020,other,0.8
";
/// Its areas have lost their zeros in a spreadsheet.
const AUXILIARY: &str = "area,year,population\n1,2020,7\n2,2020,7\n3,2020,1\n4,2020,2\n";

const BY_TABLE: &str = "margins = { path = 'margins.csv' }\n";
const BY_SURVEY: &str = "survey = { path = 'survey.csv' }\n";
const DYNAMIC: &str = "margins = { path = 'margins.csv' }\nauxiliary = { path = 'auxiliary.csv' }\n";

fn project(keys: &str) -> Project {
    let project = Project::new();
    for (name, text) in [("census", CENSUS), ("totals", TOTALS), ("margins", MARGINS), ("auxiliary", AUXILIARY)] {
        project.write(&format!("{name}.csv"), text);
    }
    configure(&project, keys);
    project
}

fn configure(project: &Project, keys: &str) {
    let start = "[[update]]\nname = 'u'\ncensus = { path = 'census.csv' }\ntotals = { path = 'totals.csv' }\n";
    project.write("cellstat.toml", format!("{start}{keys}"));
}

fn update(project: &Project) -> Vec<Row> {
    project.succeeds(&["update"]);
    project.rows("out/updates/u.csv")
}

fn column(rows: &[Row], name: &str) -> Vec<f64> {
    rows.iter().map(|row| number(row, name).unwrap()).collect()
}

/// Of a result with two categories.
fn area_totals(rows: &[Row]) -> Vec<f64> {
    column(rows, "count").chunks(2).map(|area| area[0] + area[1]).collect()
}

#[track_caller]
fn assert_all_close(actual: &[f64], expected: &[f64]) {
    let close = actual.len() == expected.len() && actual.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-8);
    assert!(close, "{actual:?} is not {expected:?}");
}
