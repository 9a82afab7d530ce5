//! The keys of a table source, tried on `[towers]`.

use super::CLEAN;
use crate::support::Project;

const QUERY: [&str; 5] = ["sql", "--format", "csv", "-c", "SELECT tower, lon, lat FROM towers ORDER BY tower"];

fn project(table: impl AsRef<[u8]>, keys: &str) -> Project {
    let project = Project::new();
    project.write("towers.csv", table);
    project.write("cellstat.toml", format!("[towers]\npath = \"towers.csv\"\n{keys}"));
    project
}

#[track_caller]
fn towers(table: impl AsRef<[u8]>, keys: &str) -> String {
    project(table, keys).succeeds(&QUERY).stdout.lines().skip(1).collect::<Vec<_>>().join(" ")
}

#[test]
fn headers_are_found_under_a_wide_title_and_in_any_spelling() {
    let table = "Report,of,all,sites\n Site ID ,LON,Lat,x\n7,-17.5,14.5,a\n";
    assert_eq!(towers(table, "columns = { tower = \"site_id\" }"), "7,-17.5,14.5");
    let swapped = "columns = { lon = \"lat\", lat = \"lon\" }";
    assert_eq!(towers("tower,lon,lat\n7,14.5,-17.5\n", swapped), "7,-17.5,14.5");
}

#[test]
fn identifiers_lose_what_a_program_added_and_keep_their_zeros() {
    let table = "tower;lon;lat\n 2367;1;2\n2368.0;1;3\n2369,0;1;4\n007;1;5\n1e+05;1;6\n608-01-1021-44871;1;7\n";
    let expected = "007,1.0,5.0 100000,1.0,6.0 2367,1.0,2.0 2368,1.0,3.0 2369,1.0,4.0 608-01-1021-44871,1.0,7.0";
    assert_eq!(towers(table, ""), expected);
    project("tower,lon,lat\n6.08011E+14,1,2\n", "").fails(&QUERY, 1, &["line 2", "spreadsheet rounded"]);
    project("tower,lon,lat\n1,1,2\n,1,2\n", "").fails(&QUERY, 1, &["line 3", "`tower` is empty"]);
}

#[test]
fn expressions_and_filters_see_the_files_columns_and_ours() {
    let table =
        "LAC,Cell ID,x,y,Live\n10,1,-175,14.5,TRUE\n10,2,-165,13.5,FALSE\n11,1,-155,12.5,TRUE\n12,1,-145,3,TRUE\n";
    let keys = r#"columns = { tower = { sql = "lac || '-' || cell_id" }, lon = { sql = "X / 10" }, lat = "y" }
        filter = "live AND lat > 10""#;
    assert_eq!(towers(table, keys), "10-1,-17.5,14.5 11-1,-15.5,12.5");
}

#[test]
fn a_fault_names_the_line_of_the_file_even_after_a_filter() {
    let table = "title\n\ntower,lon,lat\n1,1,2\n2,1,2\n3,about 5,2\n";
    project(table, "filter = \"tower > 1\"").fails(&QUERY, 1, &["towers.csv, line 6", "`about 5`", "`lon`"]);
}

#[test]
fn settings_resolve_what_is_ambiguous() {
    assert_eq!(towers("tower;lon;lat\n1;12.345;7\n2;12;8\n", "decimal = \".\""), "1,12.345,7.0 2,12.0,8.0");
    assert_eq!(towers("tower:lon:lat\n1:2:3\n", "delimiter = \":\""), "1,2.0,3.0");
    let cyrillic = encoding_rs::WINDOWS_1251.encode("tower,lon,lat\nЦентр,2,3\n").0;
    assert_eq!(towers(&cyrillic, "encoding = \"cp1251\""), "Центр,2.0,3.0");
    assert!(project(&cyrillic, "").succeeds(&QUERY).stderr.contains("set `encoding`"));
    let workbook = include_bytes!("files/two_sheets.xlsx");
    project(workbook, "").fails(&QUERY, 2, &["set `sheet` to one of: Sites, Retired"]);
    assert_eq!(towers(workbook, "sheet = \"retired\""), "2367,-17.525,14.7468");
}

#[test]
fn days_are_read_in_the_order_that_the_column_shows() {
    // A tower's earlier position is named after its last day.
    let moved = |first: &str, second: &str| format!("tower,lon,lat,valid_from\n1,2,3,{first}\n1,4,5,{second}\n");
    let expected = "1,4.0,5.0 1@2013-02-28,2.0,3.0";
    for (first, second) in [("31/01/2013", "01/03/2013"), ("1/31/2013", "3/1/2013"), ("41305", "1 Mar 2013")] {
        assert_eq!(towers(moved(first, second), ""), expected, "{first}");
    }
    let ambiguous = moved("01/01/2013", "01/03/2013");
    project(&ambiguous, "").fails(&QUERY, 1, &["line 2", "time_format = \"%d/%m/%Y\""]);
    assert_eq!(towers(&ambiguous, "time_format = \"%d/%m/%Y\""), expected);
}

#[test]
fn wrong_settings_are_named() {
    for (keys, status, phrase) in [
        ("columns = { towr = \"tower\" }", 2, "did you mean `tower`"),
        ("columns = { tower = \"site\" }", 1, "no column `site`; its columns are: tower, lon, lat, name"),
        ("filter = \"name = Dakar\"", 2, "'single quotes'"),
        ("filter = \"lat\"", 2, "is no condition"),
        ("filter = \"1 = 1; DROP TABLE input\"", 2, "cannot work out"),
        ("encoding = \"ascii-7\"", 2, "is no encoding"),
    ] {
        project(CLEAN, keys).fails(&QUERY, status, &[phrase]);
    }
    project("tower,lon,lon,lat\n1,2,3,4\n", "").fails(&QUERY, 1, &["2 columns called `lon`"]);
}
