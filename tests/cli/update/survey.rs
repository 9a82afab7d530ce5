use serde_json::json;

use super::*;

const SURVEY: &str = "area,stratum,cluster,weight,category
01,n,1,3,poor
01,n,1,1,other
02,n,2,1,poor
02,n,2,3,other
02,n,2,9,
03,s,1,1,poor
03,s,1,4,other
04,s,2,2,poor
04,s,2,8,other
";

#[test]
fn a_survey_gives_weighted_margins_and_its_variance() {
    let project = project(BY_TABLE);
    let by_table = update(&project);
    project.write("survey.csv", SURVEY);
    configure(&project, BY_SURVEY);
    let rows = update(&project);
    assert_all_close(&column(&rows, "count"), &column(&by_table, "count"));
    // North's clusters have shares of 0.25 and 0.75, and South's agree.
    let mse = column(&rows, "mse");
    assert!((0.04..0.08).contains(&mse[0]) && mse[4] < 0.001, "{mse:?}");
    let summary = project.json("out/updates/u.json");
    assert_eq!(summary["held_fixed"], json!(["totals", "census_shares"]));
    assert_eq!(summary["warnings"], json!(["set aside for want of a category: survey.csv, line 6"]));
}

#[test]
fn an_effective_sample_size_brings_sampling_error_into_the_mse() {
    let project = project(&format!("{BY_TABLE}replicates = 2000"));
    project.write("margins.csv", MARGINS.replace('\n', ",100\n").replace("share,100", "share,effective_n"));
    // South's areas are alike, so each has the error of the region's share: from the sample and from the population.
    let expected = 0.16 / 100.0 + 0.16 / 900.0;
    assert!((column(&update(&project), "mse")[4] / expected - 1.0).abs() < 0.12);
}

#[test]
fn a_survey_too_thin_to_show_its_error_is_reported() {
    let project = project(BY_SURVEY);
    project.write("survey.csv", SURVEY.replace("s,2", "s,1"));
    let warnings = project.succeeds(&["update"]).stderr;
    assert!(warnings.contains("one cluster for (region South, year 2020)") && warnings.contains("grand mean"));
}
