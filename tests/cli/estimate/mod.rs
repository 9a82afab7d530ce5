mod as_offices_keep_them;
mod designs;
mod direct_table;
mod faults;
mod further_models;
mod joint;
mod microdata;
mod periods;
mod reference;
mod simulate;
mod units;

use std::fmt::Write;

use crate::support::{Project, Row, assert_close, csv_rows, fixture, number};

/// A project whose one job, `y`, takes both its direct estimates and its covariates from `table`.
fn project(table: &str, settings: &str) -> Project {
    let project = Project::new();
    project.write("areas.csv", table);
    configure(&project, settings);
    project
}

fn configure(project: &Project, settings: &str) {
    project.write("cellstat.toml", job("y", "areas.csv", settings));
}

fn job(name: &str, path: &str, settings: &str) -> String {
    let source = format!("{{ path = '{path}' }}");
    format!("[[estimate]]\nname = '{name}'\ndirect = {source}\ncovariate_table = {source}\n{settings}\n")
}

/// Thirty shares that rise with `x` and have nothing to do with `noise`. Every fifth area has no sample.
fn shares() -> String {
    let mut table = String::from("area,estimate,effective_n,population,region,x,noise\n");
    for area in 1..=30 {
        let (x, noise) = (f64::from(area) / 30.0, f64::from(area * area).cos());
        let share = 0.2 + 0.5 * x + 0.15 * f64::from(area * 7).sin();
        let sample = if area % 5 == 0 { ",".to_owned() } else { format!("{share:.4},{}", 30 + area % 4 * 20) };
        writeln!(
            table,
            "{area:03},{sample},{},{},{x},{noise}",
            1000 + area * 70,
            ["north", "south"][area as usize % 2]
        )
        .unwrap();
    }
    table
}

#[track_caller]
fn column(rows: &[Row], name: &str) -> Vec<f64> {
    rows.iter().map(|row| number(row, name).unwrap_or(f64::NAN)).collect()
}

/// Each pair names a column of ours and the one of the fixture that it must equal.
#[track_caller]
fn assert_columns(rows: &[Row], expected: &str, pairs: &[(&str, &str)], tolerance: f64) {
    let expected = csv_rows(&fixture(expected));
    assert_eq!(rows.len(), expected.len());
    for (ours, theirs) in pairs {
        let values = column(rows, ours).into_iter().zip(column(&expected, theirs));
        values.for_each(|(ours, theirs)| assert_close(ours, theirs, tolerance));
    }
}

/// Over the values that are there.
fn weighted_mean(values: &[f64], weights: &[f64]) -> f64 {
    let pairs = || values.iter().zip(weights).filter(|(value, _)| !value.is_nan());
    pairs().map(|(value, weight)| value * weight).sum::<f64>() / pairs().map(|pair| pair.1).sum::<f64>()
}

/// Every area has a share, a positive MSE, and an interval around it.
#[track_caller]
fn assert_sound_shares(rows: &[Row]) {
    for row in rows {
        let [lower, estimate, upper, mse] =
            ["lower", "estimate", "upper", "mse"].map(|name| number(row, name).unwrap());
        assert!([0.0, lower, estimate, upper, 1.0].is_sorted() && lower < upper && mse > 1e-6, "{row:?}");
    }
}
