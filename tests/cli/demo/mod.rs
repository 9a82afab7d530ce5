//! `cellstat demo`.

mod country;
mod folder;

use std::collections::BTreeMap;

use crate::support::{Project, Row, assert_close, number};

/// Only writes a country, and the smallest there is.
const TINY: [&str; 10] = [
    "demo",
    "--no-run",
    "--areas=20",
    "--towers=20",
    "--days=2",
    "--events=100",
    "--subscribers=10",
    "--subscriber-events=2",
    "--threads=1",
    "--seed=1",
];

fn by_area(rows: Vec<Row>) -> BTreeMap<String, Row> {
    rows.into_iter().map(|row| (row["area"].clone(), row)).collect()
}

fn rmse(errors: &[f64]) -> f64 {
    100.0 * (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt()
}

#[test]
fn the_model_beats_the_survey_and_the_printed_errors_are_true() {
    let project = Project::new();
    let run = project.succeeds(&["demo"]);
    let warnings: Vec<_> = run.stderr.lines().filter(|line| line.contains("warning")).collect();
    assert!(warnings.len() == 2 && warnings[0].contains("fewer than 3 residents"), "{}", run.stderr);
    assert!(warnings[1].contains("2013-03"), "{}", run.stderr);

    let truth = by_area(project.rows("demo/truth/areas.csv"));
    let (mut direct, mut sampled, mut unsampled, mut covered) = (vec![], vec![], vec![], 0);
    for row in project.rows("demo/out/estimates/literacy.csv") {
        let truth = number(&truth[&row["area"]], "literacy").unwrap();
        let error = |column| number(&row, column).map(|value| value - truth);
        direct.extend(error("direct"));
        if row["in_sample"] == "true" { &mut sampled } else { &mut unsampled }.push(error("estimate").unwrap());
        covered += usize::from(error("lower").unwrap() <= 0.0 && error("upper").unwrap() >= 0.0);
    }
    assert!(rmse(&sampled) < 0.7 * rmse(&direct) && rmse(&unsampled) < rmse(&direct), "{}", run.stdout);
    assert!(covered >= 128, "{}", run.stdout);
    let mut march = project.rows("demo/out/estimates/literacy_by_month.csv");
    march.retain(|row| row["period"] == "2013-03-01");
    let error = |row: &Row| number(row, "estimate").unwrap() - number(&truth[&row["area"]], "literacy").unwrap();
    let carried = rmse(&march.iter().map(error).collect::<Vec<_>>());
    assert!(march.len() == 150 && carried < rmse(&direct), "{}", run.stdout);
    let printed = run.stdout.split_whitespace().collect::<Vec<_>>().join(" ");
    for line in [
        format!("with a sample {} {:.1} {:.1}", sampled.len(), rmse(&direct), rmse(&sampled)),
        format!("without a sample {} - {:.1}", unsampled.len(), rmse(&unsampled)),
        format!("in {covered} of 150 areas"),
        format!("to 2013-03, the error is {carried:.1},"),
        "demo/out/report.html".into(),
    ] {
        assert!(printed.contains(&line), "no {line:?} in {printed}");
    }

    let shown = crate::docs::blocks(include_str!("../../../docs/demo.md"), "text").next().unwrap();
    assert!(run.stdout.contains(shown), "docs/demo.md should show:\n{}", run.stdout);

    let covariates = project.rows("demo/out/area_covariates.csv");
    for column in ["og_calls_growth", "calls_ratio_var", "calls_hub_ratio", "radius_of_gyration"] {
        assert!(covariates.iter().all(|row| number(row, column).is_some()), "{column}");
    }
    // The truth puts a pixel's people at its centre, and `[[raster]]` splits them at borders. So only the sums are equal.
    let ring = "[[-32,1.6],[-28.8,1.6],[-28.8,4],[-32,4],[-32,1.6]]";
    let all = format!(
        r#"{{"type":"Feature","properties":{{"area":"all"}},"geometry":{{"type":"Polygon","coordinates":[{ring}]}}}}"#
    );
    project.write("all.geojson", all);
    project.write(
        "cellstat.toml",
        "[areas]\npath = 'all.geojson'\n[[raster]]\nname = 'people'\npath = 'demo/population.tif'",
    );
    project.succeeds(&["refresh"]);
    let people: f64 = truth.values().filter_map(|row| number(row, "population")).sum();
    assert_close(number(&project.rows("out/area_covariates.csv")[0], "people_sum").unwrap(), people, 1e-12);

    let moves = project.rows("demo/out/relocations.csv");
    let fled = moves.iter().max_by_key(|row| row["subscribers"].parse::<u32>().unwrap()).unwrap();
    let scores = project.rows("demo/out/daily_presence.csv").into_iter().filter(|row| row["area"] == fled["origin"]);
    let after: Vec<_> = scores.filter(|row| *row["day"] >= *"2013-03-08").filter_map(|row| number(&row, "z")).collect();
    assert!(after.iter().sum::<f64>() < -2.0 * after.len() as f64, "{after:?}");

    let report = project.read("demo/out/report.html");
    assert!(report.contains("Subscribers over time"));
    for heading in ["Estimates of literacy", "Update of poverty, 2013 to 2020", "<h2>Covariates", "<h2>Data quality"] {
        assert!(report.contains(heading), "{heading}");
    }
    assert_eq!(["Passes the checks", "Has warnings"].map(|verdict| report.matches(verdict).count()), [2, 1]);
}

#[test]
#[ignore = "runs the demo twenty times"]
fn the_intervals_hold_the_truth_over_twenty_countries() {
    let covered = |seed: u32| {
        let project = Project::new();
        project.succeeds(&["demo", &format!("--seed={seed}"), "--subscriber-events=2"]);
        let (truth, rows) =
            (by_area(project.rows("demo/truth/areas.csv")), project.rows("demo/out/estimates/literacy.csv"));
        let holds = |row: &&Row| {
            [number(row, "lower"), number(&truth[&row["area"]], "literacy"), number(row, "upper")].is_sorted()
        };
        rows.iter().filter(holds).count() as f64 / rows.len() as f64
    };
    let shares: Vec<f64> = (1..=20).map(covered).collect();
    let (mean, least) = (shares.iter().sum::<f64>() / 20.0, shares.iter().copied().fold(1.0, f64::min));
    println!("the intervals cover {mean:.3} on average, and {least:.3} at least");
    assert!((0.92..=0.98).contains(&mean) && least >= 0.8, "{shares:?}");
}

#[test]
fn the_smallest_country_runs_and_a_second_run_scores_the_users_edit() {
    let project = Project::new();
    let args: Vec<_> = TINY.into_iter().filter(|arg| *arg != "--no-run").collect();
    let first = project.succeeds(&args);
    let edited = project.read("demo/cellstat.toml").replace("covariates = [", "covariates = [] # ");
    project.write("demo/cellstat.toml", &edited);
    let second = project.succeeds(&args);
    assert_eq!(project.read("demo/cellstat.toml"), edited);
    assert_eq!(project.json("demo/out/run.json")["files_read"], 0);
    assert!(second.stdout.contains("with a sample") && second.stdout != first.stdout, "{}", second.stdout);
}

#[test]
fn refuses_sizes_beyond_its_limits_before_writing() {
    let project = Project::new();
    project.fails(&["demo", "--areas", "1"], 2, &["--areas", "20"]);
    project.fails(&["demo", "--days", "0"], 2, &["--days"]);
    project.fails(&["demo", "--subscribers=10000000", "--subscriber-events=10000"], 2, &["a day", "--subscribers"]);
    project.fails(&["demo", "--config", "mine.toml"], 2, &["--config"]);
    assert!(!project.path("demo").exists());
}
