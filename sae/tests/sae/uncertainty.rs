use cellstat_sae::benchmark::{Adjustment, Benchmark};
use cellstat_sae::{BackTransform, Bootstrap, Estimator, Fit, Interval, Mcmc, Model, Transform, Uncertainty};

use crate::fay_herriot::METHODS;
use crate::support::{World, assert_near, mean, reml};

#[test]
fn every_mse_matches_the_error_of_repeated_samples() {
    let ways: [fn(&Fit, u64) -> Uncertainty; 4] = [
        |fit, _| fit.analytic(0.9).unwrap(),
        |fit, _| fit.jackknife(0.9).unwrap(),
        |fit, seed| fit.bootstrap(&Bootstrap::new(39, seed), 0.9, &|| ()).unwrap(),
        |fit, seed| fit.bootstrap(&Bootstrap::new(39, seed).interval(Interval::Pivotal), 0.9, &|| ()).unwrap(),
    ];
    for way in ways {
        let (mut squares, mut mse, mut covered) = (Vec::new(), Vec::new(), Vec::new());
        for seed in 0..80 {
            let world = World::new(seed, 70, 20, 0.1);
            let fit = reml().transform(Transform::Arcsin).fit(&world.shares()).unwrap();
            let spread = way(&fit, seed);
            for (area, truth) in world.truth.iter().map(|theta| theta.sin().powi(2)).enumerate() {
                squares.push((fit.estimates()[area] - truth).powi(2));
                covered.push(f64::from((spread.lower[area]..=spread.upper[area]).contains(&truth)));
            }
            mse.extend(spread.mse);
        }
        assert_near(mean(mse), mean(squares), 0.08);
        assert_near(mean(covered), 0.9, 0.025);
    }
}

#[test]
fn the_jackknife_equals_explicit_refits_times_the_squared_derivative() {
    let world = World::new(2, 12, 0, 0.2);
    let parts = |fit: &Fit| {
        let (beta, gamma) = (fit.coefficients(), fit.sigma2_u() / (fit.sigma2_u() + world.psi[0]));
        (gamma * world.psi[0], gamma * world.y[0] + (1.0 - gamma) * (beta[0].estimate + beta[1].estimate * world.x[0]))
    };
    let (g1, theta) = parts(&reml().fit(&world.data()).unwrap());
    let term = |area: usize| {
        let mut direct = world.direct(cellstat_sae::Direct::new);
        direct[area] = None;
        let part = parts(&reml().fit(&cellstat_sae::Data::new(direct).covariate("x", world.x.clone())).unwrap());
        (part.1 - theta).powi(2) - (part.0 - g1)
    };
    let expected = g1 + 11.0 * mean((0..12).map(term));
    let fit = reml().transform(Transform::Arcsin).back_transform(BackTransform::Naive).fit(&world.shares()).unwrap();
    assert_near(fit.jackknife(0.95).unwrap().mse[0], expected * (2.0 * theta).sin().powi(2), 1e-6);
}

#[test]
fn a_variance_of_zero_and_shares_at_the_bounds_give_sound_intervals() {
    let mut world = World::new(3, 14, 3, 0.0);
    world.y = world.x[..14].iter().map(|x| (0.3 + 0.4 * x).clamp(0.0, std::f64::consts::FRAC_PI_2)).collect();
    world.psi.fill(0.05);
    assert!(world.y.contains(&0.0));
    for (number, method) in METHODS.into_iter().enumerate() {
        let fit = Estimator::new(Model::FayHerriot(method)).transform(Transform::Arcsin).fit(&world.shares()).unwrap();
        assert_eq!(fit.sigma2_u() == 0.0, number < 3, "{method:?}");
        let resampled = |interval| fit.bootstrap(&Bootstrap::new(100, 1).interval(interval), 0.95, &|| ());
        for spread in
            [fit.analytic(0.95), fit.jackknife(0.95), resampled(Interval::Basic), resampled(Interval::Pivotal)]
        {
            let spread = spread.unwrap();
            for area in 0..17 {
                let (mse, lower, upper) = (spread.mse[area], spread.lower[area], spread.upper[area]);
                assert!(mse > 0.0 && mse < 0.25 && 0.0 <= lower && lower <= upper && upper <= 1.0, "{method:?} {area}");
            }
        }
    }
}

#[test]
fn an_interval_holds_its_estimate_when_the_prediction_is_far_beyond_a_bound() {
    let mut world = World::new(5, 40, 2, 0.1);
    (world.x[40], world.x[41]) = (-30.0, 30.0);
    let fit = reml().transform(Transform::Arcsin).fit(&world.shares()).unwrap();
    let resampled = |interval| fit.bootstrap(&Bootstrap::new(50, 1).interval(interval), 0.95, &|| ());
    for spread in [fit.analytic(0.95), resampled(Interval::Basic), resampled(Interval::Pivotal)].map(Result::unwrap) {
        for area in [40, 41] {
            assert!([0.0, spread.lower[area], fit.estimates()[area], spread.upper[area], 1.0].is_sorted());
        }
    }
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let world = World::new(4, 20, 5, 0.1);
    let everything = |seed: u64| {
        let fit = reml().transform(Transform::Arcsin).fit(&world.shares()).unwrap();
        let spread = fit.bootstrap(&Bootstrap::new(70, seed), 0.95, &|| ()).unwrap();
        let benchmark = Benchmark::national(Adjustment::Mse, vec![1.0; 25]);
        let outer = benchmark.mse(&fit, &spread, &Bootstrap::new(6, seed), &|| ()).unwrap();
        let mut mcmc = Mcmc::default();
        (mcmc.warmup, mcmc.draws) = (10, 20);
        let chains = Estimator::new(Model::NormalLogistic { mcmc, seed, random_variance: true }).fit(&world.shares());
        [spread.mse, spread.lower, outer, chains.unwrap().estimates().to_vec()]
    };
    let on = |threads, seed| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| everything(seed))
    };
    assert_eq!(on(1, 1), on(5, 1));
    assert!(on(1, 1).iter().zip(on(1, 2)).all(|(first, second)| *first != second));
}
