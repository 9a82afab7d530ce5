//! The verdict follows the data.

use super::{ESTIMATE, UPDATE, assert_says, noise, project, report};

/// The page for direct estimates that `direct(area)` gives as estimate and variance.
fn page_for(direct: impl Fn(usize) -> (f64, f64)) -> String {
    page_with("", direct)
}

fn page_with(settings: &str, direct: impl Fn(usize) -> (f64, f64)) -> String {
    let project = project(40, &[ESTIMATE, settings]);
    let rows: String = (0..40).map(|area| format!("{area},{},{}\n", direct(area).0, direct(area).1)).collect();
    project.write("direct.csv", format!("area,estimate,variance\n{rows}"));
    project.succeeds(&["estimate"]);
    report(&project).0
}

fn scatter(area: usize) -> f64 {
    4.0 * (noise(area, 0.618034) + noise(area, 0.414214))
}

#[test]
fn a_good_model_passes() {
    let page = page_for(|area| (20.0 + area as f64 + scatter(area), 1.0));
    assert_says(&page, &["Passes the checks", "in 40 of 40 areas", "The covariates help"]);
}

#[test]
fn useless_covariates_call_for_care() {
    assert_says(&page_for(|area| (20.0 + scatter(area), 1.0)), &["Use with care", "The covariates do not help"]);
}

#[test]
fn a_variance_of_zero_calls_for_care() {
    let page = page_with("method = 'reml'", |area| (50.0 + area as f64 + scatter(area) / 10.0, 4.0));
    assert_says(&page, &["Use with care", "intervals may be too narrow", "<h3>Warnings</h3>"]);
}

#[test]
fn imprecise_estimates_are_not_fit_to_publish() {
    assert_says(&page_for(|area| (area as f64 / 40.0 + scatter(area), 1.0)), &["Not fit to publish"]);
}

#[test]
fn an_update_is_not_judged_by_the_category_that_makes_up_the_rest() {
    for (size, grade) in [(40, "Not fit to publish"), (40_000, "Passes the checks")] {
        let project = project(16, &[UPDATE]);
        let rows = ["West", "East"].map(|it| format!("{it},2015,poor,0.05,{size}\n{it},2015,other,0.95,{size}\n"));
        project.write("margins.csv", format!("region,year,category,share,effective_n\n{}", rows.concat()));
        project.write("totals.csv", "region,year,population\nWest,2015,300000\nEast,2015,100000\n");
        project.succeeds(&["update"]);
        assert_says(&report(&project).0, &[grade, "Of 16 updated shares"]);
    }
}
