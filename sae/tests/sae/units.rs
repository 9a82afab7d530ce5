//! The references are from R's `sae`, `emdi`, `lme4` and `MASS`, and from the formulas in src/units.

use cellstat_sae::units::{Indicator, UnitEstimator, UnitModel, Units};
use cellstat_sae::{Bootstrap, Fit, Transform};

use crate::support::{assert_all_near, assert_near, betas, fixture, mean, numbered};

const POOR: [(&str, Indicator); 3] =
    [("mean", Indicator::Mean), ("headcount", Indicator::Headcount(100.0)), ("gap", Indicator::Gap(100.0))];

fn units(population: &str) -> Units {
    let units = Units::new(30, numbered("units_survey", "area"), fixture("units_survey", "income"));
    let with =
        |units: Units, name: &str| units.covariate(name, fixture("units_survey", name), fixture(population, name));
    with(with(units, "x1"), "x2")
}

fn census() -> Units {
    let areas = numbered("units_census", "area");
    units("units_census").census(areas.clone(), vec![1.0; areas.len()])
}

fn logged(indicator: Indicator) -> Fit {
    UnitEstimator::new(UnitModel::NestedError, indicator).transform(Transform::Log).fit(census()).unwrap()
}

fn m_quantile(indicator: Indicator) -> Fit {
    UnitEstimator::new(UnitModel::MQuantile, indicator).fit(census()).unwrap()
}

/// The bootstrap MSE over the reference's, in rising order.
fn mse_ratios(fit: &Fit, replicates: usize, file: &str, column: &str) -> Vec<f64> {
    let mse = fit.bootstrap(&Bootstrap::new(replicates, 1), 0.95, &|| ()).unwrap().mse;
    let mut ratios: Vec<f64> = mse.iter().zip(fixture(file, column)).map(|(ours, theirs)| ours / theirs).collect();
    ratios.sort_by(f64::total_cmp);
    println!("{file}, {column}: {:.3} to {:.3}, median {:.3}", ratios[0], ratios[29], ratios[15]);
    ratios
}

#[test]
fn the_nested_error_model_with_area_means_equals_the_reference() {
    let units = units("units_areas").sizes(fixture("units_areas", "population"));
    let fit = UnitEstimator::new(UnitModel::NestedError, Indicator::Mean).fit(units).unwrap();
    assert_all_near(&[fit.sigma2_u(), fit.parameters().sigma2_e.unwrap()], &[1432.9026, 6654.9041], 1e-6);
    assert_all_near(&betas(&fit), &[137.559199, 44.479759, 45.459357], 1e-6);
    assert_all_near(fit.estimates(), &fixture("units_expected_nested", "estimate"), 1e-6);
    let ratios = mse_ratios(&fit, 2000, "units_expected_nested", "mse");
    assert_all_near(&ratios, &[1.0; 30], 0.15);
    assert_near(mean(ratios), 1.0, 0.04);
}

#[test]
fn the_best_predictor_from_a_census_equals_the_reference() {
    for (name, indicator) in POOR {
        let fit = logged(indicator);
        assert_all_near(&[fit.sigma2_u(), fit.parameters().sigma2_e.unwrap()], &[0.047173774, 0.184197612], 1e-6);
        assert_all_near(&betas(&fit), &[4.779470815, 0.264590533, 0.261440881], 1e-6);
        assert_all_near(fit.estimates(), &fixture("units_expected_ebp", name), 1e-6);
        let ratios = mse_ratios(&fit, 2000, "units_expected_ebp", &format!("{name}_mse"));
        assert_all_near(&ratios, &[1.0; 30], 0.25);
        assert_near(mean(ratios), 1.0, 0.06);
    }
    assert_all_near(logged(Indicator::Gini).estimates(), &fixture("units_expected_ebp", "gini"), 0.007);
}

#[test]
fn the_m_quantile_model_equals_the_reference() {
    for (name, indicator) in POOR {
        let fit = m_quantile(indicator);
        assert_all_near(&betas(&fit), &[128.4556970, 33.70639358, 36.44292648], 1e-6);
        assert_all_near(fit.quantiles().unwrap(), &fixture("units_expected_m_quantile", "q"), 1e-6);
        assert_all_near(fit.estimates(), &fixture("units_expected_m_quantile", name), 1e-6);
        assert_near(mse_ratios(&fit, 200, "units_expected_m_quantile", &format!("{name}_mse"))[15], 1.0, 0.1);
    }
    let from_means = UnitEstimator::new(UnitModel::MQuantile, Indicator::Mean).fit(units("units_areas")).unwrap();
    assert_all_near(from_means.estimates(), &fixture("units_expected_m_quantile", "mean"), 1e-6);
    assert_near(mse_ratios(&from_means, 200, "units_expected_m_quantile", "mean_mse")[15], 1.0, 0.2);
}

#[test]
#[ignore = "slow: 100,000 simulated censuses"]
fn the_slow_bootstraps_equal_the_reference() {
    let ratios = mse_ratios(&logged(Indicator::Gini), 2000, "units_expected_ebp", "gini_mse");
    assert_all_near(&ratios, &[1.0; 30], 0.25);
    assert_near(mean(ratios), 1.0, 0.06);
    for (name, indicator) in POOR {
        let ratios = mse_ratios(&m_quantile(indicator), 2000, "units_expected_m_quantile", &format!("{name}_mse"));
        assert_near(ratios[15], 1.0, 0.1);
    }
}

#[test]
fn a_count_stands_for_as_many_rows_in_any_order() {
    let [x1, x2] = ["x1", "x2"].map(|name| fixture("units_census", name));
    let areas = numbered("units_census", "area");
    let fit = |rows: Vec<usize>, count: fn(usize) -> f64, model, indicator| {
        let of_rows = |all: &[f64]| rows.iter().map(|&row| all[row]).collect();
        let units = Units::new(30, numbered("units_survey", "area"), fixture("units_survey", "income"))
            .covariate("x1", fixture("units_survey", "x1"), of_rows(&x1))
            .area_covariate("lights", (0..30).map(|area| f64::from(area).sin()).collect())
            .covariate("x2", fixture("units_survey", "x2"), of_rows(&x2))
            .census(rows.iter().map(|&row| areas[row]).collect(), rows.iter().map(|&row| count(row)).collect());
        UnitEstimator::new(model, indicator).fit(units).unwrap()
    };
    for (model, (_, indicator)) in
        [UnitModel::NestedError, UnitModel::MQuantile].into_iter().flat_map(|m| POOR.map(|it| (m, it)))
    {
        let counted = fit((0..areas.len()).collect(), |row| (1 + row % 2) as f64, model, indicator);
        let repeated =
            fit((0..areas.len()).rev().chain((1..areas.len()).step_by(2)).collect(), |_| 1.0, model, indicator);
        assert_all_near(counted.estimates(), repeated.estimates(), 1e-10);
    }
}

/// The gap is the integral of the headcount over the poverty lines below, divided by the line.
#[test]
fn the_gap_without_a_transform_is_the_integral_of_the_headcount() {
    let estimate =
        |indicator| UnitEstimator::new(UnitModel::NestedError, indicator).fit(census()).unwrap().estimates()[2];
    let slope = (100.5 * estimate(Indicator::Gap(100.5)) - 99.5 * estimate(Indicator::Gap(99.5))) / 1.0;
    assert_near(slope, estimate(Indicator::Headcount(100.0)), 1e-4);
}
