//! What comes from all areas together: regions, ranks, probabilities and benchmarked intervals.

use super::{column, configure, project, shares, weighted_mean};
use crate::support::{assert_close, csv_rows, number};

const MODELS: [&str; 6] = [
    "transform = 'arcsin'",
    "transform = 'arcsin'\nmethod = 'reml'",
    "mse = 'analytic'",
    "model = 'binomial'",
    "model = 'binomial'\nmse = 'bootstrap'\nreplicates = 100",
    "model = 'nl'\nmcmc = { draws = 100 }",
];

#[test]
fn every_model_gives_regions_ranks_probabilities_and_benchmarked_intervals() {
    let (project, people) = (project(&shares(), ""), column(&csv_rows(&shares()), "population"));
    let north: Vec<f64> = (0..30).map(|row| people[row] * f64::from(row % 2 == 1)).collect();
    for model in MODELS {
        let benchmark = "benchmark = { method = 'shift', target = 0.5, replicates = 5 }";
        configure(&project, &format!("covariates = ['x']\nthreshold = 0.4\n{benchmark}\n{model}"));
        project.succeeds(&["estimate"]);
        let (rows, regions) = (project.rows("out/estimates/y.csv"), project.rows("out/estimates/y.regions.csv"));
        let labels: Vec<_> =
            regions.iter().map(|row| [&*row["kind"], &*row["region"], &*row["sampled_areas"]]).collect();
        assert_eq!(labels, [["nation", "", "24"], ["region", "north", "12"], ["region", "south", "12"]]);
        let estimates = column(&rows, "estimate");
        for (region, weights) in regions.iter().zip([&people, &north]) {
            let [lower, estimate, upper, mse] =
                ["lower", "estimate", "upper", "mse"].map(|name| number(region, name).unwrap());
            assert_close(estimate, weighted_mean(&estimates, weights), 1e-12);
            assert!((0.8..1.2).contains(&((upper - lower) / (3.92 * mse.sqrt()))), "{model}: {region:?}");
            assert!(mse < 0.5 * weighted_mean(&column(&rows, "mse"), weights), "{model}: {region:?}");
            assert_eq!(region["direct"], "", "the sampled areas alone do not speak for a region");
        }
        assert_close(number(&regions[0], "benchmarked").unwrap(), 0.5, 1e-12);
        for row in &rows {
            let get = |name: &str| number(row, name).unwrap();
            assert_eq!(get("rank"), estimates.iter().filter(|&&other| other <= get("estimate")).count() as f64);
            assert!([1.0, get("rank_lower"), get("rank"), get("rank_upper"), 30.0].is_sorted(), "{model}: {row:?}");
            assert!(get("lower") < 0.4 || get("p_above") > 0.95, "{model}: {row:?}");
            assert!(get("upper") > 0.4 || get("p_above") < 0.05, "{model}: {row:?}");
            let [lower, benchmarked, upper] = ["benchmarked_lower", "benchmarked", "benchmarked_upper"].map(get);
            assert!(
                lower < benchmarked && benchmarked < upper && upper - lower > get("upper") - get("lower"),
                "{row:?}"
            );
        }
    }
}

#[test]
fn a_table_of_every_area_gives_direct_regional_estimates_and_names() {
    let table = "area,name,region,estimate,variance,population\n\
                 a,Ay,n,1,1,1\nb,Bee,n,5,2,3\nc,Cee,s,4,1,2\nd,Dee,s,8,1,2\ne,,,3,1,2\n";
    let project = project(table, "covariates = []");
    project.succeeds(&["estimate"]);
    let (rows, regions) = (project.rows("out/estimates/y.csv"), project.rows("out/estimates/y.regions.csv"));
    assert_eq!([&rows[1]["name"], &rows[1]["region"], &rows[4]["region"]], ["Bee", "n", ""]);
    for (row, [direct, variance]) in regions.iter().zip([[4.6, 0.31], [4.0, 19.0 / 16.0], [6.0, 0.5]]) {
        assert_close(number(row, "direct").unwrap(), direct, 1e-12);
        assert_close(number(row, "direct_variance").unwrap(), variance, 1e-12);
    }
    let threshold = &project.json("out/estimates/y.json")["threshold"];
    assert_eq!(threshold["kind"], "nation");
    assert_close(threshold["value"].as_f64().unwrap(), number(&regions[0], "estimate").unwrap(), 1e-12);
}

#[test]
fn a_gap_in_the_populations_costs_the_regional_estimates_and_is_named() {
    let project = project(&(shares() + "031,0.5,40,,north,0.5,0\n"), "covariates = ['x']");
    let warnings = project.succeeds(&["estimate"]).stderr;
    assert!(warnings.contains("regions get no estimate") && warnings.contains("area 031"), "{warnings}");
    assert!(project.rows("out/estimates/y.regions.csv").iter().all(|row| row["estimate"].is_empty()));
    assert_eq!(project.json("out/estimates/y.json")["threshold"]["kind"], "mean_of_areas");
}

#[test]
fn a_default_target_is_not_the_mean_of_an_untypical_sample() {
    // The rate is x/100, and only the upper half of the areas has a sample. The nation's rate is 0.405.
    let row = |x: i32| {
        format!("{x},{},0.0001,100,{x}\n", if x > 40 { (f64::from(x) / 100.0).to_string() } else { String::new() })
    };
    let table = (21..=60).fold("area,estimate,variance,population,x\n".to_owned(), |table, x| table + &row(x));
    let project = project(&table, "covariates = ['x']\nbenchmark = { method = 'ratio' }");
    assert!(project.succeeds(&["estimate"]).stderr.contains("own figure as `target`"));
    assert_close(project.json("out/estimates/y.json")["benchmark"][0]["target"].as_f64().unwrap(), 0.405, 1e-9);
}

#[test]
fn results_of_the_first_release_still_make_a_report() {
    let project = project(&shares(), "covariates = ['x']\nmethod = 'reml'");
    project.succeeds(&["estimate"]);
    let mut summary = project.json("out/estimates/y.json");
    summary
        .as_object_mut()
        .unwrap()
        .retain(|key, _| !["regions", "region_test", "threshold", "sources"].contains(&&**key));
    summary["settings"].as_object_mut().unwrap().remove("draws");
    project.write("out/estimates/y.json", summary.to_string());
    project.write("cellstat.toml", super::job("z", "areas.csv", "covariates = []"));
    assert!(!project.succeeds(&["estimate"]).stderr.contains("leaves out"));
    assert!(project.read("out/report.html").contains("Estimates of y"));
}
