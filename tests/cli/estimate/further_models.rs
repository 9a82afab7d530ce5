//! The robust, the spline and the non-stationary model, and validation against a truth.

use super::{assert_columns, column, configure, fixture, project};
use crate::support::{assert_close, csv_rows, number};

const COVARIATES: &str = "covariates = ['x1', 'x2']\n";

#[test]
fn each_equals_its_reference() {
    for (file, settings, parameter, tolerance) in [
        ("curved", "spline = 'x1'\ncovariates = ['x2']", ("lambda", 1.026509884), 1e-5),
        ("drifting", "model = 'nonstationary'\ncovariates = ['x1', 'x2']", ("lambda", 0.680053641), 1e-5),
        ("outliers", "model = 'robust'\ncovariates = ['x1', 'x2']", ("sigma2_u", 2.474485537), 1e-6),
    ] {
        let project = project(&fixture(file), settings);
        let run = project.succeeds(&["estimate"]);
        assert_eq!(run.stderr.contains("over 3 standard deviations"), file == "outliers", "{}", run.stderr);
        let pairs = [("estimate", "estimate"), ("mse", "mse")];
        assert_columns(&project.rows("out/estimates/y.csv"), &format!("{file}_expected"), &pairs, tolerance);
        assert_close(project.json("out/estimates/y.json")[parameter.0].as_f64().unwrap(), parameter.1, tolerance);
    }
}

#[test]
fn keys_that_a_model_cannot_use_are_refused() {
    let project = project(&fixture("curved"), "");
    for (settings, phrase) in [
        ("model = 'spline'", "`spline` names the covariate"),
        ("model = 'robust'\nspline = 'x1'", "`spline` names the covariate"),
        ("model = 'robust'\nmethod = 'reml'", "remove `method`"),
        ("model = 'robust'\nmse = 'posterior'", "no posterior"),
        ("model = 'nonstationary'", "needs `lon` and `lat`"),
        ("poverty_line = 100", "go with `model = \"nested_error\"`"),
        ("model = 'nested_error'", "not `direct`"),
        ("replicate_weights = { prefix = 'rep', scale = 1 }", "needs a `survey`"),
        ("neighbours = { path = 'areas.csv', crosswalk = { path = 'areas.csv' } }", "cannot take a `crosswalk`"),
    ] {
        configure(&project, settings);
        project.fails(&["estimate"], 2, &[phrase]);
    }
}

#[test]
fn the_validation_equals_the_reference_and_goes_with_its_key() {
    let truth = "truth = { path = 'areas.csv', columns = { value = 'truth' } }\n";
    let project = project(&fixture("curved"), &format!("{COVARIATES}{truth}method = 'reml'"));
    project.succeeds(&["estimate"]);
    let rows = project.rows("out/estimates/y.validation.csv");
    assert_eq!(rows.len(), 4);
    for expected in csv_rows(&fixture("curved_expected_validation")) {
        let row = rows.iter().find(|row| ["estimator", "kind"].iter().all(|&key| row[key] == expected[key])).unwrap();
        for name in expected.keys().filter(|name| !["estimator", "kind"].contains(&name.as_str())) {
            assert_close(number(row, name).unwrap(), number(&expected, name).unwrap(), 1e-6);
        }
    }
    assert!(project.read("out/report.html").contains("The intervals hold 97% of the 100 values"));

    configure(&project, truth);
    project.succeeds(&["estimate"]);
    assert!(!project.json("out/estimates/y.json")["settings"]["covariates"].to_string().contains("truth"));
    configure(&project, COVARIATES);
    project.succeeds(&["estimate"]);
    assert!(!project.path("out/estimates/y.validation.csv").exists());
}

#[test]
fn a_truth_in_other_boundaries_is_averaged_by_population() {
    let project = project(
        &fixture("curved"),
        &format!("{COVARIATES}truth = {{ path = 'truth.csv', crosswalk = {{ path = 'walk.csv' }} }}"),
    );
    project.write("truth.csv", "area,value,class\nn1,10,urban\nn2,20,urban\nn3,17,rural\nn4,30,rural\n");
    project.write("walk.csv", "from,to,population\nn1,A001,1\nn2,A001,3\nn3,A002,5\nn4,A003,1\nn5,A003,1\n");
    project.succeeds(&["estimate"]);
    let estimates = column(&project.rows("out/estimates/y.csv"), "estimate");
    let rows = project.rows("out/estimates/y.validation.csv");
    for (class, bias) in [("urban", estimates[0] - 17.5), ("rural", estimates[1] - 17.0)] {
        let row = rows.iter().find(|row| row["estimator"] == "model" && row["kind"] == class).unwrap();
        assert_close(number(row, "bias").unwrap(), bias, 1e-9);
    }
    // A003 lacks the value of one of its parts.
    assert!(project.read("out/report.html").contains("No true value for A003, A004"));
    project.write("walk.csv", "from,to\nn1,A001\nn2,A001\nn3,A002\nn4,A003\n");
    project.fails(&["estimate"], 1, &["walk.csv needs the `population`"]);
    project.write("walk.csv", "from,to\nn1,A001\n");
    project.fails(&["estimate"], 1, &["walk.csv leaves out area n2, n3, n4 of truth.csv"]);
}

#[test]
fn each_end_fifth_holds_a_fifth_of_the_areas_in_every_draw() {
    let project = project(&fixture("curved"), COVARIATES);
    project.succeeds(&["estimate"]);
    let rows = project.rows("out/estimates/y.csv");
    assert_eq!(
        column(&rows, "fifth"),
        column(&rows, "rank").iter().map(|rank| (rank / 20.0).ceil()).collect::<Vec<_>>()
    );
    for (name, rank) in [("p_lowest_fifth", 1.0), ("p_highest_fifth", 100.0)] {
        assert_close(column(&rows, name).iter().sum(), 20.0, 1e-9);
        assert!(number(rows.iter().find(|row| number(row, "rank") == Some(rank)).unwrap(), name).unwrap() > 0.8);
    }
}
