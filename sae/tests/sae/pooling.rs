use cellstat_sae::survey::{Correlation, Design, DesignEffect, Domains, Pooled, Pooling, Spread};

use crate::support::{Draws, assert_near, mean};

/// An area, a cluster, a weight and a value.
type Record = (usize, usize, f64, f64);

/// Even and odd areas are the two regions.
fn pool(records: &[Record], stratum: fn(usize) -> usize, change: impl Fn(&mut Pooling)) -> Pooled {
    let column = |of: &dyn Fn(&Record) -> usize| records.iter().map(of).collect::<Vec<_>>();
    let weights = records.iter().map(|record| record.2).collect();
    let design = Design::new(weights, &column(&|it| stratum(it.1)), &column(&|it| it.1)).unwrap();
    let (area, region) = records.iter().map(|it| (Some(it.0), Some(it.0 % 2))).unzip();
    let domains = Domains { area, region, areas: records.last().unwrap().0 + 1 };
    let mut pooling = Pooling::default();
    change(&mut pooling);
    design.pooled_means(&records.iter().map(|it| Some(it.3)).collect::<Vec<_>>(), &domains, &pooling).unwrap()
}

/// Areas 100 apart, with two clusters `gap` apart, each of three records at −1, 0 and 1 from its mean.
fn balanced(areas: usize, gap: f64) -> Vec<Record> {
    let value = |record: usize| 100.0 * (record / 6) as f64 + gap * (record / 3 % 2) as f64 + (record % 3) as f64;
    (0..6 * areas).map(|record| (record / 6, record / 3, 1.0, value(record))).collect()
}

fn correlation(pooled: &Pooled) -> f64 {
    let Correlation::Estimated(rho) = pooled.correlation else { panic!("{:?}", pooled.correlation) };
    rho
}

#[test]
fn a_balanced_design_gives_the_textbook_analysis_of_variance() {
    // The mean squares are 1 within clusters and 6 between them, so their variance is 5/3. Areas play no part.
    let pooled = pool(&balanced(8, 2.0), |_| 0, |_| ());
    assert_near(correlation(&pooled), 5.0 / 8.0, 1e-9);
    let direct = pooled.areas[3].unwrap().direct;
    assert_near(direct.variance, 1.0, 1e-9);
    assert_near(direct.effective_n.unwrap(), 6.0 / (1.0 + 2.0 * 5.0 / 8.0), 1e-9);
}

#[test]
fn strata_within_one_area_are_not_noise() {
    // Each area has an urban and a rural stratum, 100 apart.
    let records: Vec<_> = balanced(16, 2.0).into_iter().map(|it| (it.0 / 2, it.1, it.2, it.3)).collect();
    assert_near(correlation(&pool(&records, |cluster| cluster / 2, |_| ())), 5.0 / 8.0, 1e-9);
}

#[test]
fn too_few_areas_with_two_clusters_leave_the_correlation_unknown_unless_it_is_given() {
    assert_eq!(pool(&balanced(4, 2.0), |_| 0, |_| ()).correlation, Correlation::Unknown);
    let given = pool(&balanced(4, 2.0), |_| 0, |pooling| pooling.correlation = Some(0.25));
    assert_near(given.areas[0].unwrap().direct.effective_n.unwrap(), 4.0, 1e-9);
    let apart: Vec<_> = (0..).zip(balanced(4, 0.0)).map(|(record, it)| (it.0, record, it.2, it.3)).collect();
    let pooled = pool(&apart, |_| 0, |_| ());
    assert_eq!(pooled.correlation, Correlation::Unclustered);
    assert_near(pooled.areas[0].unwrap().direct.variance, 0.8 / 6.0, 1e-9);
}

#[test]
fn regions_with_enough_clusters_may_keep_their_own_variances() {
    let stretch = |it: Record| (it.0, it.1, it.2, it.3 * (1 + it.0 % 2) as f64);
    let ratio = |areas: usize, effect: DesignEffect| {
        let records: Vec<_> = balanced(areas, 2.0).into_iter().map(stretch).collect();
        let means = pool(&records, |_| 0, |pooling| pooling.effect = effect).areas;
        means[1].unwrap().direct.variance / means[0].unwrap().direct.variance
    };
    assert_near(ratio(40, DesignEffect::Region), 4.0, 1e-9);
    assert_near(ratio(20, DesignEffect::Region), 1.0, 1e-9);
    assert_near(ratio(40, DesignEffect::National), 1.0, 1e-9);
}

#[test]
fn pooled_variances_match_the_errors_under_unequal_weights_on_every_scale() {
    for spread in [Spread::Constant, Spread::Share, Spread::Relative] {
        let (mut draws, mut records, mut truth) = (Draws::new(1), Vec::new(), Vec::new());
        for area in 0..4000 {
            let level = 0.3 + 0.1 * (area % 5) as f64;
            truth.push(level);
            for cluster in 0..1 + area % 3 {
                let own = draws.normals(2);
                for pair in draws.normals(2 * (4 + area % 7)).chunks(2) {
                    let noise = 0.15 * own[0] + 0.4 * pair[0];
                    let value = match spread {
                        Spread::Relative => level * (noise - 0.09125).exp(),
                        // Fractions, which vary less than yes and no do.
                        Spread::Share => level + noise.tanh() * 0.6 * (level * (1.0 - level)).sqrt(),
                        _ => level + noise,
                    };
                    records.push((area, 3 * area + cluster, (0.6 * own[1] + 0.5 * pair[1]).exp(), value));
                }
            }
        }
        let means = pool(&records, |_| 0, |pooling| pooling.spread = spread).areas;
        let standardised = means.iter().flatten().zip(&truth).map(|(mean, truth)| {
            let variance = match spread {
                Spread::Relative => mean.direct.variance * (truth / mean.direct.estimate).powi(2),
                Spread::Share => truth * (1.0 - truth) / mean.direct.effective_n.unwrap(),
                _ => mean.direct.variance,
            };
            (mean.direct.estimate - truth).powi(2) / variance
        });
        assert_near(mean(standardised), 1.0, 0.07);
    }
}
