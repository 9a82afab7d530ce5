use cellstat_sae::{Bootstrap, Estimator, Fit, Model, Neighbours};
use nalgebra::{DMatrix, DVector};

use crate::support::{Draws, World, assert_near, mean, reml};

/// A square grid, numbered so that the last areas, which have no sample, are scattered. One area is an island.
fn grid(side: usize) -> Vec<(usize, usize, f64)> {
    let areas = side * side;
    let cell = |area: usize| ((area * 11 % areas) / side, (area * 11 % areas) % side);
    let borders = |a: usize, b: usize| cell(a).0.abs_diff(cell(b).0) + cell(a).1.abs_diff(cell(b).1) == 1;
    (1..areas)
        .flat_map(|a| (1..areas).filter(move |&b| borders(a, b)).map(move |b| (a, b, 1.0 + (b % 2) as f64)))
        .collect()
}

/// I − ρW.
fn filter(side: usize, rho: f64) -> DMatrix<f64> {
    let (links, mut filter) = (grid(side), DMatrix::identity(side * side, side * side));
    for &(from, to, weight) in &links {
        filter[(from, to)] = -rho * weight / links.iter().filter(|link| link.0 == from).map(|link| link.2).sum::<f64>();
    }
    filter
}

fn world(seed: u64, sampled: usize, spread: &DMatrix<f64>) -> World {
    let effects = spread * DVector::from_vec(Draws::new(!seed).normals(spread.nrows()));
    World::with_effects(seed, sampled, effects.iter().copied())
}

fn fit(world: &World, side: usize) -> Fit {
    Estimator::new(Model::Spatial(Neighbours::new(side * side, grid(side)).unwrap())).fit(&world.data()).unwrap()
}

/// The covariance of all effects.
fn covariance(side: usize, [sigma2, rho]: [f64; 2]) -> DMatrix<f64> {
    (filter(side, rho).transpose() * filter(side, rho)).try_inverse().unwrap() * sigma2
}

#[test]
fn the_fit_and_its_mse_follow_the_dense_formulas() {
    let (side, m) = (6, 28);
    let world = world(1, m, &(filter(side, 0.6).try_inverse().unwrap() * 0.15));
    let fit = fit(&world, side);
    let found = [fit.sigma2_u(), fit.rho().unwrap()];
    let h = [1e-4 * found[0], 1e-4];
    let g = |steps: [f64; 2]| covariance(side, [0, 1].map(|k| found[k] + steps[k] * h[k]));
    let sampled = |all: &DMatrix<f64>| all.view((0, 0), (m, m)).into_owned();
    let dense = world.dense(sampled(&g([0.0; 2])));
    let units = [[1.0, 0.0], [0.0, 1.0]];
    for steps in units.into_iter().chain(units.map(|unit| unit.map(|step| -step))) {
        assert!(dense.residual > world.dense(sampled(&g(steps))).residual, "{steps:?} from {found:?}");
    }

    // Derivatives by central differences: of G, and of the weights that the predictor puts on the residuals.
    let weights = |steps: [f64; 2]| g(steps).columns(0, m) * world.dense(sampled(&g(steps))).inverse;
    let slope =
        |of: &dyn Fn([f64; 2]) -> DMatrix<f64>, k: usize| (of(units[k]) - of(units[k].map(|s| -s))) / (2.0 * h[k]);
    let (b, db) = (weights([0.0; 2]), [0, 1].map(|k| slope(&weights, k)));
    let pv = [0, 1].map(|k| &dense.p * sampled(&slope(&g, k)));
    let inverse_information = DMatrix::from_fn(2, 2, |a, b| 0.5 * (&pv[a] * &pv[b]).trace()).try_inverse().unwrap();
    let unexplained = world.design(36) - &b * world.design(m);
    let mut mse = g([0.0; 2]) - &b * g([0.0; 2]).rows(0, m) + &unexplained * &dense.q * unexplained.transpose();
    let rest = DMatrix::identity(36, 36) - b.clone().resize_horizontally(36, 0.0);
    for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let curvature = slope(&|outer| slope(&|inner| g([0, 1].map(|k| outer[k] + inner[k])), i), j);
        let (g3, g4) = (&db[i] * &dense.v * db[j].transpose(), &rest * curvature * rest.transpose() * 0.5);
        mse += (g3 * 2.0 - g4) * inverse_information[(i, j)];
    }
    let estimates = unexplained * &dense.beta + b * DVector::from_column_slice(&world.y);
    for (area, ours) in fit.analytic(0.95).unwrap().mse.into_iter().enumerate() {
        assert_near(fit.estimates()[area], estimates[area], 1e-9);
        assert_near(ours, mse[(area, area)], 1e-5);
    }
}

#[test]
fn unsampled_areas_gain_from_their_neighbours_and_the_mse_is_right() {
    let (side, m) = (10, 70);
    let spread = filter(side, 0.85).try_inverse().unwrap() * 0.1;
    let (mut errors, mut mse) = ([Vec::new(), Vec::new()], [Vec::new(), Vec::new()]);
    for seed in 0..30 {
        let world = world(seed, m, &spread);
        let fits = [fit(&world, side), reml().fit(&world.data()).unwrap()];
        for (errors, fit) in errors.iter_mut().zip(&fits) {
            errors.extend((m..100).map(|area| (fit.estimates()[area] - world.truth[area]).powi(2)));
        }
        mse[0].extend(&fits[0].analytic(0.95).unwrap().mse[m..]);
        mse[1].extend(&fits[0].bootstrap(&Bootstrap::new(4, seed), 0.95, &|| ()).unwrap().mse[m..]);
    }
    let [spatial, independent] = errors.map(mean);
    assert!(spatial < 0.6 * independent, "{spatial} against {independent}");
    mse.into_iter().for_each(|mse: Vec<f64>| assert_near(mean(mse), spatial, 0.15));
}

#[test]
fn weak_or_absent_effects_give_sound_results() {
    let mut zeros = 0;
    for seed in 0..16 {
        let world = World::new(seed, 20, 5, 0.03 * (seed % 2) as f64);
        let fit = fit(&world, 5);
        let ours = world.dense(covariance(5, [fit.sigma2_u(), fit.rho().unwrap()]).view((0, 0), (20, 20)).into_owned());
        assert!(ours.residual > world.independent(reml().fit(&world.data()).unwrap().sigma2_u()).residual - 1e-6);
        zeros += usize::from(fit.sigma2_u() == 0.0);
        for spread in [fit.analytic(0.95), fit.bootstrap(&Bootstrap::new(5, 1), 0.95, &|| ())] {
            assert!(spread.unwrap().mse.iter().all(|&mse| mse > 0.0 && mse < 0.05), "seed {seed}: {:?}", fit.rho());
        }
    }
    assert!(zeros > 0);
}
