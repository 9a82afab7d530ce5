//! `design_expected.csv` is from R's `survey` 4.1.

use cellstat_sae::survey::{Design, Domains, LonelyStratum, Pooling};

use crate::support::{Draws, assert_all_near, assert_near, fixture, mean, texts};

fn column(name: &str) -> Vec<Option<f64>> {
    fixture("design", name).into_iter().map(|value| (!value.is_nan()).then_some(value)).collect()
}

#[test]
fn means_ratios_and_totals_equal_the_reference_under_each_variance() {
    let plain =
        Design::new(fixture("design", "weight"), &texts("design", "stratum"), &texts("design", "cluster")).unwrap();
    let mut sizes = vec![0.0; 1 + plain.strata().into_iter().max().unwrap()];
    plain
        .strata()
        .into_iter()
        .zip(fixture("design", "stratum_clusters"))
        .for_each(|(stratum, size)| sizes[stratum] = size);
    let replicates = (1..=20).map(|number| (0.05, fixture("design", &format!("rep{number}")))).collect();
    let names = texts("design_expected", "area");
    let areas: Vec<_> = texts("design", "area").iter().map(|area| names.iter().position(|name| name == area)).collect();
    for (variance, design) in [
        ("variance", plain.clone()),
        ("variance_fpc", plain.clone().finite(&sizes).unwrap()),
        ("variance_replicates", plain.replicated(replicates).unwrap()),
    ] {
        let means = |design: &Design| design.means(&column("spending"), &areas, 12, LonelyStratum::Fail).unwrap();
        let both = [means(&design), means(&design.clone().over(column("members")).unwrap())].concat();
        let totals = design.totals(&column("spending"), &areas, 12, LonelyStratum::Fail).unwrap();
        let all =
            both.into_iter().flatten().map(|mean| (mean.estimate, mean.variance)).chain(totals.into_iter().flatten());
        let (estimates, variances): (Vec<f64>, Vec<f64>) = all.unzip();
        assert_all_near(&estimates, &fixture("design_expected", "estimate"), 1e-9);
        assert_all_near(&variances, &fixture("design_expected", variance), 1e-9);
    }
}

/// 60 areas whose true value is 2, each with 10 clusters of 8 households.
#[test]
fn the_variance_that_a_model_gets_is_the_true_one_for_ratios_and_for_hidden_clusters() {
    let (mut stated, mut squares) = ([0.0; 2], [0.0; 2]);
    for seed in 0..20 {
        let mut draws = Draws::new(seed);
        let (shared, own) = (draws.normals(600), draws.normals(4800));
        let values: Vec<_> = (0..4800).map(|record| Some(2.0 + 0.5 * shared[record / 8] + own[record])).collect();
        let domains =
            Domains { area: (0..4800).map(|record| Some(record / 80)).collect(), region: vec![None; 4800], areas: 60 };
        let design =
            |size: usize| Design::new(vec![1.0; 4800], &[0; 4800], &(0..4800).map(|it| it / size).collect::<Vec<_>>());
        let members: Vec<_> = (0..4800).map(|record| Some(f64::from(1 + record % 5))).collect();
        let spending: Vec<_> =
            values.iter().zip(&members).map(|(value, members)| Some((*value)? * (*members)?)).collect();
        let without = |group: usize| (0.9, (0..4800).map(|record| f64::from(record / 8 % 10 != group) / 0.9).collect());
        let jackknife = design(1).unwrap().replicated((0..10).map(without).collect()).unwrap();
        for (case, (design, values)) in
            [(design(8).unwrap().over(members).unwrap(), spending), (jackknife, values)].iter().enumerate()
        {
            let areas = design.pooled_means(values, &domains, &Pooling::default()).unwrap().areas;
            stated[case] += mean(areas.iter().flatten().map(|area| area.direct.variance));
            squares[case] += mean(areas.iter().flatten().map(|area| (area.direct.estimate - 2.0).powi(2)));
        }
    }
    (0..2).for_each(|case| assert_near(stated[case], squares[case], 0.12));
}
