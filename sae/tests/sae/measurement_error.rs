use cellstat_sae::{Bootstrap, Data, Direct, Estimator, Model};

use crate::support::{Draws, World, assert_near, mean, reml};

fn noisy(world: &World, variance: f64) -> (Vec<f64>, Data) {
    let noise = Draws::new(world.y[0].to_bits()).normals(world.x.len());
    let x: Vec<f64> = world.x.iter().zip(noise).map(|(x, noise)| x + variance.sqrt() * noise).collect();
    (x.clone(), Data::new(world.direct(Direct::new)).noisy_covariate("x", x, vec![variance; world.x.len()]))
}

#[test]
fn the_slope_is_not_attenuated() {
    let world = World::new(1, 4000, 0, 0.05);
    let (x, data) = noisy(&world, 0.5);
    let ignoring = reml().fit(&Data::new(world.direct(Direct::new)).covariate("x", x)).unwrap();
    let fit = Estimator::new(Model::MeasurementError).fit(&data).unwrap();
    assert_near(ignoring.coefficients()[1].estimate, 0.1 / 1.5, 0.07);
    assert_near(fit.coefficients()[1].estimate, 0.1, 0.07);
    assert!(reml().fit(&data).is_err());
}

#[test]
fn errors_and_mse_match_repeated_samples() {
    let (mut squares, mut mse, mut slopes) = (Vec::new(), [Vec::new(), Vec::new()], Vec::new());
    for seed in 0..60 {
        let world = World::new(seed, 60, 15, 0.1);
        let fit = Estimator::new(Model::MeasurementError).fit(&noisy(&world, 0.3).1).unwrap();
        squares.extend(fit.estimates().iter().zip(&world.truth).map(|(estimate, truth)| (estimate - truth).powi(2)));
        slopes.push(((fit.coefficients()[1].estimate - 0.1) / fit.coefficients()[1].std_error).powi(2));
        mse[0].extend(fit.bootstrap(&Bootstrap::new(4, seed), 0.95, &|| ()).unwrap().mse);
        if seed < 20 {
            mse[1].extend(fit.jackknife(0.95).unwrap().mse);
        }
    }
    mse.into_iter().for_each(|mse| assert_near(mean(mse), mean(squares.clone()), 0.15));
    assert_near(mean(slopes), 1.0, 0.5);
}

#[test]
fn a_covariate_that_is_all_error_gets_no_effect() {
    let world = World::new(2, 40, 0, 0.1);
    let data = Data::new(world.direct(Direct::new)).noisy_covariate("x", world.x.clone(), vec![5.0; 40]);
    let fit = Estimator::new(Model::MeasurementError).fit(&data).unwrap();
    assert!(fit.is_swamped() && fit.coefficients()[1].estimate.abs() < 1e-12);
    assert_near(fit.coefficients()[0].estimate, 0.8, 0.1);
}
