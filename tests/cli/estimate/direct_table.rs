use super::{assert_sound_shares, column, configure, job, project, shares, weighted_mean};
use crate::support::{Row, assert_close, csv_rows, number};

#[test]
fn equal_variances_match_a_hand_calculation() {
    // The values have variance 20/3, of which 1 is sampling error, so σ² = 17/3 and γ = 0.85 around the mean 4.
    let project =
        project("area,estimate,variance\n01,1,1\n02,3,1\n03,5,1\n04,7,1\n05,,\n", "covariates = []\nmethod = 'reml'");
    assert!(project.succeeds(&["estimate"]).stdout.contains("y: 5 areas, 4 sampled"));
    let (rows, summary) = (project.rows("out/estimates/y.csv"), project.json("out/estimates/y.json"));
    assert_close(summary["sigma2_u"].as_f64().unwrap(), 17.0 / 3.0, 1e-8);
    assert_eq!((&summary["format_version"], &summary["settings"]["mse"]), (&1.into(), &"analytic".into()));
    let mse: f64 = 0.85 + 0.0375 + 2.0 * 0.075;
    let first =
        [("estimate", 1.45), ("mse", mse), ("cv", mse.sqrt() / 1.45), ("upper", 1.45 + 1.959963985 * mse.sqrt())];
    first.iter().for_each(|&(name, value)| assert_close(number(&rows[0], name).unwrap(), value, 1e-8));
    assert_eq!([&rows[4]["area"], &rows[4]["in_sample"], &rows[4]["direct"]], ["05", "false", ""]);
    assert_close(number(&rows[4], "mse").unwrap(), 17.0 / 3.0 + 5.0 / 3.0, 1e-8);
}

#[test]
fn every_model_copes_with_shares_of_0_and_1() {
    let models = [
        "transform = 'arcsin'",
        "transform = 'arcsin'\ninterval = 'pivotal'\nmethod = 'ampl'",
        "transform = 'arcsin'\nmse = 'jackknife'",
        "transform = 'none'",
        "model = 'binomial'",
        "model = 'binomial'\nmse = 'analytic'",
        "transform = 'arcsin'\nmodel = 'spatial'\nneighbours = { path = 'chain.csv' }\nreplicates = 60",
        "transform = 'arcsin'\ncovariate_errors = { x = 'x_error' }\nreplicates = 60",
        "model = 'nl'\nmcmc = { draws = 300 }",
        "model = 'nlrs'\nmcmc = { draws = 300 }",
    ];
    let table = shares() + "031,0,12,500,north,0.1,0\n032,1,12,500,south,0.9,0\n";
    let project = project(&table.replace('\n', ",0.001\n").replacen("0.001", "x_error", 1), "");
    project
        .write("chain.csv", (1..32).fold("area,neighbour\n".to_owned(), |text, a| text + &format!("{a},{}\n", a + 1)));
    let jobs = models
        .iter()
        .enumerate()
        .map(|(n, model)| job(&format!("m{n}"), "areas.csv", &format!("covariates = ['x']\n{model}")));
    project.write("cellstat.toml", jobs.collect::<String>());
    project.succeeds(&["estimate"]);
    for (number, model) in models.iter().enumerate() {
        let rows = project.rows(&format!("out/estimates/m{number}.csv"));
        assert_sound_shares(&rows);
        let estimates = column(&rows, "estimate");
        assert!(
            (0.01..0.25).contains(&estimates[30]) && (0.65..0.99).contains(&estimates[31]),
            "{model}: {estimates:?}"
        );
    }
}

#[test]
fn a_variance_of_zero_is_not_certainty() {
    let table = "area,estimate,variance,n\na,1,2,10\nb,9,1,20\nc,5,4,5\nd,14,0,10\ne,3,1e-33,\nf,7,,5\n";
    let project = project(table, "covariates = []");
    assert!(project.succeeds(&["estimate"]).stderr.contains("area d, e, f is 0 or missing"));
    let rows = project.rows("out/estimates/y.csv");
    let gamma = column(&rows, "gamma");
    assert_eq!(number(&rows[3], "direct_variance"), Some(0.0));
    [(3, 0), (4, 2), (5, 2)].iter().for_each(|&(area, like)| assert_close(gamma[area], gamma[like], 1e-12));
}

#[test]
fn a_plain_fit_without_area_variance_warns_and_the_default_allows_for_it() {
    let table = "area,estimate,variance\na,1,9\nb,2,9\nc,1,9\nd,2,9\ne,1,9\nf,,\n";
    let project = project(table, "covariates = []\nmethod = 'reml'");
    assert!(project.succeeds(&["estimate"]).stderr.contains("Without `method`"));
    let summary = project.json("out/estimates/y.json");
    assert!(summary["sigma2_u"] == 0.0 && summary["warnings"][0].as_str().unwrap().contains("estimated as 0"));
    let plain = column(&project.rows("out/estimates/y.csv"), "mse")[5];

    configure(&project, "covariates = []");
    assert!(!project.succeeds(&["estimate"]).stderr.contains("warning"));
    assert_eq!(project.json("out/estimates/y.json")["settings"]["mse"], "posterior");
    assert!(column(&project.rows("out/estimates/y.csv"), "mse")[5] > 2.0 * plain);
}

#[test]
fn rare_shares_under_the_arcsine_point_to_the_binomial_model() {
    let rows = (0..30).map(|area| format!("{area},{},25\n", [0.0, 0.04, 0.0, 0.12, 0.04][area % 5]));
    let table = "area,estimate,effective_n\n".to_owned() + &rows.collect::<String>();
    let project = project(&table, "covariates = []\ntransform = 'arcsin'");
    let warnings = project.succeeds(&["estimate"]).stderr;
    assert!(warnings.contains("0 or 1 in 12 of 30") && warnings.contains("model = \"binomial\""), "{warnings}");
    configure(&project, "covariates = []\nmodel = 'binomial'");
    assert!(!project.succeeds(&["estimate"]).stderr.contains("warning"));
    assert_close(weighted_mean(&column(&project.rows("out/estimates/y.csv"), "estimate"), &[1.0; 30]), 0.04, 0.002);
}

#[test]
fn an_area_with_a_null_covariate_is_named_and_gets_no_estimate() {
    let project = project(&(shares() + "031,0.5,40,500,north,NA,0\n"), "covariates = ['x']");
    assert!(project.succeeds(&["estimate"]).stderr.contains("`x` is null in area 031"));
    let rows = project.rows("out/estimates/y.csv");
    assert_eq!([&rows[30]["direct"], &rows[30]["estimate"], &rows[30]["mse"]], ["0.5", "", ""]);
    assert_sound_shares(&rows[..30]);
}

#[test]
fn a_prediction_far_beyond_the_range_is_named() {
    let project = project(&(shares() + "031,,,500,north,-9,0\n"), "covariates = ['x']");
    assert!(project.succeeds(&["estimate"]).stderr.contains("beyond the indicator's range in area 031."));
    let row = &project.rows("out/estimates/y.csv")[30];
    assert_eq!([&row["estimate"], &row["cv"], &row["extrapolated"]], ["0.0", "", "true"]);
}

#[test]
fn selection_never_takes_the_direct_estimate_for_a_covariate() {
    let project = project(&shares().replacen("estimate", "rate", 1), "");
    for mapping in ["'rate'", "{ sql = 'rate * 1' }"] {
        let direct = format!("{{ path = 'areas.csv', columns = {{ estimate = {mapping} }} }}");
        let settings = "covariate_table = { path = 'areas.csv' }\ncovariates = 'auto'\nselection = { areas = 'all' }";
        project.write("cellstat.toml", format!("[[estimate]]\nname = 'y'\ndirect = {direct}\n{settings}"));
        project.succeeds(&["estimate"]);
        let summary = project.json("out/estimates/y.json");
        assert_eq!(summary["settings"]["covariates"], serde_json::json!(["x"]));
        assert_eq!(summary["diagnostics"]["leave_one_out"]["folds"], 10);
    }
}

#[test]
fn benchmarked_estimates_meet_their_targets() {
    let settings = "covariates = ['x']\ntransform = 'arcsin'\nmse = 'bootstrap'\nreplicates = 20\n";
    let project = project(&shares(), &format!("{settings}benchmark = {{ method = 'mse', replicates = 10 }}"));
    project.succeeds(&["estimate"]);
    let (people, rows) = (column(&csv_rows(&shares()), "population"), project.rows("out/estimates/y.csv"));
    let mean = |rows: &[Row], name: &str, weights: &[f64]| weighted_mean(&column(rows, name), weights);
    let target = |rows: &[Row], weights: &[f64]| {
        let values = rows.iter().map(|row| number(row, "direct").or(number(row, "estimate")).unwrap());
        weighted_mean(&values.collect::<Vec<_>>(), weights)
    };
    assert_close(mean(&rows, "benchmarked", &people), target(&rows, &people), 1e-12);
    assert!(column(&rows, "benchmarked_mse").iter().all(|&mse| mse > 0.0));

    configure(
        &project,
        &format!("{settings}benchmark = {{ method = 'ratio', by = 'region', target = {{ north = 0.9 }} }}"),
    );
    project.succeeds(&["estimate"]);
    let rows = project.rows("out/estimates/y.csv");
    let [south, north] =
        [0, 1].map(|odd| (0..30).map(|row| people[row] * f64::from(row % 2 == odd)).collect::<Vec<_>>());
    assert_close(mean(&rows, "benchmarked", &north), 0.9, 1e-12);
    assert_close(mean(&rows, "benchmarked", &south), target(&rows, &south), 1e-12);
    assert!(column(&rows, "benchmarked").iter().all(|&share| share <= 1.0));
}

#[test]
fn the_covariates_default_to_those_in_output_and_codes_match_without_their_zeros() {
    let project = project("AREA;Estimate;Variance\n1;0,5;0,01\n2;0,9;0,01\n3;0,2;0,01\n4;0,4;0,01\n99;0,3;0,01\n", "");
    project.write("cellstat.toml", "[[estimate]]\nname = 'y'\ndirect = { path = 'areas.csv' }\ncovariates = ['x']");
    project.fails(&["estimate"], 1, &["cellstat refresh", "covariate_table"]);
    project.write("out/area_covariates.csv", shares());
    assert!(project.succeeds(&["estimate"]).stderr.contains("which are left out: 99"));
    let rows = project.rows("out/estimates/y.csv");
    assert_eq!((rows.len(), &*rows[1]["area"], &*rows[1]["direct"]), (30, "002", "0.9"));
    assert_eq!([&rows[1]["extrapolated"], &rows[20]["extrapolated"]], ["false", "true"]);
}
