use cellstat_sae::{BackTransform, Data, Direct, Error, Estimator, Method, Model, Neighbours, Transform};

use crate::support::{Draws, World, assert_near, mean, reml};

pub const METHODS: [Method; 7] =
    [Method::Reml, Method::Ml, Method::Moments, Method::Amrl, Method::Ampl, Method::AmrlYl, Method::AmplYl];

fn objective(world: &World, method: Method, sigma2: f64) -> f64 {
    let (dense, areas) = (world.independent(sigma2), world.y.len() as f64);
    let mild = world.psi.iter().map(|psi| sigma2 / (sigma2 + psi)).sum::<f64>().atan().ln() / areas;
    match method {
        Method::Reml => dense.residual,
        Method::Ml => dense.profile,
        Method::Amrl => dense.residual + sigma2.ln(),
        Method::Ampl => dense.profile + sigma2.ln(),
        Method::AmrlYl => dense.residual + mild,
        Method::AmplYl => dense.profile + mild,
        _ => -(dense.squares - (areas - 2.0)).abs(),
    }
}

#[test]
fn each_method_finds_the_top_of_its_dense_objective() {
    for (seed, sigma) in [0.0, 0.02, 0.1, 3.0].into_iter().cycle().take(8).enumerate() {
        let world = World::new(seed as u64, 12, 0, sigma);
        for method in METHODS {
            let found = Estimator::new(Model::FayHerriot(method)).fit(&world.data()).unwrap().sigma2_u();
            let top = objective(&world, method, found);
            for other in (-6..3).map(|power| 10_f64.powi(power)).chain([found * 0.9999, found * 1.0001]) {
                assert!(top >= objective(&world, method, other), "{method:?}, seed {seed}: {other} beats {found}");
            }
        }
    }
}

#[test]
fn the_higher_of_two_maxima_wins() {
    // The precise areas alone speak for no variance, and the others for a large one.
    let mut world = World::new(1, 16, 0, 0.0);
    for area in 0..16 {
        (world.y[area], world.psi[area]) = if area < 5 { (0.0, 1e-4) } else { ((area % 2) as f64 * 12.0 - 6.0, 1.0) };
    }
    let found = reml().fit(&world.data()).unwrap().sigma2_u();
    assert!(objective(&world, Method::Reml, 0.0) > objective(&world, Method::Reml, 1e-5));
    assert!(found > 10.0 && objective(&world, Method::Reml, found) > objective(&world, Method::Reml, 0.0));
}

#[test]
fn estimates_coefficients_and_mse_follow_the_dense_formulas() {
    let world = World::new(3, 20, 4, 0.1);
    let fit = reml().fit(&world.data()).unwrap();
    let (sigma2, mse) = (fit.sigma2_u(), fit.analytic(0.95).unwrap().mse);
    let (dense, x) = (world.independent(sigma2), world.design(24));
    for (k, coefficient) in fit.coefficients().iter().enumerate() {
        assert_near(coefficient.estimate, dense.beta[k], 1e-10);
        assert_near(coefficient.std_error, dense.q[(k, k)].sqrt(), 1e-10);
    }
    let (synthetic, leverage) = (&x * &dense.beta, &x * &dense.q * x.transpose());
    for area in 0..20 {
        let (psi, total) = (world.psi[area], sigma2 + world.psi[area]);
        let gamma = sigma2 / total;
        let g3 = psi * psi / total.powi(3) * 2.0 / (&dense.inverse * &dense.inverse).trace();
        assert_near(fit.gamma().unwrap()[area], gamma, 1e-12);
        assert_near(fit.estimates()[area], gamma * world.y[area] + (1.0 - gamma) * synthetic[area], 1e-10);
        assert_near(mse[area], gamma * psi + (1.0 - gamma).powi(2) * leverage[(area, area)] + 2.0 * g3, 1e-10);
    }
    assert_near(fit.estimates()[23], synthetic[23], 1e-10);
    assert_near(mse[23], sigma2 + leverage[(23, 23)], 1e-10);
}

#[test]
fn units_do_not_matter() {
    let world = World::new(4, 30, 3, 0.08);
    for (method, unit) in METHODS.into_iter().zip([1e-8, 1e9].into_iter().cycle()) {
        let direct = world.direct(|y, psi| Direct::new(y * unit, psi * unit * unit));
        let rescaled = Data::new(direct).covariate("x", world.x.iter().map(|x| (x + 1e4) / unit).collect());
        let [plain, rescaled] =
            [world.data(), rescaled].map(|data| Estimator::new(Model::FayHerriot(method)).fit(&data));
        let (plain, rescaled) = (plain.unwrap(), rescaled.unwrap());
        assert_near(rescaled.sigma2_u(), plain.sigma2_u() * unit * unit, 1e-7);
        assert_near(rescaled.estimates()[31], plain.estimates()[31] * unit, 1e-8);
    }
}

#[test]
fn back_transforms_are_the_mean_of_the_inverse() {
    let world = World::new(5, 25, 2, 0.15);
    let linear = reml().fit(&world.data()).unwrap();
    let exponential = Data::new(world.direct(|y, psi| Direct::new(y.exp(), psi * (2.0 * y).exp())));
    let cases = [
        (Transform::Arcsin, world.shares(), (|theta| theta.sin().powi(2)) as fn(f64) -> f64),
        (Transform::Log, exponential.covariate("x", world.x.clone()), f64::exp),
    ];
    for (transform, data, inverse) in cases {
        let corrected = reml().transform(transform).fit(&data).unwrap();
        let naive = reml().transform(transform).back_transform(BackTransform::Naive).fit(&data).unwrap();
        for (area, &centre) in linear.estimates().iter().enumerate() {
            let spread = (linear.sigma2_u() * (1.0 - linear.gamma().unwrap()[area])).sqrt();
            let density = |z: f64| (-0.5 * z * z).exp();
            let grid = || (-80..=80).map(|step| f64::from(step) / 10.0);
            let integral = mean(grid().map(|z| density(z) * inverse(centre + spread * z))) / mean(grid().map(density));
            assert_near(corrected.estimates()[area], integral, 1e-8);
            assert_near(naive.estimates()[area], inverse(centre), 1e-8);
        }
    }
}

#[test]
fn unusable_covariates_are_named() {
    let world = World::new(6, 10, 1, 0.1);
    let z = Draws::new(1).normals(11);
    let sum = world.x.iter().zip(&z).map(|(x, z)| 2.0 * x - z + 1.0).collect();
    let data = world.data().covariate("other", Draws::new(2).normals(11)).covariate("z", z).covariate("sum", sum);
    let collinear = Error::Collinear { covariate: "sum".into(), others: vec!["x".into(), "z".into()] };
    assert_eq!(reml().fit(&data).err(), Some(collinear));

    let unsampled_only = (0..11).map(|area| f64::from(area == 10)).collect();
    assert_eq!(reml().fit(&world.data().covariate("flag", unsampled_only)).err(), Some(Error::Constant("flag".into())));
    let gap = (0..11).map(|area| if area == 4 { f64::NAN } else { 1.0 }).collect();
    assert!(matches!(reml().fit(&world.data().covariate("gap", gap)), Err(Error::Area { area: 4, .. })));
    assert!(matches!(reml().fit(&World::new(1, 2, 5, 0.1).data()), Err(Error::TooFewAreas { needed: 3, .. })));
}

#[test]
fn left_out_errors_equal_those_of_refits() {
    let world = World::new(7, 15, 0, 0.1);
    let fit = reml().fit(&world.data()).unwrap();
    let validation = fit.diagnostics(&fit.analytic(0.95).unwrap(), None).leave_one_out.unwrap();
    let error = |area: usize| {
        let mut without = World::new(7, 15, 0, 0.1);
        without.psi[area] = 1e15;
        let beta = without.independent(fit.sigma2_u()).beta;
        (world.y[area] - beta[0] - beta[1] * world.x[area]).powi(2)
    };
    assert_near(validation.rmse, mean((0..15).map(error)).sqrt(), 1e-9);
    assert!(validation.gain > 0.0);
}

#[test]
fn morans_i_of_a_ring_matches_a_hand_calculation() {
    let values = [1.0, 1.0, 1.0, -1.0, -1.0, -1.0];
    let fit = reml().fit(&Data::new(values.map(|y| Some(Direct::new(y, 0.1))).to_vec())).unwrap();
    let ring = Neighbours::new(6, (0..6).flat_map(|area| [1, 5].map(|step| (area, (area + step) % 6, 1.0)))).unwrap();
    let moran = fit.diagnostics(&fit.analytic(0.95).unwrap(), Some(&ring)).moran.unwrap();
    // Four of six borders join like values. E = −1/5 and Var = 1/7 − 1/25, so z = 1.663.
    assert_near(moran.statistic, 1.0 / 3.0, 1e-12);
    assert_near(moran.p_value, 0.04816, 1e-4);
}
