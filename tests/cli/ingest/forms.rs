//! Values that a dump's other lines explain, and dumps that were cut off.

use super::{lake, parquet_files, project};

/// The column after ingesting, or the error.
fn read(dump: &str, column: &str) -> Result<String, String> {
    let project = project("");
    project.write("dumps/a.csv", dump);
    let run = project.run(&["ingest"]);
    assert_eq!(run.status == Some(0), !parquet_files(&project).is_empty(), "{}", run.stderr);
    if run.status == Some(0) { Ok(lake(&project, column).join(" ")) } else { Err(run.stderr) }
}

fn counts(values: &[&str]) -> String {
    values.iter().fold("time;place;count\n".into(), |dump, value| format!("{dump}2024-01-01 10:00;a;{value}\n"))
}

#[test]
fn the_other_numbers_tell_thousands_from_decimals() {
    assert_eq!(read(&counts(&["1.250", "980"]), "count").unwrap(), "1250.0 980.0");
    assert_eq!(read(&counts(&["1.253", "2,5"]), "count").unwrap(), "1253.0 2.5");
    assert_eq!(read(&counts(&["1.253", "0.5", "７"]), "count").unwrap(), "0.5 1.253 7.0");
    assert!(read(&counts(&["1.253", "980"]), "count").unwrap_err().contains("a point in `count`"));
    let traffic = "time,from,to,events,duration\n2024-01-01 10:00,1,2,\"1,253\",\"2,000\"\n";
    assert_eq!(read(traffic, "events, duration").unwrap(), "1253,2000.0");
}

#[test]
fn a_day_above_twelve_settles_the_order_even_far_into_the_dump() {
    let dump =
        |times: &[&str]| times.iter().fold("subscriber,time\n".to_owned(), |dump, time| format!("{dump}1,{time}\n"));
    let filler = format!("{},01/02/2024 10:00\n", "7".repeat(1000)).repeat(1100);
    let long = format!("subscriber,time\n{filler}1,13/02/2024 10:00\n");
    assert_eq!(read(&long, "DISTINCT date").unwrap(), "2024-02-01 2024-02-13");
    assert_eq!(read(&dump(&["1/2/2024", "1/13/2024"]), "date").unwrap(), "2024-01-02 2024-01-13");
    for in_doubt in [["13/01/2024", "01/13/2024"], ["24/01/13", "24/01/14"]] {
        assert!(read(&dump(&in_doubt), "date").unwrap_err().contains("time_format"));
    }
    assert_eq!(read(&dump(&["45292.59375"]), "time").unwrap(), "2024-01-01T14:15:00");
}

#[test]
fn a_spreadsheets_numbers_codes_and_clocks_are_read() {
    let dump = "subscriber;time;kind;duration\n221.771.234.567;2024-01-01;ｃａｌｌ;00:02:05\n221771234567;2024-01-01;call.;125\n";
    assert_eq!(read(dump, "DISTINCT subscriber, kind, duration").unwrap(), "221771234567,call,125.0");
}

#[test]
fn a_dump_that_ends_inside_a_line_is_refused_whole() {
    let whole = format!("subscriber,tower,time\n{}", "221771234567,T1,2024-01-01 10:30:00\n".repeat(60));
    for cut in [2, 10, 22, 30] {
        assert!(read(&whole[..whole.len() - cut], "count(*)").unwrap_err().contains("a.csv: it ends in the middle"));
    }
    assert_eq!(read(whole.trim_end(), "count(*)").unwrap(), "60");
    assert_eq!(read(&format!("{whole}(60 rows)"), "count(*)").unwrap(), "60");
}

#[test]
fn numbers_in_several_forms_are_named_before_hashing_hides_them() {
    let project = project("hash_key_env = 'KEY'");
    let lines = (10..20).map(|n| format!("+2217712345{n},2024-01-01\n07712345{n},2024-01-01\n"));
    project.write("dumps/a.csv", format!("subscriber,time\n{}", lines.collect::<String>()));
    let run = crate::support::finish(project.command(&["ingest"]).env("KEY", "0123456789abcdef"));
    assert!(run.stderr.contains("right(your_column, 9)") && !run.stderr.contains("7712345"), "{}", run.stderr);
}
