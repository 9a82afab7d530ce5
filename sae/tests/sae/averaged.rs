use cellstat_sae::{Bootstrap, Data, Direct, Transform};

use crate::support::{Draws, World, assert_near, mean, reml};

#[test]
fn the_posterior_equals_a_fine_sum_over_dense_matrices() {
    for (seed, sigma) in [(1, 0.0), (2, 0.05), (3, 0.3)] {
        let world = World::new(seed, 25, 2, sigma);
        let fit = reml().averaged().fit(&world.data()).unwrap();
        let spread = fit.analytic(0.95).unwrap();
        for area in [0, 26] {
            let x = world.design(27).row(area).transpose();
            let component = |step: i32| {
                let sigma2 = (f64::from(step) / 10.0).exp();
                let dense = world.independent(sigma2);
                let sum = |power: i32| world.psi.iter().map(|psi| (sigma2 + psi).powi(-power)).sum::<f64>();
                let prior = sum(2) * (sigma2 / sum(1)).sqrt();
                let (gamma, own) =
                    world.psi.get(area).map_or((0.0, 0.0), |psi| (sigma2 / (sigma2 + psi), world.y[area]));
                let variance = (1.0 - gamma) * sigma2 + (1.0 - gamma).powi(2) * x.dot(&(&dense.q * &x));
                (dense.residual.exp() * prior * sigma2, gamma * own + (1.0 - gamma) * x.dot(&dense.beta), variance)
            };
            let components: Vec<_> = (-170..10).map(component).collect();
            let total: f64 = components.iter().map(|it| it.0).sum();
            let average =
                |of: &dyn Fn(f64, f64) -> f64| components.iter().map(|it| it.0 * of(it.1, it.2) / total).sum::<f64>();
            let estimate = average(&|mean, _| mean);
            assert_near(fit.estimates()[area], estimate, 1e-4);
            assert_near(spread.mse[area], average(&|mean, variance| variance + (mean - estimate).powi(2)), 0.01);
            let above = |mean: f64, variance: f64| {
                0.5 * statrs::function::erf::erfc((spread.upper[area] - mean) / (2.0 * variance).sqrt())
            };
            assert_near(average(&above), 0.025, 0.02);
        }
    }
}

#[test]
fn without_sampling_error_an_unsampled_area_gets_students_interval() {
    let mut direct: Vec<_> = [2.0, 4.0, 4.0, 4.0, 5.0, 5.0, 7.0, 9.0].map(|y| Some(Direct::new(y, 1e-8))).to_vec();
    direct.push(None);
    let spread = reml().averaged().fit(&Data::new(direct)).unwrap().analytic(0.95).unwrap();
    // The mean is 5, s² is 32/7, and t with 7 degrees of freedom has the quantile 2.364624.
    assert_near(spread.upper[8] - 5.0, 2.364624 * (32.0 / 7.0 * 9.0 / 8.0_f64).sqrt(), 0.005);
}

#[test]
fn intervals_hold_where_reml_often_finds_no_variance() {
    let covered = |averaged: bool| {
        mean((0..150).flat_map(|seed| {
            let (world, estimator) =
                (World::new(seed, 40, 20, 0.03), if averaged { reml().averaged() } else { reml() });
            let spread = estimator.fit(&world.data()).unwrap().analytic(0.95).unwrap();
            (40..60).map(move |area| f64::from((spread.lower[area]..=spread.upper[area]).contains(&world.truth[area])))
        }))
    };
    let (plain, averaged) = (covered(false), covered(true));
    // The data cannot tell a small σ² from a larger one, so the intervals err on the wide side.
    assert!(plain < 0.9 && (0.95..0.995).contains(&averaged), "{plain} and {averaged}");
}

#[test]
fn a_transform_leaves_no_bias_in_the_mean_of_many_small_samples() {
    let noise = Draws::new(1).normals(8000);
    // Shares of ten answers, each of which is yes one time in five; and lognormal means with a CV of a half.
    let share = |ten: &[f64]| Direct::share(ten.iter().filter(|&&z| z > 0.841621).count() as f64 / 10.0, 10.0);
    let amount = |z: &f64| (0.472381 * z - 0.111572).exp();
    let shares: Vec<_> = noise.chunks(10).map(share).collect();
    let amounts: Vec<_> = noise[..800].iter().map(|z| Direct::new(amount(z), 0.25 * amount(z).powi(2))).collect();
    for (transform, direct) in [(Transform::Arcsin, shares), (Transform::Log, amounts)] {
        let (data, level) =
            (Data::new(direct.iter().copied().map(Some).collect()), mean(direct.iter().map(|it| it.estimate)));
        let plain = reml().transform(transform).fit(&data).unwrap();
        assert!(mean(plain.estimates().to_vec()) < 0.95 * level);
        let averaged = reml().transform(transform).averaged().fit(&data).unwrap();
        assert_near(mean(averaged.estimates().to_vec()), level, 0.01);
    }
}

#[test]
fn tiny_and_odd_samples_give_finite_intervals_around_their_estimates() {
    let mut draws = Draws::new(7);
    for trial in 0..108 {
        let (sampled, noise) = (3 + trial % 9, draws.normals(40));
        let transform = [Transform::None, Transform::Arcsin, Transform::Log][trial / 9 % 3];
        let direct = |area: usize| match transform {
            Transform::Arcsin => {
                Direct::share((0.3 + 0.6 * noise[area]).clamp(0.0, 1.0), (3.0 + 2.0 * noise[area + 14]).exp())
            }
            _ => Direct::new(1e6 * noise[area].exp(), 1e10 * (4.0 * noise[area + 14]).exp()),
        };
        let data = Data::new((0..12).map(|area| (area < sampled).then(|| direct(area))).collect());
        let fit = reml().transform(transform).averaged().fit(&data.covariate("x", noise[28..].to_vec())).unwrap();
        let spread = fit.analytic(0.95).unwrap();
        for (area, &estimate) in fit.estimates().iter().enumerate() {
            let figures = [spread.lower[area], estimate, spread.upper[area]];
            assert!(figures.is_sorted() && (figures[2] + spread.mse[area]).is_finite(), "trial {trial}: {figures:?}");
        }
        assert!(fit.bootstrap(&Bootstrap::new(10, 1), 0.95, &|| ()).is_err());
    }
}
