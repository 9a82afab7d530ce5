//! The unit-level models. The references are described in `sae/tests/sae/units.rs`.

use std::fmt::Write;

use super::{assert_columns, column, fixture, weighted_mean};
use crate::support::{Project, Row, assert_close, csv_rows};

const CENSUS: &str = "census = { path = 'census.csv' }\n";
const NAMED: &str = "covariates = ['x1', 'x2']\n";
const POOR: &str = "indicator = 'headcount'\npoverty_line = 100\n";

fn project() -> Project {
    let project = Project::new();
    ["survey", "census", "areas"]
        .iter()
        .for_each(|name| project.write(&format!("{name}.csv"), fixture(&format!("units_{name}"))));
    project
}

fn configure(project: &Project, settings: &str) {
    let start = "[[estimate]]\nname = 'y'\nsurvey = { path = 'survey.csv', columns = { value = 'income' } }\n";
    project.write("cellstat.toml", format!("{start}replicates = 10\n{settings}"));
}

fn estimate(project: &Project, settings: &str) -> Vec<Row> {
    configure(project, settings);
    let run = project.succeeds(&["estimate"]);
    assert!(run.stderr.contains("without their weights") && !run.stderr.contains("averages"), "{}", run.stderr);
    project.rows("out/estimates/y.csv")
}

/// With one more column, made from each row.
fn widened(file: &str, name: &str, value: impl Fn(usize, &Row) -> String) -> String {
    let text = fixture(file);
    let values = csv_rows(&text).iter().enumerate().map(|(at, row)| value(at, row)).collect::<Vec<_>>();
    text.lines()
        .zip([name.to_owned()].into_iter().chain(values))
        .map(|(line, value)| format!("{line},{value}\n"))
        .collect()
}

#[test]
fn each_model_and_indicator_equals_its_reference() {
    let project = project();
    let means = "covariate_table = { path = 'areas.csv' }\n";
    for (settings, file, name, tolerance) in [
        (format!("{means}model = 'nested_error'"), "nested", "estimate", 1e-6),
        (format!("{means}model = 'm_quantile'"), "m_quantile", "mean", 1e-6),
        (format!("{CENSUS}transform = 'log'"), "ebp", "mean", 1e-6),
        (format!("{CENSUS}transform = 'log'\nindicator = 'gap'\npoverty_line = 100"), "ebp", "gap", 1e-6),
        (format!("{CENSUS}transform = 'log'\nindicator = 'gini'"), "ebp", "gini", 0.007),
        (format!("{CENSUS}{POOR}model = 'm_quantile'"), "m_quantile", "headcount", 1e-6),
    ] {
        let rows = estimate(&project, &format!("{NAMED}{settings}"));
        assert_columns(&rows, &format!("units_expected_{file}"), &[("estimate", name)], tolerance);
        assert!(column(&rows, "mse").iter().all(|&mse| mse > 0.0));
        assert_eq!((rows[0].contains_key("q"), rows[0].contains_key("total")), (file == "m_quantile", name != "gini"));
    }
}

#[test]
fn the_covariates_are_found_and_the_benchmark_meets_the_surveys_headcount() {
    let project = project();
    let rows = estimate(&project, &format!("{CENSUS}{POOR}transform = 'log'\nbenchmark = {{}}"));
    assert_columns(&rows, "units_expected_ebp", &[("estimate", "headcount")], 1e-6);
    let survey = csv_rows(&fixture("units_survey"));
    let poor: Vec<f64> = column(&survey, "income").iter().map(|&income| f64::from(income < 100.0)).collect();
    let (national, people) =
        (weighted_mean(&poor, &column(&survey, "weight")), column(&project.rows("areas.csv"), "population"));
    assert_close(weighted_mean(&column(&rows, "benchmarked"), &people), national, 1e-9);
    assert_close(column(&rows, "total").iter().sum(), national * 3046.0, 1e-9);
    assert_close(column(&rows, "direct")[0], weighted_mean(&poor[..10], &[1.0; 10]), 1e-12);
}

#[test]
fn classes_and_covariates_of_the_areas_equal_the_same_columns_written_out() {
    let project = project();
    let lights = |row: &Row| row["area"][1..].parse::<f64>().unwrap().sin().to_string();
    for name in ["survey", "census"] {
        project.write(&format!("{name}.csv"), widened(&format!("units_{name}"), "lights", |_, row| lights(row)));
    }
    let written = estimate(&project, &format!("{CENSUS}{POOR}covariates = ['x1', 'x2', 'lights']"));
    for (name, words) in [("survey", ["mud", "tin"]), ("census", ["MUD", "Tin"])] {
        let roof = |_, row: &Row| words[usize::from(row["x2"] == "1")].to_owned();
        project.write(&format!("{name}.csv"), widened(&format!("units_{name}"), "roof", roof));
    }
    // In another order, and with an area that the census lacks.
    let mut table = String::from("area,lights\nA99,0\n");
    csv_rows(&fixture("units_areas"))
        .iter()
        .rev()
        .for_each(|row| writeln!(table, "{},{}", row["area"], lights(row)).unwrap());
    project.write("lights.csv", &table);
    let settings =
        format!("{CENSUS}{POOR}covariates = ['x1', 'roof', 'lights']\ncovariate_table = {{ path = 'lights.csv' }}");
    let joined = estimate(&project, &settings);
    assert_eq!(joined.len(), 30);
    let pairs = column(&joined, "estimate").into_iter().rev().zip(column(&written, "estimate"));
    pairs.for_each(|(joined, written)| assert_close(joined, written, 1e-9));

    project.write("lights.csv", table.replace("A07", "B07"));
    project.fails(&["estimate"], 1, &["lights.csv has no covariates for area A07 of the census"]);
    project.write("lights.csv", table.replace(&7_f64.sin().to_string(), ""));
    project.fails(&["estimate"], 1, &["`lights` is null in area A07 of the census"]);
}

#[test]
fn a_subgroup_is_estimated_from_its_own_part_of_the_census() {
    let project = project();
    for name in ["survey", "census"] {
        project
            .write(&format!("{name}.csv"), widened(&format!("units_{name}"), "sex", |at, _| ["f", "m"][at % 2].into()));
    }
    estimate(&project, &format!("{CENSUS}{NAMED}by = 'sex'"));
    let women = project.rows("out/estimates/y_f.csv");
    let job = project.read("cellstat.toml").replace("by = 'sex'", "").replace(".csv'", ".csv', filter = \"sex = 'f'\"");
    project.write("cellstat.toml", job);
    project.succeeds(&["estimate"]);
    let pairs = column(&women, "total").into_iter().zip(column(&project.rows("out/estimates/y.csv"), "total"));
    pairs.for_each(|(subgroup, alone)| assert_close(subgroup, alone, 1e-9));
}

#[test]
fn the_count_may_be_a_covariate_too_and_one_in_other_codes_is_named() {
    let project = project();
    project.write("survey.csv", widened("units_survey", "size", |at, _| (1 + at % 3).to_string()));
    project.write("census.csv", widened("units_census", "size", |at, _| (1 + at % 3).to_string()));
    let census = "census = { path = 'census.csv', columns = { count = 'size', x2 = { sql = 'x2 + 1' } } }";
    configure(&project, &format!("{census}\ncovariates = ['x2', 'size']"));
    let run = project.succeeds(&["estimate"]);
    assert!(run.stderr.contains("`x2` averages") && !run.stderr.contains("`size` averages"), "{}", run.stderr);
    assert_eq!(column(&project.rows("out/estimates/y.regions.csv"), "population"), [6091.0]);
}

#[test]
fn faults_are_named() {
    let project = project();
    for (settings, phrase) in [
        (format!("{CENSUS}indicator = 'headcount'"), "`poverty_line` goes with"),
        (format!("{CENSUS}mse = 'analytic'"), "only the bootstrap"),
        (format!("{CENSUS}model = 'm_quantile'\ntransform = 'log'"), "no `transform` and no Gini"),
        (format!("{CENSUS}indicator = 'gini'\nbenchmark = {{}}"), "remove `benchmark`"),
        (format!("{POOR}model = 'nested_error'"), "add a `census`"),
    ] {
        configure(&project, &settings);
        project.fails(&["estimate"], 2, &[phrase]);
    }
    configure(&project, &format!("{CENSUS}covariates = ['x3']"));
    project.fails(&["estimate"], 1, &["census.csv has no covariate `x3`"]);
    configure(&project, &format!("{CENSUS}{NAMED}transform = 'log'"));
    project.write("census.csv", fixture("units_census") + "A01,,1\n");
    project.fails(&["estimate"], 1, &["census.csv, line 3048", "`x1` is missing"]);
    project.write("survey.csv", fixture("units_survey") + "A01,1,0,0,0\n");
    project.fails(&["estimate"], 1, &["survey.csv, line 276", "no logarithm"]);
}
