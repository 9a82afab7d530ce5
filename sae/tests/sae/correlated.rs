//! The references are from R's `sae`, `NSAE` and `metafor`, and from the models' formulas with dense matrices.

use cellstat_sae::{Bootstrap, Data, Direct, Estimator, Fit, Model, Neighbours, Panel};
use nalgebra::DMatrix;

use crate::support::{World, areas, assert_all_near, assert_near, betas, fixture, mean, numbered};

fn panel() -> Panel {
    Panel::new(numbered("rounds", "area").into_iter().zip(fixture("rounds", "period").iter().map(|&year| year as i32)))
}

fn with_neighbours() -> Panel {
    let pairs = numbered("rounds_neighbours", "area").into_iter().zip(numbered("rounds_neighbours", "neighbour"));
    panel().neighbours(Neighbours::new(40, pairs.flat_map(|(a, b)| [(a, b, 1.0), (b, a, 1.0)])).unwrap())
}

fn drifting() -> Model {
    Model::Nonstationary(fixture("drifting", "lon").into_iter().zip(fixture("drifting", "lat")).collect())
}

fn fit(model: Model, file: &str) -> Fit {
    Estimator::new(model).fit(&areas(file, |_| true)).unwrap()
}

#[track_caller]
fn assert_results(fit: &Fit, file: &str, [estimate, mse]: [&str; 2], beta: [f64; 3]) {
    assert_all_near(&betas(fit), &beta, 1e-5);
    assert_all_near(fit.estimates(), &fixture(file, estimate), 1e-5);
    assert_all_near(&fit.analytic(0.95).unwrap().mse, &fixture(file, mse), 1e-5);
    assert!(fit.gamma().is_none());
}

fn over_time(fit: &Fit) -> [f64; 3] {
    [fit.sigma2_u(), fit.parameters().sigma2_time.unwrap(), fit.parameters().persistence.unwrap()]
}

#[test]
fn the_temporal_model_equals_the_reference() {
    let fit = fit(Model::Temporal(panel()), "rounds");
    assert_all_near(&over_time(&fit), &[0.900833218, 0.877348745, 0.511728736], 1e-5);
    assert_results(&fit, "rounds_expected", ["temporal", "temporal_mse"], [10.07936861, 1.305283752, -0.713689897]);
}

#[test]
fn the_spatio_temporal_model_equals_the_reference() {
    let fit = fit(Model::Temporal(with_neighbours()), "rounds");
    assert_all_near(&over_time(&fit), &[0.812471774, 0.860220208, 0.500092051], 1e-5);
    assert_near(fit.rho().unwrap(), 0.408046925, 1e-5);
    let beta = [10.10098302, 1.297344859, -0.714320224];
    assert_results(&fit, "rounds_expected", ["spatio_temporal", "spatio_temporal_mse"], beta);
}

#[test]
fn one_round_is_carried_by_the_given_persistence() {
    let years = fixture("rounds", "period");
    let fit = |panel| Estimator::new(Model::Temporal(panel)).fit(&areas("rounds", |row| years[row] == 2020.0));
    let given = fit(panel().persistence(0.8)).unwrap();
    assert_all_near(&over_time(&given), &[0.0, 1.356076332, 0.8], 1e-5);
    assert_results(&given, "rounds_expected", ["one_round", "one_round_mse"], [10.32702348, 1.225598874, -1.108432233]);
    assert!(fit(panel()).err().unwrap().to_string().contains("`persistence`"));
    assert!(fit(with_neighbours().persistence(0.8)).err().unwrap().to_string().contains("three survey rounds"));
}

#[test]
fn counting_in_months_changes_only_the_unit_of_the_persistence() {
    let months = fixture("rounds", "period").into_iter().map(|year| 12 * year as i32);
    let fit = fit(Model::Temporal(Panel::new(numbered("rounds", "area").into_iter().zip(months))), "rounds");
    assert_near(fit.parameters().persistence.unwrap().powi(12), 0.511728736, 1e-5);
    assert_all_near(&fit.analytic(0.95).unwrap().mse, &fixture("rounds_expected", "temporal_mse"), 1e-5);
}

#[test]
fn the_spline_equals_the_reference() {
    let fit = fit(Model::Spline("x1".into()), "curved");
    assert_eq!(fit.parameters().knots, Some(20));
    assert_all_near(&[fit.sigma2_u(), fit.parameters().lambda.unwrap()], &[0.990064269, 1.026509884], 1e-5);
    assert_results(&fit, "curved_expected", ["estimate", "mse"], [15.51756511, 1.727026288, 0.853285099]);
}

#[test]
fn the_nonstationary_model_equals_the_reference() {
    let fit = fit(drifting(), "drifting");
    assert_all_near(&[fit.sigma2_u(), fit.parameters().lambda.unwrap()], &[1.151535418, 0.680053641], 1e-5);
    assert_results(&fit, "drifting_expected", ["estimate", "mse"], [8.459599688, 1.278731265, -1.012223123]);
}

#[test]
fn the_bootstrap_and_the_joint_draws_agree_with_the_analytic_mse() {
    for (model, file) in [
        (Model::Temporal(with_neighbours()), "rounds"),
        (Model::Spline("x1".into()), "curved"),
        (drifting(), "drifting"),
    ] {
        let fit = fit(model, file);
        let (analytic, resampled) = (fit.analytic(0.95).unwrap(), fit.bootstrap(&Bootstrap::new(150, 1), 0.95, &|| ()));
        let resampled = resampled.unwrap();
        assert_near(mean(resampled.mse.clone()), mean(analytic.mse.clone()), 0.08);
        // The error of a mean of many rows is mostly what they share.
        let members: Vec<_> = (0..49).map(|row| (row, 1.0)).collect();
        let [ours, theirs] = [analytic, resampled].map(|it| fit.draws(&it, 1000, 1).unwrap().mean_of(&members, 0.95));
        assert_near(ours.unwrap().mse, theirs.unwrap().mse, 0.35);
    }
}

/// Small, ragged panels, whose maxima often lie on a bound.
#[test]
fn no_point_nearby_has_a_higher_likelihood() {
    for seed in 0..30 {
        let sigma = [0.0, 0.03, 0.3][seed % 3];
        let rows: Vec<(usize, i32)> = (0..48).map(|row| (row * 7 % 12, [9, 0, 4, 3][row / 12])).collect();
        let (own, lasting) = (World::new(seed as u64, 48, 0, sigma), World::new(99 + seed as u64, 12, 0, 0.1));
        let effect = |row: usize| own.truth[row] - 0.1 * own.x[row] + (seed % 2) as f64 * lasting.truth[rows[row].0];
        let world = World::with_effects(seed as u64, 43, (0..48).map(effect));
        let fit = Estimator::new(Model::Temporal(Panel::new(rows.clone()))).fit(&world.data()).unwrap();
        let height = |[sigma2, tau2, phi]: [f64; 3]| {
            let entry = |a: usize, b: usize| sigma2 + tau2 * phi.powi((rows[a].1 - rows[b].1).abs());
            world.dense(DMatrix::from_fn(43, 43, |a, b| f64::from(rows[a].0 == rows[b].0) * entry(a, b))).residual
        };
        let top = over_time(&fit);
        for (parameter, step) in (0..3).flat_map(|parameter| [(parameter, -1.0), (parameter, 1.0)]) {
            let mut moved = top;
            moved[parameter] = (top[parameter] + step * (0.02 * top[parameter] + 1e-5)).clamp(0.0, 0.999);
            assert!(height(moved) < height(top) + 1e-5, "{seed}: {moved:?} is above {top:?}");
        }
        assert!(fit.analytic(0.95).unwrap().mse.iter().all(|mse| (1e-6..1.0).contains(mse)), "{seed}");
    }
}

#[test]
fn a_period_given_twice_is_refused() {
    let data = Data::new((0..6).map(|row| Some(Direct::new(f64::from(row), 1.0))).collect());
    let panel = Panel::new([(0, 1), (0, 2), (1, 1), (1, 2), (2, 1), (1, 2)]);
    let error = Estimator::new(Model::Temporal(panel)).fit(&data).err().unwrap();
    assert_eq!(error.to_string(), "the area at index 5 is given twice for one period");
}
