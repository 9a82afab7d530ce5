use std::fmt::Write;

use crate::support::{Project, Row, csv_rows, number};

fn hadam(runs: &str, replicates: &str) -> Vec<Row> {
    csv_rows(&Project::new().succeeds(&["simulate", "--runs", runs, "--replicates", replicates, "--csv"]).stdout)
}

#[test]
fn the_model_based_study_needs_no_configuration() {
    let rows = hadam("20", "39");
    assert_eq!((&*rows[0]["measure"], &*rows[0]["published"]), ("coverage", "0.9434"));
    assert!((0.9..0.98).contains(&number(&rows[0], "value").unwrap()));
}

#[test]
#[ignore = "takes a minute without optimisation"]
fn intervals_cover_as_in_hadam_et_al() {
    let rows = hadam("400", "199");
    assert!((0.935..0.96).contains(&number(&rows[0], "value").unwrap()), "{rows:?}");
    assert!(number(&rows[1], "value").unwrap().abs() < 0.03, "{rows:?}");
}

#[test]
fn the_coverage_study_has_a_row_for_each_line_of_the_manuals_table() {
    let rows = csv_rows(&Project::new().succeeds(&["simulate", "--coverage", "--runs", "2", "--csv"]).stdout);
    let manual = include_str!("../../../docs/simulation.md");
    assert!(rows.len() > 20);
    for row in rows {
        assert!(manual.contains(&format!("| {} | {} |", row["design"], row["model"])), "{row:?}");
        assert!((0.6..=1.0).contains(&number(&row, "sampled").unwrap()), "{row:?}");
    }
}

#[test]
fn the_design_based_study_tells_good_covariates_from_bad() {
    let project = Project::new();
    let mut people = String::from("area,stratum,cluster,value\n");
    let [mut good, mut bad] = [(); 2].map(|()| String::from("area,interpolated,x\n"));
    for area in 0..40 {
        let literate = 8 + area + area * 7 % 9;
        for person in 0..60 {
            let value = u8::from(person * 37 % 60 < literate);
            writeln!(people, "{area},{},{area}-{},{value}", area % 2, person / 30).unwrap();
        }
        writeln!(good, "{area},{},{area}", area < 3).unwrap();
        writeln!(bad, "{area},false,{}", f64::from(area * area).cos()).unwrap();
    }
    [("people.csv", people), ("good.csv", good), ("bad.csv", bad)]
        .iter()
        .for_each(|(file, text)| project.write(file, text));
    project.write(
        "cellstat.toml",
        "[[estimate]]\nname = 'y'\ncovariates = ['x']\nmethod = 'amrl'\nbenchmark = { method = 'shift' }\n\
         [estimate.simulate]\npopulation = { path = 'people.csv' }\nclusters_per_stratum = 15\nunits_per_cluster = 10\n\
         schemes = { good = { path = 'good.csv' }, bad = { path = 'bad.csv' } }",
    );
    assert!(project.succeeds(&["simulate", "y", "--runs", "40"]).stdout.contains("| coverage |"));
    let rows = project.rows("out/simulations/y.csv");
    let figure = |labels: [&str; 3], name: &str| {
        let row = rows.iter().find(|row| [&row["scheme"], &row["estimator"], &row["kind"]] == labels);
        number(row.unwrap(), name).unwrap()
    };
    assert!(figure(["good", "direct", "sampled"], "bias").abs() < 0.015);
    assert!(figure(["good", "model", "sampled"], "rmse") < 0.7 * figure(["good", "direct", "sampled"], "rmse"));
    assert!(figure(["good", "model", "unsampled"], "rmse") < 0.5 * figure(["bad", "model", "unsampled"], "rmse"));
    assert!(figure(["good", "model", "sampled"], "coverage") > 0.9);
    assert!(figure(["good", "benchmarked", "sampled"], "coverage") > 0.9);
    assert_eq!(figure(["good", "benchmarked", "interpolated"], "areas"), 3.0);
}
