//! Tables in other boundaries, and a later census to validate against.

use super::{BY_TABLE, DYNAMIC, assert_all_close, column, configure, project, update};
use crate::support::{Row, number};

const WALK: &str = "crosswalk = { path = 'walk.csv' }";

#[test]
fn newer_areas_are_merged_into_those_of_the_census() {
    let project = project(DYNAMIC);
    let expected = update(&project);
    project.write("auxiliary.csv", "area,year,population\na,2020,3\nb,2020,4\nc,2020,7\nd,2020,3\n");
    project.write("walk.csv", "from,to,population\na,01,1\nb,01,1\nc,02,1\nc,01,0\nd,03,100\nd,04,200\n");
    configure(&project, &format!("{BY_TABLE}auxiliary = {{ path = 'auxiliary.csv', {WALK} }}"));
    let run = project.succeeds(&["update"]);
    assert!(run.stderr.contains("splits area d of auxiliary.csv; its parts are taken to be alike"), "{}", run.stderr);
    for name in ["count", "mse"] {
        assert_all_close(&column(&project.rows("out/updates/u.csv"), name), &column(&expected, name));
    }
}

#[test]
fn a_census_is_merged_within_its_regions_and_whole() {
    let project = project(BY_TABLE);
    project.write(
        "cellstat.toml",
        project.read("cellstat.toml").replace("'census.csv'", &format!("'census.csv', {WALK}")),
    );
    project.write("walk.csv", "from,to\n01,N\n02,N\n03,S\n04,S\n");
    assert_all_close(&column(&update(&project), "count"), &[600.0, 600.0, 180.0, 720.0]);
    for (walk, phrase) in [
        ("01,N\n02,N\n03,S\n", "walk.csv leaves out area 04 of census.csv"),
        ("01,N\n02,S\n03,S\n04,S\n", "puts area S in two regions, North and South"),
        ("01,N\n02,N\n03,S\n04,S\n04,T\n", "needs the `population`"),
        ("01,N\n01,N\n", "walk.csv, line 3"),
    ] {
        project.write("walk.csv", format!("from,to\n{walk}"));
        project.fails(&["update"], 1, &[phrase]);
    }
}

#[test]
fn the_update_and_the_old_census_are_compared_with_a_later_one() {
    let project = project(&format!("{BY_TABLE}truth = {{ path = 'later.csv' }}"));
    let counts = [("01", 300, 100), ("02", 300, 500), ("03", 100, 500), ("04", 80, 220), ("05", 1, 1)];
    let rows: String = counts
        .iter()
        .map(|(area, poor, other)| format!("{area},2020,poor,{poor}\n{area},2020,other,{other}\n"))
        .collect();
    project.write("later.csv", format!("area,year,category,count\n{rows}"));
    let updated = column(&update(&project), "share");
    let rows = project.rows("out/updates/u.validation.csv");
    let bias = |estimator: &str, kind: &str| {
        let is_it = |row: &&Row| [&row["category"], &row["estimator"], &row["kind"]] == ["poor", estimator, kind];
        number(rows.iter().find(is_it).unwrap(), "bias").unwrap()
    };
    let truth = 0.75 + 0.375 + 1.0 / 6.0 + 80.0 / 300.0;
    assert_all_close(&[bias("census", "all")], &[(0.8 + 0.5 + 0.25 + 0.25 - truth) / 4.0]);
    assert_all_close(&[bias("update", "all")], &[(updated.iter().step_by(2).sum::<f64>() - truth) / 4.0]);
    // Area 01 lost most of its share of the region, and 02 gained most.
    assert_all_close(&[bias("census", "quarter_1"), bias("census", "quarter_4")], &[0.05, 0.125]);
    assert!(project.read("out/report.html").contains("No estimate for 05"));
}
