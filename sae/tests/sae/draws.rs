use cellstat_sae::benchmark::{Adjustment, Benchmark};
use cellstat_sae::{
    Bootstrap, Data, Direct, Estimator, Fit, Interval, Mcmc, Model, Neighbours, Transform, Uncertainty,
};

use crate::support::{World, assert_near, mean, reml};

/// Every source of joint draws.
fn fits(world: &World) -> Vec<(Fit, Uncertainty)> {
    let areas = world.x.len();
    let chain = Neighbours::new(areas, (1..areas).flat_map(|area| [(area, area - 1, 1.0), (area - 1, area, 1.0)]));
    let arcsine = |estimator: Estimator| estimator.transform(Transform::Arcsin).fit(&world.shares()).unwrap();
    let logistic = Model::NormalLogistic { mcmc: Mcmc::default(), seed: 1, random_variance: true };
    let analytic = [
        arcsine(reml()),
        arcsine(reml().averaged()),
        arcsine(Estimator::new(Model::Spatial(chain.unwrap()))),
        Estimator::new(Model::Binomial).fit(&world.shares()).unwrap(),
        Estimator::new(logistic).fit(&world.shares()).unwrap(),
    ];
    let mut fits: Vec<_> = analytic.into_iter().map(|fit| (fit.clone(), fit.analytic(0.9).unwrap())).collect();
    let fit = arcsine(reml());
    let resampled = |interval| fit.bootstrap(&Bootstrap::new(2000, 1).interval(interval), 0.9, &|| ());
    for spread in [fit.jackknife(0.9), resampled(Interval::Basic), resampled(Interval::Pivotal)] {
        fits.push((fit.clone(), spread.unwrap()));
    }
    fits
}

#[test]
fn the_draws_of_every_model_agree_with_its_intervals() {
    for (number, (fit, spread)) in fits(&World::new(1, 30, 6, 0.1)).into_iter().enumerate() {
        let draws = fit.draws(&spread, 4000, 1).unwrap();
        for (area, (lower, upper)) in draws.intervals(0.9).unwrap().into_iter().enumerate() {
            let (off, width) =
                ((lower - spread.lower[area]).abs().max((upper - spread.upper[area]).abs()), upper - lower);
            assert!(off < 0.06 * width, "source {number}, area {area}: off by {off} of {width}");
        }
        assert_near(draws.probability(|value| value > spread.upper[33])[33], 0.05, 0.25);
    }
}

#[test]
fn a_mean_of_many_areas_keeps_the_error_that_they_share() {
    let world = World::new(2, 40, 200, 0.1);
    let members: Vec<_> = (40..240).map(|area| (area, 1.0)).collect();
    let mse =
        |(fit, spread): (Fit, Uncertainty)| fit.draws(&spread, 4000, 1).unwrap().mean_of(&members, 0.9).unwrap().mse;
    // Without a sample, the error is the mean of the effects plus that of the regression at the mean covariate.
    let fit = reml().fit(&world.data()).unwrap();
    let x = world.design(240).rows(40, 200).row_mean().transpose();
    let expected = fit.sigma2_u() / 200.0 + x.dot(&(world.independent(fit.sigma2_u()).q * &x));
    assert_near(mse((fit.clone(), fit.analytic(0.9).unwrap())), expected, 0.06);
    // Independent errors would give less than a quarter of that. The models differ, so each has its own figure.
    for (fit, spread) in fits(&world) {
        let independent = mean(spread.mse[40..].to_vec()) / 200.0;
        assert!((4.0..16.0).contains(&(mse((fit, spread)) / independent)));
    }
}

#[test]
fn ranks_are_sure_only_where_areas_are_far_apart() {
    let data = Data::new([0.0, 10.0, 10.01, 10.02, 20.0, 30.0].map(|y| Some(Direct::new(y, 0.1))).to_vec());
    let fit = reml().fit(&data).unwrap();
    let ranks = fit.draws(&fit.analytic(0.95).unwrap(), 1000, 1).unwrap().ranks();
    assert_eq!(ranks.estimates(), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    assert_eq!(
        ranks.intervals(0.95).unwrap(),
        [(1.0, 1.0), (2.0, 4.0), (2.0, 4.0), (2.0, 4.0), (5.0, 5.0), (6.0, 6.0)]
    );
    assert_near(ranks.probability(|rank| rank == 2.0)[2], 1.0 / 3.0, 0.15);
}

#[test]
fn a_default_target_can_stand_for_the_unsampled_areas_too() {
    let mut world = World::new(3, 30, 30, 0.02);
    world.x[30..].fill(-3.0);
    let fit = reml().averaged().fit(&world.data()).unwrap();
    let (spread, mut benchmark) = (fit.analytic(0.95).unwrap(), Benchmark::national(Adjustment::Shift, vec![1.0; 60]));
    benchmark.fill_unsampled = true;
    let benchmarked = benchmark.apply(&fit, &spread).unwrap();
    assert_near(benchmarked.targets[0].unwrap(), mean(world.y.iter().chain(&fit.estimates()[30..]).copied()), 1e-12);
    assert!(benchmarked.upper[0] - benchmarked.lower[0] > spread.upper[0] - spread.lower[0]);
}

#[test]
fn a_test_finds_groups_that_share_an_effect() {
    let groups: Vec<_> = (0..120).map(|area| Some(area % 6)).collect();
    let p_value = |seed: u64, shared: f64| {
        let own = crate::support::Draws::new(!seed).normals(120);
        let effects = (0..120).map(|area| 0.05 * own[area] + shared * (area % 2) as f64);
        reml().fit(&World::with_effects(seed, 120, effects).data()).unwrap().group_test(&groups).unwrap().p_value
    };
    assert_near(mean((0..200).map(|seed| p_value(seed, 0.0))), 0.5, 0.12);
    assert!(p_value(1, 0.1) < 0.001);
}
