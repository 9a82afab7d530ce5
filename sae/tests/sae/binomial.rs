//! `rare_expected.csv` comes from the formulas in src/model/binomial.rs; `lme4::glmer` gives the same parameters.

use cellstat_sae::benchmark::{Adjustment, Benchmark};
use cellstat_sae::{Bootstrap, Data, Direct, Estimator, Interval, Model};

use crate::support::{assert_near, fixture, mean};

fn rare() -> Data {
    let rows = fixture("rare", "estimate").into_iter().zip(fixture("rare", "effective_n"));
    let data = Data::new(rows.map(|(y, n)| (!y.is_nan()).then(|| Direct::share(y, n))).collect());
    data.covariate("x1", fixture("rare", "x1")).covariate("x2", fixture("rare", "x2"))
}

#[test]
fn the_fit_and_its_analytic_mse_equal_the_reference() {
    let fit = Estimator::new(Model::Binomial).fit(&rare()).unwrap();
    assert_near(fit.sigma2_u(), 0.622177278, 1e-6);
    for (ours, theirs) in fit.coefficients().iter().zip([-3.956709381, 0.499259705, 0.545728960]) {
        assert_near(ours.estimate, theirs, 1e-6);
    }
    let spread = fit.analytic(0.95).unwrap();
    let expected = fixture("rare_expected", "estimate").into_iter().zip(fixture("rare_expected", "mse"));
    for (area, (estimate, mse)) in expected.enumerate() {
        assert_near(fit.estimates()[area], estimate, 1e-5);
        assert_near(spread.mse[area], mse, 1e-3);
        let logit = (estimate / (1.0 - estimate)).ln() + 1.959964 * mse.sqrt() / (estimate * (1.0 - estimate));
        assert_near(spread.upper[area], 1.0 / (1.0 + (-logit).exp()), 1e-3);
    }
    assert!(fit.gamma().is_none());
}

#[test]
fn the_bootstrap_and_the_averaged_fit_agree_with_it() {
    let fit = Estimator::new(Model::Binomial).fit(&rare()).unwrap();
    let (estimates, mse) = (mean(fixture("rare_expected", "estimate")), mean(fixture("rare_expected", "mse")));
    let spread = fit.bootstrap(&Bootstrap::new(100, 1).interval(Interval::Pivotal), 0.95, &|| ()).unwrap();
    assert_near(mean(spread.mse.clone()), mse, 0.2);
    let benchmark = Benchmark::national(Adjustment::Ratio, vec![1.0; fit.estimates().len()]);
    assert_near(mean(benchmark.mse(&fit, &spread, &Bootstrap::new(100, 1), &|| ()).unwrap()), mse, 0.2);

    let averaged = Estimator::new(Model::Binomial).averaged().fit(&rare()).unwrap();
    assert_near(mean(averaged.estimates().to_vec()), estimates, 0.05);
    assert_near(mean(averaged.analytic(0.95).unwrap().mse), mse, 0.2);
}

#[test]
fn a_group_or_a_survey_without_a_case_gives_sound_intervals() {
    let group: Vec<f64> = (0..24).map(|area| f64::from(area < 6)).collect();
    let none_in_group = group.iter().map(|flag| Some(Direct::share(0.1 * (1.0 - flag), 20.0))).collect();
    let none_at_all = Data::new(vec![Some(Direct::share(0.0, 20.0)); 24]);
    // Without any case, nothing bounds σ².
    for (data, widest) in [(Data::new(none_in_group).covariate("group", group), 0.15), (none_at_all, 1.0)] {
        let plain = Estimator::new(Model::Binomial);
        for (fit, widest) in [(plain.fit(&data).unwrap(), 1.0), (plain.averaged().fit(&data).unwrap(), widest)] {
            let spread = fit.analytic(0.95).unwrap();
            // No case in 120 trials.
            assert!(
                fit.estimates()[0] < 0.01 && (0.005..=widest).contains(&spread.upper[0]),
                "{} to {}",
                fit.estimates()[0],
                spread.upper[0]
            );
            assert!(spread.mse.iter().all(|mse| mse.is_finite()));
        }
    }
}
