//! The statistical week and its covariates, checked by hand.

use super::{Table, configure, country, write_lake};

const ACTIVITY: &str = "[[activity]]\npath = 'lake'\n";

const DECLARED: &str = "
[activity_week]
holidays = [2013-01-10]
market_share = { path = 'shares.csv' }
[[activity_week.covariate]]
name = 'ratio'
shape = 'ratio'
span = '09:00-11:00'
against = '21:00-22:00'
days = ['tue-thu']
[[activity_week.covariate]]
name = 'change'
shape = 'change'
span = '10:00-11:00'
against = '10:00-11:00'
days = ['sun']
against_days = ['tue-thu']
[[activity_week.covariate]]
name = 'young'
shape = 'share'
span = '10:00-11:00'
subgroup = { column = 'age', values = ['young'] }
[[activity_week.covariate]]
name = 'present'
shape = 'mean'
span = '10:00-11:00'
";

/// 8 January is a Tuesday, the 10th a holiday, the 13th a Sunday, and 6 February a Wednesday.
fn counts([first, second]: [&str; 2]) -> String {
    let rows = [
        (first, "01-08 09", "young", "<30"),
        (first, "01-08 10", "young", "100"),
        (first, "02-06 10", "young", "200"),
        (first, "01-09 10", "young", "<30"),
        (first, "01-10 10", "young", "9000"),
        (first, "01-08 21", "young", "60"),
        (first, "01-13 10", "young", "70"),
        (first, "01-08 09", "old", "30"),
        (first, "01-08 10", "old", "50"),
        (first, "01-08 21", "old", "40"),
        (first, "01-13 10", "old", "90"),
        (first, "01-13 10", "child", "5"),
        (second, "01-08 10", "young", "12"),
        (second, "01-08 21", "young", "40"),
    ];
    let rows = rows.map(|(place, when, age, count)| format!("{place},2013-{when}:00:00,{age},{count}\n"));
    format!("place,time,age,count\n{}", rows.concat())
}

#[test]
fn declared_shapes_for_towers_areas_and_cells() {
    let cell = |lon| h3o::LatLng::new(10.5, lon).unwrap().to_cell(h3o::Resolution::Eight).to_string();
    let (west, east) = (cell(0.5), cell(2.5));
    let forms = [
        (["1", "11"], "tower", ["1", "11"]),
        (["west", "east"], "area", ["west", "east"]),
        ([&west, &east], "area", ["west", "east"]),
    ];
    for (places, key, [first, second]) in forms {
        let project = country(&format!("{ACTIVITY}{DECLARED}"));
        project.write("shares.csv", format!("place,share\n{},0.25\n{},1\n", places[0], places[1]));
        write_lake(&project, "lake/a.parquet", &counts(places));
        project.succeeds(&["refresh"]);
        let table = Table::read(&project, key);
        // The young have no count at 09:00, so their 150 at 10:00 stands for both hours.
        table.expect(first, "ratio", (2.0 * 150.0 + 30.0 + 50.0) / 100.0);
        table.expect(first, "change", (160.0 - 200.0) / 200.0);
        // Tuesday to Thursday counts three times: 130 young, 60 old, and too few children to count in a share.
        table.expect(first, "young", 130.0 / 190.0);
        table.expect(first, "present", 195.0 / 0.25);
        assert_eq!(["ratio", "young", "present"].map(|name| table.get(second, name)), [None; 3]);
    }
}

#[test]
fn the_study_set_is_the_default() {
    let project = country(ACTIVITY);
    let hours = (0..24).map(|hour| format!("west,2013-01-08 {hour:02}:00:00,{}\n", 100 + hour));
    write_lake(
        &project,
        "lake/a.parquet",
        &format!("place,time,count\n{}moon,2013-01-08 10:00:00,1\n", hours.collect::<String>()),
    );
    assert!(project.succeeds(&["refresh"]).stderr.contains("1 of the 2 places in [[activity]] are unknown"));
    let areas = Table::areas(&project);
    areas.expect("west", "activity_day_to_evening", 999.0 / 717.0);
    areas.expect("west", "activity_night_share", (840.0 + 510.0) / 2676.0);
    areas.expect("west", "activity_change_10_21", -11.0 / 121.0);
}

#[test]
fn faulty_declarations_are_named() {
    let project = country("");
    write_lake(&project, "lake/a.parquet", &counts(["west", "east"]));
    let faults = [
        ("against = '21:00-22:00'", "", "needs `against`"),
        ("'09:00-11:00'", "'morning'", "no time span"),
        ("'change'\nshape", "'ratio'\nshape", "named `ratio`"),
    ];
    for (right, wrong, message) in faults {
        configure(&project, &format!("{ACTIVITY}{}", DECLARED.replace(right, wrong)));
        project.fails(&["refresh"], 2, &[message]);
    }
    configure(&project, &format!("{ACTIVITY}{DECLARED}"));
    project.write("shares.csv", "place,share\nwest,35\n");
    project.fails(&["refresh"], 1, &["shares.csv, line 2", "0.35"]);
}
