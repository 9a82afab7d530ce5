//! `outliers_expected.csv` is from R's `saeRobust` 0.5.0; `gamma` and the unsampled MSEs from the model's formulas.

use cellstat_sae::{Data, Direct, Estimator, Model};

use crate::support::{World, areas, assert_all_near, assert_near, betas, fixture};

#[test]
fn the_robust_model_equals_the_reference() {
    let fit = Estimator::new(Model::Robust).fit(&areas("outliers", |_| true)).unwrap();
    assert_near(fit.sigma2_u(), 2.474485537, 1e-6);
    assert_all_near(&betas(&fit), &[19.37057654, 3.335088739, -0.974654775], 1e-6);
    assert_all_near(fit.estimates(), &fixture("outliers_expected", "estimate"), 1e-6);
    assert_all_near(&fit.gamma().unwrap(), &fixture("outliers_expected", "gamma"), 1e-6);
    assert_all_near(&fit.analytic(0.95).unwrap().mse, &fixture("outliers_expected", "mse"), 1e-6);
}

#[test]
fn how_wild_an_area_is_changes_nothing_for_the_others() {
    let world = World::new(1, 40, 5, 0.1);
    let [far, further] = [5.0, 500.0].map(|shift| {
        let mut direct = world.direct(Direct::new);
        direct[0] = Some(Direct::new(shift, 0.01));
        Estimator::new(Model::Robust).fit(&Data::new(direct).covariate("x", world.x.clone())).unwrap()
    });
    assert_all_near(&far.estimates()[1..], &further.estimates()[1..], 1e-8);
    assert_eq!(far.outliers(3.0), [0]);
}
