use cellstat_sae::benchmark::{Adjustment, Benchmark, Group};
use cellstat_sae::{Bootstrap, Transform};

use crate::support::{World, assert_near, mean, reml};

const ADJUSTMENTS: [Adjustment; 3] = [Adjustment::Shift, Adjustment::Ratio, Adjustment::Mse];

fn populations(areas: usize) -> Vec<f64> {
    (0..areas).map(|area| 100.0 + (area * area % 17) as f64 * 50.0).collect()
}

fn weighted(values: &[f64], weights: &[f64]) -> f64 {
    values.iter().zip(weights).map(|(value, weight)| value * weight).sum::<f64>() / weights.iter().sum::<f64>()
}

#[test]
fn adjustments_follow_dattas_formula() {
    let (world, people) = (World::new(1, 20, 6, 0.1), populations(26));
    let fit = reml().fit(&world.data()).unwrap();
    let (theta, spread) = (fit.estimates(), fit.analytic(0.95).unwrap());
    let w: Vec<f64> = people.iter().map(|count| count / people.iter().sum::<f64>()).collect();
    let target = weighted(&world.y, &people[..20]);
    for (kind, adjustment) in ADJUSTMENTS.into_iter().enumerate() {
        let phi = |i: usize| w[i] / [1.0, theta[i], spread.mse[i]][kind];
        let rate = (target - weighted(theta, &w)) / (0..26).map(|i| w[i] * w[i] / phi(i)).sum::<f64>();
        let adjusted = Benchmark::national(adjustment, people.clone()).apply(&fit, &spread).unwrap();
        (0..26).for_each(|i| assert_near(adjusted.estimates[i], theta[i] + rate * w[i] / phi(i), 1e-12));
    }
}

#[test]
fn shares_stay_in_bounds_and_each_group_meets_its_target() {
    let people = populations(26);
    for (seed, adjustment) in (0..12).zip(ADJUSTMENTS.into_iter().cycle()) {
        let fit = reml().transform(Transform::Arcsin).fit(&World::new(seed, 20, 6, 0.2).shares()).unwrap();
        let spread = fit.analytic(0.95).unwrap();
        let mut benchmark = Benchmark::national(adjustment, people.clone());
        let groups = [(0..10, Some(0.97)), (10..20, Some(0.02)), (20..26, None)];
        benchmark.groups = groups.map(|(areas, target)| Group::new(areas.collect(), target)).to_vec();
        let adjusted = benchmark.apply(&fit, &spread).unwrap().estimates;
        assert!(adjusted.iter().all(|share| (0.0..=1.0).contains(share)) && adjusted.contains(&1.0));
        assert_near(weighted(&adjusted[..10], &people[..10]), 0.97, 1e-12);
        assert_near(weighted(&adjusted[10..20], &people[10..20]), 0.02, 1e-12);
        assert_eq!(adjusted[20..], fit.estimates()[20..]);

        benchmark.groups[0].target = Some(1.01);
        assert!(benchmark.apply(&fit, &spread).unwrap_err().to_string().contains("cannot be met"));
    }
}

#[test]
fn the_double_bootstrap_matches_the_error_of_repeated_samples() {
    // One area with a small sample dominates the target, so that benchmarking costs a good deal.
    let mut people = vec![1.0; 50];
    people[0] = 200.0;
    let benchmark = Benchmark::national(Adjustment::Mse, people);
    let (mut squares, mut plain, mut doubled) = (Vec::new(), Vec::new(), Vec::new());
    for seed in 0..300 {
        let world = World::new(seed, 50, 0, 0.1);
        let fit = reml().transform(Transform::Arcsin).fit(&world.shares()).unwrap();
        let spread = fit.bootstrap(&Bootstrap::new(10, seed), 0.95, &|| ()).unwrap();
        let adjusted = benchmark.apply(&fit, &spread).unwrap().estimates;
        squares.extend(adjusted.iter().zip(&world.truth).map(|(share, theta)| (share - theta.sin().powi(2)).powi(2)));
        doubled.extend(benchmark.mse(&fit, &spread, &Bootstrap::new(3, seed + 1000), &|| ()).unwrap());
        plain.extend(spread.mse);
    }
    assert!(mean(squares.clone()) > 1.5 * mean(plain));
    assert_near(mean(doubled), mean(squares), 0.15);
}
