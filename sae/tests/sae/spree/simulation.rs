//! A region with known truth, in which people leave the poorer areas. Prints the table in docs/update.md.

use cellstat_sae::spree::{Margins, Population, Stratum, Table, Update};
use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Binomial, StandardNormal};

const AREAS: usize = 40;
const RUNS: usize = 400;

fn normal(rng: &mut ChaCha8Rng) -> f64 {
    rng.sample(StandardNormal)
}

fn people(size: f64, log_odds: f64, rng: &mut ChaCha8Rng) -> [f64; 2] {
    let poor = rng.sample(Binomial::new(size as u64, 1.0 / (1.0 + (-log_odds).exp())).unwrap()) as f64;
    [poor, size.floor() - poor]
}

/// The census and the later truth. `drift` is the spread of the areas' own changes in the log odds of poverty.
fn region(drift: f64, rng: &mut ChaCha8Rng) -> (Table, Table) {
    let (mut census, mut truth) = (Vec::new(), Vec::new());
    for _ in 0..AREAS {
        let (size, log_odds) = (rng.random_range(2_000.0..20_000.0), 0.8 * normal(rng));
        let growth = (0.15 - 0.2 * log_odds + 0.2 * normal(rng)).exp();
        census.extend(people(size, log_odds, rng));
        truth.extend(people(size * growth, log_odds - 0.4 + drift * normal(rng), rng));
    }
    (Table::new(2, census).unwrap(), Table::new(2, truth).unwrap())
}

/// 60 clusters of 25 people, drawn in proportion to size.
fn survey(truth: &Table, rng: &mut ChaCha8Rng) -> Margins {
    let areas = WeightedIndex::new(truth.area_totals()).unwrap();
    let cluster = |_| {
        let area = truth.row(rng.sample(&areas));
        people(25.0, (area[0] / area[1]).ln(), rng).to_vec()
    };
    Margins::Survey(vec![Stratum { clusters: (0..60).map(cluster).collect(), elsewhere: 0 }])
}

/// For fixed and for dynamic shares: the true and the bootstrap MSE of the count of the poor, then of their share.
fn simulate(drift: f64) -> [[f64; 4]; 2] {
    let rng = &mut ChaCha8Rng::seed_from_u64(8);
    let mut means = [[0.0; 4]; 2];
    for run in 0..RUNS {
        let (census, truth) = region(drift, rng);
        let (margins, sizes) = (survey(&truth, rng), truth.area_totals());
        let grid = |size: &f64| Population::Units((0..25).map(|_| size * (0.25 * normal(rng)).exp()).collect());
        let dynamic = sizes.iter().map(grid).collect();
        let fixed = census.area_totals().into_iter().map(Population::Total).collect();
        for (means, areas) in means.iter_mut().zip([fixed, dynamic]) {
            let update = Update::new(&census, sizes.iter().sum(), areas, margins.clone()).unwrap();
            let mse = update.mse(20, 1, run);
            for (area, (fitted, real)) in update.estimate().rows().zip(truth.rows()).enumerate() {
                let share_error = fitted[0] / (fitted[0] + fitted[1]) - real[0] / sizes[area];
                let terms =
                    [(fitted[0] - real[0]).powi(2), mse.count[2 * area], share_error.powi(2), mse.share[2 * area]];
                means.iter_mut().zip(terms).for_each(|(mean, term)| *mean += term / (RUNS * AREAS) as f64);
            }
        }
    }
    for (name, [count, count_boot, share, share_boot]) in ["fixed", "dynamic"].into_iter().zip(means) {
        println!("| {drift} | {name} | {count:.0} | {count_boot:.0} | {share:.5} | {share_boot:.5} |");
    }
    means
}

#[test]
fn dynamic_shares_beat_fixed_ones_and_the_bootstrap_finds_their_error() {
    let [fixed, [count, count_boot, share, share_boot]] = simulate(0.0);
    assert!(count < fixed[0] / 4.0 && share < fixed[2]);
    assert!((0.8..1.2).contains(&(count_boot / count)) && (0.8..1.2).contains(&(share_boot / share)));
}

#[test]
fn the_bootstrap_does_not_see_change_in_the_pattern_between_areas() {
    let [fixed, [count, _, share, share_boot]] = simulate(0.2);
    assert!(count < fixed[0] / 2.0 && share_boot < share / 2.0);
}
