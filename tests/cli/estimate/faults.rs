use super::{configure, project, shares};

#[test]
fn faults_of_the_configuration_exit_with_2() {
    let project = project(&shares(), "");
    for (settings, phrase) in [
        ("covariates = ['nois']", "did you mean `noise`"),
        ("covariates = 'all'", "or \"auto\""),
        ("covariates = ['x', 'x']", "listed twice"),
        ("method = 'remll'", "did you mean `reml`"),
        ("replicates = 1000000000000", "from 2 to 100000"),
        ("level = 95", "such as 0.95"),
        ("model = 'spatial'", "needs `neighbours"),
        ("model = 'nl'\ntransform = 'log'", "remove `transform`"),
        ("model = 'binomial'\ntransform = 'arcsin'", "remove `transform`"),
        ("model = 'binomial'\nmethod = 'reml'", "remove `method`"),
        ("model = 'binomial'\nmse = 'jackknife'", "no jackknife"),
        ("mse = 'posterior'\nmethod = 'reml'", "remove `method` or `mse`"),
        ("transform = 'arcsin'\nthreshold = 40", "write 40% as 0.4"),
        ("cluster_correlation = 0.05", "needs a `survey`"),
        ("model = 'measurement_error'", "`covariate_errors`"),
        ("covariate_errors = { y = 'noise' }", "not among the covariates"),
        ("mse = 'analytic'\ninterval = 'pivotal'", "`interval` goes with"),
        ("survey = { path = 'areas.csv' }", "not both"),
        ("benchmark = { by = 'district' }", "each area's `district`"),
        ("benchmark = { by = 'region', target = { east = 0.5 } }", "north, south"),
    ] {
        configure(&project, settings);
        project.fails(&["estimate"], 2, &[phrase]);
    }
    project.fails(&["estimate", "why"], 2, &["did you mean `y`"]);
    project.write("cellstat.toml", "[[estimate]]\nname = '../y'");
    project.fails(&["estimate"], 2, &["needs a `name`"]);
}

#[test]
fn faults_of_the_data_are_named_and_leave_earlier_results_whole() {
    let project = project(&shares(), "covariates = ['x']");
    project.succeeds(&["estimate"]);
    let results = || ["csv", "json"].map(|ending| project.read(&format!("out/estimates/y.{ending}")));
    let before = results();
    let table =
        |last: &str| format!("area,estimate,variance,x,z\na,0.1,0.01,1,2\nb,0.4,0.01,2,4\nc,0.2,0.01,3,6\n{last}\n");
    let cases: [(String, &str, &[&str]); 10] = [
        (table("d,0.5,0.01,4,8"), "covariates = ['x', 'z']", &["`z` is collinear with `x`"]),
        (table("d,,,4,9"), "covariates = ['x', 'z']", &["3 sampled areas are too few"]),
        (table("d,45,0.01,4,8"), "transform = 'arcsin'", &["areas.csv, line 5", "percent"]),
        (table("d,0,0.01,4,8"), "transform = 'log'", &["area d", "no logarithm"]),
        (table("d,0.5,-1,4,8"), "", &["areas.csv, line 5", "negative"]),
        (table("d,0.5,0.01,high,8"), "covariates = ['x']", &["areas.csv, line 5", "high"]),
        (table("c,0.5,0.01,4,8"), "", &["areas.csv, line 5", "second time"]),
        (table("").replace("variance", "se"), "", &["neither `variance` nor `effective_n`"]),
        (table("").replace("0.01", "0"), "", &["no area a positive `variance`"]),
        (shares() + "031,,,,north,0.5,0\n", "benchmark = {}", &["`population`", "area 031"]),
    ];
    for (table, settings, phrases) in cases {
        project.write("areas.csv", table);
        configure(&project, settings);
        project.fails(&["estimate"], 1, phrases);
        assert_eq!(results(), before);
    }
}
