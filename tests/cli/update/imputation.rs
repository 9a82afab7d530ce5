//! The reference is R's `mice` 3.15: a headcount of 0.491 with a standard deviation of 0.0063.

use std::fmt::Write;

use super::{BY_SURVEY, configure, project};
use crate::support::{Project, Row, assert_close, csv_rows, fixture, number};

const POVERTY: &str = "[update.poverty]\ndimensions = { health = ['child_mortality'], education = ['schooling', \
                       'attendance'], living = ['fuel', 'water', 'electricity'] }\n";

/// The survey is the census again, with more weight on those without electricity.
fn households(impute: &str) -> Project {
    let (project, census) =
        (project(&format!("{BY_SURVEY}replicates = 0\n{POVERTY}{impute}")), fixture("deprivations"));
    let mut regions: Vec<String> = csv_rows(&census).iter().map(|row| row["region"].clone()).collect();
    regions.sort();
    regions.dedup();
    let totals: String = regions.iter().map(|region| format!("{region},2020,5000\n")).collect();
    project.write("totals.csv", format!("region,year,population\n{totals}"));
    let mut survey = format!("{},weight,cluster\n", census.lines().next().unwrap());
    for (at, line) in census.lines().skip(1).enumerate() {
        writeln!(survey, "{line},{},{}", if line.ends_with('1') { 2 } else { 1 }, at / 10).unwrap();
    }
    project.write("survey.csv", survey);
    project.write("census.csv", census);
    project
}

fn mean<'a>(rows: impl Iterator<Item = &'a Row> + Clone, name: &str) -> f64 {
    let people = |row: &Row| number(row, "population").unwrap();
    rows.clone().map(|row| people(row) * number(row, name).unwrap()).sum::<f64>() / rows.map(people).sum::<f64>()
}

#[test]
fn imputation_mends_the_headcount_and_each_deprivation_meets_the_surveys_rate() {
    let project = households("impute = ['urban']");
    project.succeeds(&["update"]);
    let rows = project.rows("out/updates/u.mpi.csv");
    let from = |source: &'static str| rows.iter().filter(move |row| row["source"] == source);
    assert_close(mean(from("census"), "headcount"), 0.49136, 4.0 * 0.00629);
    let summary = project.json("out/updates/u.json");
    assert!(summary["held_fixed"].to_string().contains("imputation"));
    let mortality = summary["imputed"].as_array().unwrap().iter().find(|it| it["column"] == "child_mortality").unwrap();
    assert_close(mortality["after"].as_f64().unwrap(), mean(from("census"), "deprived_child_mortality"), 1e-9);
    assert_close(mortality["after"].as_f64().unwrap(), 0.27983, 4.0 * 0.0094);

    for survey in from("survey") {
        let areas = from("update").filter(|row| row["region"] == survey["region"]);
        assert_close(mean(areas, "deprived_electricity"), number(survey, "deprived_electricity").unwrap(), 1e-8);
    }
    for row in &rows {
        let [contribution, deprived, headcount] =
            ["headcount_contribution_water", "deprived_water", "headcount"].map(|name| number(row, name).unwrap());
        assert_close(contribution, deprived / 9.0 / headcount, 1e-12);
    }
}

#[test]
fn a_predictor_with_gaps_is_refused() {
    let project = households("impute = ['urban']");
    project.write("census.csv", fixture("deprivations") + "A01,R1,3,,0,0,0,0,0,0\n");
    project.fails(&["update"], 1, &["census.csv, line 1502", "`urban` is missing"]);
    configure(&project, &format!("{BY_SURVEY}{POVERTY}impute = ['fuel']"));
    project.fails(&["update"], 2, &["take it out of `impute`"]);
}
