//! The models over periods. The references are described in `sae/tests/sae/correlated.rs`.

use std::fmt::Write;

use super::{assert_columns, column, configure, fixture, project, weighted_mean};
use crate::support::{Project, assert_close, csv_rows};

const COVARIATES: &str = "covariates = ['x1', 'x2']\n";

fn rounds(settings: &str) -> Project {
    let project = project(&fixture("rounds"), &format!("{COVARIATES}{settings}"));
    project.write("neighbours.csv", fixture("rounds_neighbours"));
    project
}

#[test]
fn both_models_equal_the_reference_and_each_period_has_its_own_ranks() {
    for (model, persistence) in [("temporal", 0.511728736), ("spatio_temporal", 0.500092051)] {
        let project = rounds(&format!("model = '{model}'\nneighbours = {{ path = 'neighbours.csv' }}"));
        let run = project.succeeds(&["estimate"]);
        assert!(run.stderr.contains("no survey in period 2018, 2021"), "{}", run.stderr);
        let rows = project.rows("out/estimates/y.csv");
        let pairs = [("period", "period"), ("estimate", model), ("mse", &format!("{model}_mse"))];
        assert_columns(&rows, "rounds_expected", &pairs, 1e-5);
        assert!(rows.iter().all(|row| row["gamma"].is_empty()));
        assert_eq!(column(&rows, "rank").iter().filter(|&&rank| rank == 40.0).count(), 7);
        let summary = project.json("out/estimates/y.json");
        assert_close(summary["persistence"].as_f64().unwrap(), persistence, 1e-5);
        assert_eq!(summary["areas"], 40);
        assert!(project.read("out/report.html").contains("carried forward from the survey of 2020"));
    }
}

#[test]
fn dates_count_in_months_however_they_are_written() {
    let forms: [fn(&str) -> String; 4] = [
        |year| format!("{year}-06-01"),
        |year| format!("{year}-06"),
        |year| format!("{year}06"),
        |year| format!("15/06/{year}"),
    ];
    for form in forms {
        let mut table = String::from("area,month,estimate,variance,x1,x2\n");
        for row in csv_rows(&fixture("rounds")) {
            let rest = ["estimate", "variance", "x1", "x2"].map(|name| row[name].as_str()).join(",");
            writeln!(table, "{},{},{rest}", row["area"], form(&row["period"])).unwrap();
        }
        let project = project(&table, "");
        let source = "path = 'areas.csv', columns = { period = 'month' }";
        let job = format!(
            "[[estimate]]\nname = 'y'\nmodel = 'temporal'\ncovariate_table = {{ {source} }}\n{COVARIATES}\
             direct = {{ {source}, filter = \"CAST(month AS VARCHAR) LIKE '%2020%'\" }}\npersistence = {}",
            0.8_f64.powf(1.0 / 12.0)
        );
        project.write("cellstat.toml", job);
        project.succeeds(&["estimate"]);
        let rows = project.rows("out/estimates/y.csv");
        assert_eq!(rows[0]["period"], "2015-06-01");
        assert_columns(&rows, "rounds_expected", &[("estimate", "one_round"), ("mse", "one_round_mse")], 1e-5);
    }
}

#[test]
fn each_round_of_records_is_a_design_of_its_own_with_its_own_benchmark() {
    let (project, mut survey) = (Project::new(), String::from("area,period,cluster,weight,value\n"));
    let mut covariates = String::from("area,period,region,population,x\n");
    for (year, area) in (2021..=2024).flat_map(|year| (0..20).map(move |area| (year, area))) {
        let x = f64::from(area) / 10.0 + f64::from(year * area).sin();
        writeln!(covariates, "a{area},{year},r{},{},{x}", area % 2, 100 + area).unwrap();
        // Every round numbers its clusters from 0, and a cluster may straddle two areas.
        for record in (0..18).filter(|_| year < 2024 && (area + year) % 7 > 0) {
            let value = x + f64::from(area * 5).sin() + f64::from(area * 18 + record + year).powi(2).sin();
            writeln!(survey, "a{area},{year},{},{},{value}", (area * 18 + record) / 5, 1 + record % 3).unwrap();
        }
    }
    project.write("survey.csv", survey);
    project.write("areas.csv", covariates);
    let job = |name: &str, filter: &str, more: &str| {
        format!(
            "[[estimate]]\nname = '{name}'\ncovariates = ['x']\nsurvey = {{ path = 'survey.csv', filter = '{filter}' }}\n\
             covariate_table = {{ path = 'areas.csv', filter = '{filter}' }}\n{more}\n"
        )
    };
    let over_time = "model = 'temporal'\nbenchmark = { target = { 2024 = 1.5 }, replicates = 10 }";
    project.write("cellstat.toml", job("y", "period > 0", over_time) + &job("one", "period = 2022", ""));
    project.succeeds(&["estimate"]);
    let (rows, alone) = (project.rows("out/estimates/y.csv"), project.rows("out/estimates/one.csv"));
    for name in ["direct", "direct_variance", "effective_n"] {
        let pairs = column(&rows[20..40], name).into_iter().zip(column(&alone, name));
        pairs.filter(|pair| !pair.1.is_nan()).for_each(|(ours, theirs)| assert_close(ours, theirs, 1e-10));
    }
    let nations: Vec<_> = project.rows("out/estimates/y.regions.csv").into_iter().step_by(3).collect();
    assert_eq!(column(&nations, "period"), [2021.0, 2022.0, 2023.0, 2024.0]);
    let people: Vec<f64> = (100..120).map(f64::from).collect();
    for (own, target) in rows.chunks(20).zip(column(&nations[..3], "direct").into_iter().chain([1.5])) {
        assert_close(weighted_mean(&column(own, "benchmarked"), &people), target, 1e-9);
    }
}

#[test]
fn faults_are_named() {
    let project = rounds("");
    for (settings, status, phrase) in [
        ("persistence = 0.5", 2, "go with `model = \"temporal\"`"),
        ("model = 'temporal'\npersistence = 1", 2, "from 0 to 0.999"),
        ("model = 'temporal'\nmse = 'jackknife'", 2, "no jackknife"),
        ("model = 'temporal'\nmethod = 'ml'", 2, "is \"reml\""),
        ("model = 'temporal'\nmcmc = { chains = 2 }", 2, "remove `mcmc`"),
        ("model = 'spatio_temporal'", 2, "needs `neighbours"),
        ("", 1, "second time"),
    ] {
        configure(&project, settings);
        project.fails(&["estimate"], status, &[phrase]);
    }
    configure(&project, "model = 'temporal'");
    let whole = fixture("rounds");
    let one_round: Vec<_> = whole.lines().filter(|line| line.contains(",2020,") || line.starts_with("area")).collect();
    for (table, phrases) in [
        (
            whole.clone() + "A01,2016,9,1,0,0\n",
            ["areas.csv, line 282", "period 2016 of area A01 is listed a second time"],
        ),
        (whole.clone() + "A01,2016.5,9,1,0,0\n", ["areas.csv, line 282", "whole number"]),
        (whole.replace("period", "year"), ["areas.csv has no `period`", "`columns`"]),
        (one_round.join("\n"), ["no area was sampled in two periods", "`persistence`"]),
    ] {
        project.write("areas.csv", table);
        project.fails(&["estimate"], 1, &phrases);
    }
}
