//! In a region of one area, the bootstrap must find variances that are known in closed form.

use cellstat_sae::spree::{Margins, Population, Stratum, Table, Update};

use super::assert_within;

const REPLICATES: usize = 20_000;

fn share_mse(population: f64, margins: Margins) -> f64 {
    let census = Table::new(2, vec![1.0, 1.0]).unwrap();
    Update::new(&census, population, vec![Population::Total(1.0)], margins).unwrap().mse(REPLICATES, 1, 0).share[0]
}

#[test]
fn fixed_margins_leave_only_the_populations_own_noise() {
    assert_within(share_mse(1000.0, Margins::Shares(vec![0.3, 0.7])) / (0.21 / 1000.0), 1.0, 0.04);
}

#[test]
fn an_effective_sample_size_gives_the_binomial_variance() {
    assert_within(share_mse(1e12, Margins::Sample { shares: vec![0.3, 0.7], size: 50 }) / (0.21 / 50.0), 1.0, 0.04);
}

#[test]
fn a_survey_gives_the_variance_of_its_design() {
    // Two strata with cluster shares 0.1, 0.3 and 0.5, 0.9: each mean has the variance (difference / 2)².
    let stratum = |a: f64, b: f64| Stratum { clusters: vec![vec![a, 1.0 - a], vec![b, 1.0 - b]], elsewhere: 0 };
    let mse = share_mse(1e12, Margins::Survey(vec![stratum(0.1, 0.3), stratum(0.5, 0.9)]));
    assert_within(mse / ((0.01 + 0.04) / 4.0), 1.0, 0.04);
}

#[test]
fn a_lonely_cluster_adds_its_distance_from_the_mean() {
    let many = Stratum { clusters: vec![vec![0.5, 0.5]; 199], elsewhere: 0 };
    let lonely = Stratum { clusters: vec![vec![1.0, 0.0]], elsewhere: 0 };
    assert_within(share_mse(1e12, Margins::Survey(vec![many, lonely])) / (0.4975_f64 / 200.0).powi(2), 1.0, 0.08);
}

#[test]
fn counted_subscribers_give_the_binomial_variance_of_an_areas_share() {
    let areas = [100.0, 300.0].map(|count| Population::Counted { count, weight: 1.0 }.times(7.0)).to_vec();
    let update = Update::new(&Table::new(1, vec![1.0, 1.0]).unwrap(), 1e12, areas, Margins::Shares(vec![1.0])).unwrap();
    assert_within(update.mse(REPLICATES, 1, 0).count[0] / 1e24 / (0.25 * 0.75 / 400.0), 1.0, 0.04);
}

#[test]
fn tiny_cells_fail_no_replicate_and_an_empty_area_has_no_share() {
    let census = Table::new(2, vec![0.2, 3.0, 0.1, 0.4, 0.0, 0.0]).unwrap();
    let areas = [3.0, 0.5, 0.0].map(Population::Total).to_vec();
    let mse = Update::new(&census, 4.0, areas, Margins::Shares(vec![0.1, 0.9])).unwrap().mse(200, 1, 0);
    assert_eq!(mse.failed, 0);
    assert!(mse.share[..4].iter().all(|&mse| mse > 0.0) && mse.share[4].is_nan() && mse.count[4] == 0.0);
}

#[test]
fn replicates_with_unreachable_margins_are_counted() {
    // The first area alone has the first category, and holds half of the people.
    let census = Table::new(2, vec![5.0, 5.0, 0.0, 10.0]).unwrap();
    let margins = Margins::Sample { shares: vec![0.49, 0.51], size: 101 };
    let mse = Update::new(&census, 1e6, vec![Population::Total(1.0); 2], margins).unwrap().mse(300, 1, 0);
    assert!((95..160).contains(&mse.failed), "{} failed, where 42% should", mse.failed);
}
