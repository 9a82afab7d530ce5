//! Results of the R packages `emdi`, `sae` and `survey`.

use serde_json::Value;

use super::{column, job};
use crate::support::{Project, Row, csv_rows, number, reference};

fn path(file: &str) -> String {
    reference(&format!("sae/{file}.csv")).display().to_string()
}

fn expected(file: &str) -> Vec<Row> {
    csv_rows(&std::fs::read_to_string(path(file)).unwrap())
}

fn run(configuration: &str) -> Project {
    let project = Project::new();
    project.write("cellstat.toml", configuration);
    project.succeeds(&["estimate"]);
    project
}

/// The tolerance is absolute, and also relative for values above 1.
#[track_caller]
fn assert_columns(what: &str, ours: &[f64], theirs: &[f64], tolerance: f64) {
    assert_eq!(ours.len(), theirs.len());
    let errors = ours.iter().zip(theirs).map(|(ours, theirs)| (ours - theirs).abs() / theirs.abs().max(1.0));
    let worst = errors.max_by(f64::total_cmp).unwrap();
    println!("{what}: off by at most {worst:.1e}");
    assert!(worst <= tolerance, "{what} is off by {worst}");
}

fn parameters(summary: &Value) -> Vec<f64> {
    let coefficients = summary["coefficients"].as_array().unwrap().iter().map(|coefficient| &coefficient["estimate"]);
    [&summary["sigma2_u"]].into_iter().chain(coefficients).map(|value| value.as_f64().unwrap()).collect()
}

#[test]
#[ignore = "needs CELLSTAT_REFERENCE_DATA"]
fn milk_by_all_seven_methods() {
    let models = expected("milk_expected_models");
    let settings = |method: &str| format!("covariates = ['major2', 'major3', 'major4']\nmethod = '{method}'");
    let project =
        run(&models.iter().map(|m| job(&m["method"], &path("milk"), &settings(&m["method"]))).collect::<String>());
    assert_eq!(models.len(), 7);
    for model in &models {
        let method = &model["method"];
        let summary = project.json(&format!("out/estimates/{method}.json"));
        let theirs = ["sigma2_u", "intercept", "major2", "major3", "major4"].map(|name| number(model, name).unwrap());
        assert_columns(method, &parameters(&summary), &theirs, 1e-6);
        if let Some(r2) = number(model, "fh_r2") {
            assert_columns("R²", &[summary["diagnostics"]["fh_r2"].as_f64().unwrap()], &[r2], 1e-6);
        }
        let ours = project.rows(&format!("out/estimates/{method}.csv"));
        let theirs: Vec<Row> =
            expected("milk_expected_areas").into_iter().filter(|row| &row["method"] == method).collect();
        ["estimate", "mse"]
            .iter()
            .for_each(|name| assert_columns(name, &column(&ours, name), &column(&theirs, name), 1e-6));
    }
}

#[test]
#[ignore = "needs CELLSTAT_REFERENCE_DATA"]
fn shares_by_both_back_transforms() {
    let settings = "covariates = ['x1', 'x2', 'x3', 'x4', 'x5', 'x6', 'x7']\ntransform = 'arcsin'\nmse = 'analytic'";
    let jobs = ["naive", "bias_corrected"]
        .map(|back| job(back, &path("shares"), &format!("{settings}\nback_transform = '{back}'")));
    let (project, theirs) = (run(&jobs.concat()), expected("shares_expected"));
    let sigma2 = parameters(&project.json("out/estimates/naive.json"))[0];
    assert_columns("σ²", &[sigma2], &[0.006202222293], 1e-8);
    let naive = column(&project.rows("out/estimates/naive.csv"), "estimate");
    assert_columns("naive", &naive, &column(&theirs, "naive"), 1e-6);

    // emdi integrates over [0, π/2] only. With the rest of the integral added, every sampled area must agree.
    let ours = project.rows("out/estimates/bias_corrected.csv");
    let completed = |((ours, theirs), naive): ((&Row, &Row), &f64)| {
        let (centre, spread) = (naive.sqrt().asin(), (sigma2 * (1.0 - number(ours, "gamma")?)).sqrt());
        let density = |t: f64| (-0.5 * ((t - centre) / spread).powi(2)).exp() / (spread * std::f64::consts::TAU.sqrt());
        let beyond =
            (0..1000).map(|step| (f64::from(step) + 0.5) * 1e-3).flat_map(|t| [-t, std::f64::consts::FRAC_PI_2 + t]);
        let rest: f64 = beyond.map(|t| t.sin().powi(2) * density(t) * 1e-3).sum();
        Some((number(ours, "estimate")?, number(theirs, "bias_corrected")? + rest))
    };
    let (ours, theirs): (Vec<f64>, Vec<f64>) = ours.iter().zip(&theirs).zip(&naive).filter_map(completed).unzip();
    assert_eq!(ours.len(), 233);
    assert_columns("bias-corrected", &ours, &theirs, 1e-6);
}

#[test]
#[ignore = "needs CELLSTAT_REFERENCE_DATA"]
fn grapes_by_the_spatial_model() {
    let neighbours = path("grapes_neighbours");
    let settings =
        format!("covariates = ['surface', 'workdays']\nmodel = 'spatial'\nneighbours = {{ path = '{neighbours}' }}");
    let project = run(&job("y", &path("grapes"), &settings));
    let summary = project.json("out/estimates/y.json");
    assert_columns(
        "σ², ρ",
        &[parameters(&summary)[0], summary["rho"].as_f64().unwrap()],
        &[71.18916811, 0.582604151],
        1e-5,
    );
    let (ours, theirs) = (project.rows("out/estimates/y.csv"), expected("grapes_expected_spatial"));
    ["estimate", "mse"]
        .iter()
        .for_each(|name| assert_columns(name, &column(&ours, name), &column(&theirs, name), 1e-5));
}

#[test]
#[ignore = "needs CELLSTAT_REFERENCE_DATA"]
fn a_covariate_with_error() {
    let project = run(&job(
        "y",
        &path("noisy_covariate"),
        "covariates = ['x']\ncovariate_errors = { x = 'x_var' }\nreplicates = 20",
    ));
    let ours = parameters(&project.json("out/estimates/y.json"));
    assert_columns("σ², β", &ours, &[4.203171403, 1.984402664, 2.729950687], 1e-5);
    let (ours, theirs) = (project.rows("out/estimates/y.csv"), expected("noisy_covariate_expected"));
    assert_columns("estimate", &column(&ours, "estimate"), &column(&theirs, "estimate"), 1e-5);
}

#[test]
#[ignore = "needs CELLSTAT_REFERENCE_DATA"]
fn survey_means_by_area_and_region() {
    for level in ["area", "region"] {
        let (survey, table) = (path("survey"), format!("survey_expected_{level}"));
        let project = run(&format!(
            "[[estimate]]\nname = 'y'\ncovariates = []\ndesign_effect = 'area'\n\
             survey = {{ path = '{survey}', columns = {{ value = 'literate', area = '{level}' }} }}\n\
             covariate_table = {{ path = '{}', columns = {{ area = '{level}' }} }}",
            path(&table)
        ));
        let (ours, theirs) = (project.rows("out/estimates/y.csv"), expected(&table));
        assert_columns("direct", &column(&ours, "direct"), &column(&theirs, "estimate"), 1e-9);
        assert_columns("variance", &column(&ours, "direct_variance"), &column(&theirs, "variance"), 1e-9);
        // An area with one cluster has no design effect of its own.
        let effects = column(&ours, "n").into_iter().zip(column(&ours, "effective_n")).map(|(n, size)| n / size);
        let (ours, theirs): (Vec<f64>, Vec<f64>) =
            effects.zip(column(&theirs, "deff")).filter(|pair| pair.1 > 1e-20).unzip();
        assert_columns("design effect", &ours, &theirs, 1e-9);
    }
}
