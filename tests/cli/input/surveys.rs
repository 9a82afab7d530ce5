//! Stata and SPSS files with labels, and the archives that they come in.

use std::io::{Cursor, Write};

use super::{CLEAN, read_all};
use crate::support::{Project, number};

const STATA: &[u8] = include_bytes!("files/labelled14.dta");
const SPSS: &[u8] = include_bytes!("files/packed.sav");

fn zipped(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

#[test]
fn spss_gives_long_names_and_texts_and_dates_and_no_value_that_is_declared_missing() {
    let project = Project::new();
    let files = [SPSS, include_bytes!("files/plain.sav"), include_bytes!("files/zipped.zsav")];
    let names = ["a.sav", "b.sav", "c.sav"].map(String::from);
    names.iter().zip(files).for_each(|(name, bytes)| project.write(name, bytes));
    let expected = format!(
        "area,reads_and_writes,weight,place,remark,visit\n2,1,1.5,Thiès,{}end,2013-01-31\n2,0,300.25,Ndar,,2013-01-31\n\
         2,98,,,,2013-01-31\n1,1,2.0,,,2013-01-31\n1,,2.0,Ndar,,2013-01-31\n1,0,,Ndar,,\n",
        "é".repeat(200)
    );
    assert_eq!(read_all(&project, "SELECT *", &names), [expected.as_str(); 3]);
}

#[test]
fn old_stata_is_read_in_utf8_or_asks_for_its_code_page() {
    let project = Project::new();
    project.write("a.dta", include_bytes!("files/utf8_12.dta"));
    project.write("b.dta", include_bytes!("files/cyrillic12.dta"));
    project.write("c.dta", STATA);
    assert_eq!(read_all(&project, "SELECT place", &["a.dta".into()]), ["place\nThiès\n"]);
    assert_eq!(read_all(&project, "SELECT max(length(remark)) AS n", &["c.dta".into()]), ["n\n203\n"]);
    assert!(project.succeeds(&["sql", "-c", "SELECT * FROM 'b.dta'"]).stderr.contains("set `encoding`"));
}

fn job_on(survey: &[u8], areas: [&str; 2], value: &str) -> Project {
    let project = Project::new();
    project.write("survey.dat", survey);
    project.write("areas.csv", format!("area,x\n{},1\n{},2\n", areas[0], areas[1]));
    let columns = format!("{{ value = {value}, weight = {{ sql = '1' }} }}");
    let job = "[[estimate]]\nname = 'rate'\ncovariates = []\ncovariate_table = { path = 'areas.csv' }";
    project.write("cellstat.toml", format!("{job}\nsurvey = {{ path = 'survey.dat', columns = {columns} }}"));
    project
}

/// The direct estimates of the two areas of the sample surveys, and the log.
fn direct(survey: &[u8], areas: [&str; 2], value: &str) -> ([f64; 2], String) {
    let project = job_on(survey, areas, value);
    let log = project.succeeds(&["estimate"]).stderr;
    let rows = project.rows("out/estimates/rate.csv");
    (
        areas
            .map(|area| number(rows.iter().find(|row| row["area"] == area).unwrap(), "direct").unwrap())
            .map(|it| (it * 1e9).round() / 1e9),
        log,
    )
}

#[test]
fn labels_name_the_areas_and_the_codes_that_are_no_answer() {
    for areas in [["Thiès", "Dakar"], ["1", "2"]] {
        let (rates, log) = direct(SPSS, areas, "'reads_and_writes'");
        assert_eq!(rates, [0.5, 0.5]);
        assert!(log.contains("98 \"Don't know\" (1 row), which counts as missing"), "{log}");
    }
    let unknown_label = ["9 \"hakuna\" (1 row), which counts as a number", "looks like a code for no answer"];
    job_on(STATA, ["Thiès", "Dakar"], "'reads_and_writes'").fails(&["estimate"], 1, &unknown_label);
    assert_eq!(direct(STATA, ["Thiès", "Dakar"], "{ sql = 'nullif(nullif(reads_and_writes, 9), 98)' }").0, [0.5, 0.5]);
    let (rates, log) = direct(SPSS, ["1", "2"], "{ sql = 'reads_and_writes = 1' }");
    assert_eq!(rates, [0.5, 0.333_333_333]);
    assert!(log.contains("nullif(reads_and_writes, 98)"), "{log}");
    let (rates, log) = direct(SPSS, ["1", "2"], "{ sql = 'nullif(reads_and_writes, 98) = 1' }");
    assert!(rates == [0.5, 0.5] && !log.contains("Don't know"), "{log}");
}

#[test]
fn an_archive_gives_its_table_or_asks_which() {
    let project = Project::new();
    project.write(
        "one.zip",
        zipped(&[("README.txt", b"a,b"), ("__MACOSX/._t.csv", b"x"), ("data/t.csv", CLEAN.as_bytes())]),
    );
    assert_eq!(read_all(&project, "SELECT *", &["one.zip".into()]), [CLEAN]);
    project.write("two.zip", zipped(&[("mics/hh.sav", SPSS), ("mics/Towers.csv", b"tower,lon,lat\n7,1,2\n")]));
    project.write("cellstat.toml", "[towers]\npath = 'two.zip'");
    project.fails(
        &["sql", "-c", "SELECT * FROM towers"],
        2,
        &["two.zip", "`sheet` to one of: mics/hh.sav, mics/Towers.csv"],
    );
    project.write("cellstat.toml", "[towers]\npath = 'two.zip'\nsheet = 'towers'");
    assert_eq!(project.succeeds(&["sql", "--format", "csv", "-c", "SELECT tower FROM towers"]).stdout, "tower\n7\n");
}
