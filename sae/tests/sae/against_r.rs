//! Results of R and JAGS on made-up inputs; `fixtures/expected.R` wrote both.

use cellstat_sae::diagnostics::shapiro_wilk;
use cellstat_sae::survey::{Design, LonelyStratum};
use cellstat_sae::{Criterion, Data, Direct, Estimator, Mcmc, Model, Selection, SelectionAreas};

use crate::support::{assert_near, fixture, reml};

#[test]
fn shapiro_wilk_agrees_with_r() {
    let (values, w, p) = (fixture("values", "value"), fixture("shapiro", "w"), fixture("shapiro", "p"));
    for (row, count) in fixture("shapiro", "n").into_iter().enumerate() {
        let test = shapiro_wilk(&values[..count as usize]).unwrap();
        assert_near(test.statistic, w[row], 1e-9);
        assert_near(test.p_value, p[row], 1e-7);
    }
    assert!(shapiro_wilk(&[1.0, 2.0]).is_none() && shapiro_wilk(&[0.1; 9]).is_none());
}

#[test]
fn stepwise_selection_agrees_with_r() {
    let names: Vec<String> = (1..=10).map(|k| format!("x{k}")).collect();
    let rows = fixture("candidates", "y").into_iter().zip(fixture("candidates", "n"));
    let data = Data::new(rows.map(|(y, n)| Some(Direct::new(y, 1.0 / n))).collect());
    let data = names.iter().fold(data, |data, name| data.covariate(name, fixture("candidates", name)));
    for (criterion, prefix) in [(Criterion::Bic, "bic"), (Criterion::Aic, "aic")] {
        for (areas, suffix) in [(SelectionAreas::All, "all"), (SelectionAreas::LargerHalf, "half")] {
            let mut selection = Selection::default();
            (selection.criterion, selection.areas) = (criterion, areas);
            let flags = fixture("stepwise", &format!("{prefix}_{suffix}"));
            let expected: Vec<_> = names.iter().zip(flags).filter(|pair| pair.1 == 1.0).map(|p| p.0.clone()).collect();
            assert_eq!(reml().select(&data, &selection).unwrap().chosen, expected, "{prefix} {suffix}");
        }
    }
}

#[test]
fn domain_means_agree_with_r_survey() {
    let labels = |column| fixture("records", column).into_iter().map(|label| label as usize).collect::<Vec<_>>();
    let design = Design::new(fixture("records", "weight"), &labels("stratum"), &labels("cluster")).unwrap();
    let values: Vec<_> = fixture("records", "value").into_iter().map(|y| Some(y).filter(|y| !y.is_nan())).collect();
    let areas: Vec<_> = labels("area").into_iter().map(Some).collect();
    for (lonely, column) in [(LonelyStratum::Centre, "centred"), (LonelyStratum::Certainty, "certainty")] {
        for (area, mean) in design.means(&values, &areas, 3, lonely).unwrap().into_iter().enumerate() {
            let mean = mean.unwrap();
            assert_near(mean.estimate, fixture("means", "estimate")[area], 1e-12);
            assert_near(mean.variance, fixture("means", column)[area], 1e-10);
            if lonely == LonelyStratum::Centre {
                assert_near(mean.design_effect().unwrap(), fixture("means", "deff")[area], 1e-10);
            }
        }
    }
    assert_eq!(design.lonely_strata(), [54]);
    assert!(design.means(&values, &areas, 3, LonelyStratum::Fail).is_err());
}

/// Means must lie within 4 Monte Carlo errors of JAGS's, spreads within 6%, and interval ends within 0.3 SD.
fn agrees_with_jags(file: &str, random_variance: bool) {
    let rows = fixture("shares", "y").into_iter().zip(fixture("shares", "n"));
    let direct = rows.map(|(y, n)| (!y.is_nan()).then(|| Direct::share(y, n))).collect();
    let data = Data::new(direct).covariate("x", fixture("shares", "x"));
    let mut mcmc = Mcmc::default();
    (mcmc.draws, mcmc.thin) = (2500, 3);
    let fit = Estimator::new(Model::NormalLogistic { mcmc, seed: 1, random_variance }).fit(&data).unwrap();
    let (convergence, spread) = (fit.convergence().unwrap(), fit.analytic(0.95).unwrap());
    assert!(convergence.r_hat < 1.01 && convergence.effective_draws > 2000.0, "{convergence:?}");

    let [means, sds, lower, upper, effective] = ["mean", "sd", "lower", "upper", "effective"].map(|c| fixture(file, c));
    let slope = &fit.coefficients()[1];
    for (row, ours) in [fit.sigma2_u(), slope.estimate].iter().chain(fit.estimates()).enumerate() {
        let error = sds[row] * (1.0 / effective[row] + 1.0 / convergence.effective_draws).sqrt();
        assert!((ours - means[row]).abs() < 4.0 * error, "row {row}: {ours} against {} ± {error}", means[row]);
    }
    assert_near(slope.std_error, sds[1], 0.06);
    for (area, row) in (2..means.len()).enumerate() {
        assert_near(spread.mse[area].sqrt(), sds[row], 0.06);
        assert!((spread.lower[area] - lower[row]).abs().max((spread.upper[area] - upper[row]).abs()) < 0.3 * sds[row]);
    }
}

#[test]
fn nl_agrees_with_jags() {
    agrees_with_jags("nl", false);
}

#[test]
fn nlrs_agrees_with_jags() {
    agrees_with_jags("nlrs", true);
}
