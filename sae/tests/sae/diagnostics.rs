//! The tests of a fit raise false alarms no more often than they should.

use cellstat_sae::{Data, Direct};

use crate::support::{Draws, mean, reml};

/// How often normality is rejected at 5%, among 100 areas whose sampling variances differ a hundredfold.
fn rejections(effect: impl Fn(f64) -> f64) -> f64 {
    mean((0..200).map(|seed| {
        let mut draws = Draws::new(seed);
        let areas =
            draws.normals(100).into_iter().zip(draws.normals(100)).zip([0.1, 1.0, 10.0_f64].into_iter().cycle());
        let direct = areas.map(|((u, e), psi)| Some(Direct::new(50.0 + effect(u) + psi.sqrt() * e, psi)));
        let fit = reml().fit(&Data::new(direct.collect())).unwrap();
        let checks = fit.diagnostics(&fit.analytic(0.95).unwrap(), None);
        f64::from(checks.regression_residuals.shapiro_wilk.unwrap().p_value < 0.05)
    }))
}

#[test]
fn unequal_samples_do_not_pass_for_a_lack_of_normality_but_skewed_effects_do() {
    assert!(rejections(|u| u) < 0.09);
    assert!(rejections(|u| 2.0 * u.exp()) > 0.9);
}
