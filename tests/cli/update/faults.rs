use super::*;

#[test]
fn faulty_tables_are_named_and_leave_no_result() {
    let cases: [(&str, &str, &str, &[&str]); 13] = [
        ("census", "02,North,poor,300", "02,North,poor,-3", &["census.csv, line 4", "`count` is -3"]),
        ("census", "02,North,other", "02,South,other", &["census.csv, line 5", "area 02", "another region"]),
        ("census", "poor,100\n03,South,other,300", "poor,0\n03,South,other,0", &["area 03", "empty in the census"]),
        ("census", "North,other", "North,poor", &["region North, year 2020", "Category other needs 600.0", "hold 0.0"]),
        ("totals", "South,2020,900\n", "", &["totals.csv has no population for region South, year 2020"]),
        ("totals", "South,2020", "North,2020", &["totals.csv, line 3", "second population"]),
        ("totals", "South,2020", "South,2020.5", &["totals.csv, line 3", "`year`"]),
        ("margins", "South,2020,other,0.8\n", "", &["region South", "add up to 0.2", "none for category other"]),
        ("margins", "South,2020,other", "South,2020,rich", &["margins.csv, line 5", "no category rich"]),
        ("margins", "South,2020,other", "South,2020,poor", &["margins.csv, line 5", "second share"]),
        ("margins", "South", "East", &["census has no region East", "margins.csv has nothing for region South"]),
        ("auxiliary", "4,2020,2\n", "", &["auxiliary.csv has no population for area 04 in 2020"]),
        ("auxiliary", "4,2020", "3,2020", &["auxiliary.csv, line 5", "`unit`"]),
    ];
    for (name, good, bad, phrases) in cases {
        let (project, file) = (project(DYNAMIC), format!("{name}.csv"));
        project.write(&file, project.read(&file).replace(good, bad));
        project.fails(&["update"], 1, phrases);
        assert!(!project.path("out/updates").exists());
    }
}

#[test]
fn zero_cells_stay_zero_until_they_put_the_margins_out_of_reach() {
    let project = project(DYNAMIC);
    project.write("census.csv", CENSUS.replace("04,South,poor,50\n", ""));
    assert_all_close(&column(&update(&project), "count")[4..], &[180.0, 120.0, 0.0, 600.0]);
    project.write("margins.csv", MARGINS.replace("0.2", "0.4").replace("0.8", "0.6"));
    project.fails(&["update"], 1, &["region South", "Category poor needs 360.0", "hold 300.0"]);
}

#[test]
fn what_only_one_table_has_is_reported() {
    let project = project(DYNAMIC);
    project.write("auxiliary.csv", format!("{AUXILIARY}9,2020,5\n"));
    project.write("margins.csv", MARGINS.replace("South,2020,poor,0.2\n", "").replace("0.8", "1"));
    assert_all_close(&column(&update(&project), "count")[4..], &[0.0, 300.0, 0.0, 600.0]);
    let warnings = project.json("out/updates/u.json")["warnings"].to_string();
    assert!(warnings.contains("no area 9; set aside: auxiliary.csv, line 6"), "{warnings}");
    assert!(warnings.contains("no share for category poor (region South"), "{warnings}");
}

#[test]
fn faulty_settings_are_usage_errors() {
    let project = project("");
    project.fails(&["update"], 2, &["either `margins` or `survey`"]);
    for (keys, phrase) in [
        ("shares = 'hybrid'", "need one of `auxiliary`"),
        ("anchor = true", "`census_year`"),
        ("replicates = 100001", "at most 100000"),
        ("residents = [{ year = 2020 }, { year = 2020 }]", "twice"),
        ("residents = [{ year = 2020 }]\nauxiliary = { path = 'a' }", "only one of"),
        ("poverty = { dimensions = { a = ['x'] }, cutoff = 33 }", "cutoff"),
        ("poverty = { dimensions = { a = ['x'] }, weights = { y = 1 } }", "`weights`"),
    ] {
        configure(&project, &format!("{BY_TABLE}{keys}"));
        project.fails(&["update"], 2, &[phrase]);
    }
    project.fails(&["update", "v"], 2, &["`u`"]);
}
