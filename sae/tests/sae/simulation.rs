use cellstat_sae::Bootstrap;
use cellstat_sae::simulate::{Population, Tally, hadam_study};

use crate::support::{assert_near, mean};

#[test]
fn a_short_hadam_study_has_its_quartiles_and_coverage() {
    let study = hadam_study(60, &Bootstrap::new(79, 1), &|| ()).unwrap();
    for (ours, published) in study.direct_quartiles.into_iter().zip([0.034, 0.050, 0.069]) {
        assert_near(ours, published, 0.08);
    }
    assert!((0.935..0.96).contains(&study.bias_corrected.coverage.unwrap()), "{study:?}");
    assert!(study.bias_corrected.rmse < 0.8 * study.direct.rmse && study.naive.bias < study.bias_corrected.bias);
}

#[test]
fn two_stage_weights_are_unbiased_for_every_cluster() {
    // The first stratum has a cluster too large to miss; the second has fewer clusters than are asked for.
    let sizes = [60, 3, 8, 12, 5, 9, 7, 4];
    let clusters: Vec<usize> = sizes.iter().enumerate().flat_map(|(cluster, &size)| vec![cluster; size]).collect();
    let strata: Vec<bool> = clusters.iter().map(|&cluster| cluster >= 6).collect();
    let population = Population::new(&strata, &clusters).unwrap();
    let mut totals = vec![Vec::new(); sizes.len()];
    for run in 0..4000 {
        let (units, design) = population.sample(3, 4, 1, run).unwrap();
        assert_eq!(design.clusters().last(), Some(&4));
        for (cluster, totals) in totals.iter_mut().enumerate() {
            totals.push(
                units.iter().zip(design.weights()).filter(|pair| clusters[*pair.0] == cluster).map(|p| p.1).sum(),
            );
        }
    }
    totals.into_iter().zip(sizes).for_each(|(totals, size)| assert_near(mean(totals), size as f64, 0.1));
}

#[test]
fn a_tally_matches_a_hand_calculation() {
    let mut tally = Tally::default();
    assert!(tally.accuracy().is_none());
    tally.add(0, 3.0, 1.0, Some([4.0, 0.0, 5.0]));
    tally.add(0, 1.0, 1.0, Some([4.0, 0.0, 5.0]));
    tally.add(7, 0.0, 4.0, Some([2.0, -1.0, 1.0]));
    let accuracy = tally.accuracy().unwrap();
    assert_eq!((accuracy.areas, accuracy.bias, accuracy.absolute_bias), (2, -2.0 / 3.0, 2.5));
    assert_eq!((accuracy.mse_bias, accuracy.coverage), (Some(-0.5), Some(2.0 / 3.0)));
}
