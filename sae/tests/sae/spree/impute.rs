//! `deprivations_expected.csv` has the mean and the standard deviation of 200 imputations by R's `mice` 3.15.

use cellstat_sae::spree::poverty::{Index, People};
use cellstat_sae::spree::{Predictor, impute};

use crate::support::{fixture, mean, numbered};

#[test]
fn imputed_rates_equal_the_reference() {
    let names = ["child_mortality", "schooling", "attendance", "fuel", "water", "electricity"];
    let flags = |name| fixture("deprivations", name).iter().map(|it| (!it.is_nan()).then_some(*it == 1.0)).collect();
    let (columns, counts): ([Vec<_>; 6], _) = (names.map(flags), fixture("deprivations", "count"));
    let predictors =
        [Predictor::Classes(numbered("deprivations", "region")), Predictor::Numbers(fixture("deprivations", "urban"))];
    let index = Index::new(&[6.0, 3.0, 3.0, 2.0, 2.0, 2.0], 1.0 / 3.0).unwrap();
    let run = |seed: u64| {
        let (profiles, mut people) = (impute(&columns, &predictors, seed).unwrap(), People::new());
        for (row, (profile, count)) in profiles.into_iter().zip(&counts).enumerate() {
            assert!((0..6).all(|bit| columns[bit][row].is_none_or(|given| given == (profile >> bit & 1 == 1))));
            *people.entry(profile).or_default() += count;
        }
        let measures = index.measure(&people);
        [measures.deprived[0], measures.deprived[1], measures.deprived[2], measures.headcount]
    };
    let runs: Vec<_> = (0..30).map(run).collect();
    let expected = fixture("deprivations_expected", "mean").into_iter().zip(fixture("deprivations_expected", "sd"));
    for (at, (centre, sd)) in expected.enumerate() {
        assert!(runs.iter().all(|run| (run[at] - centre).abs() < 4.0 * sd), "{at}: {runs:?}");
        assert!((mean(runs.iter().map(|run| run[at])) - centre).abs() < sd, "{at}: {runs:?}");
    }
}

#[test]
fn a_class_without_any_case_stays_nearly_without() {
    let column: Vec<_> = (0..2000).map(|row| (row % 4 < 3).then_some(row >= 1000 && row % 3 == 0)).collect();
    let profiles = impute(&[column], &[Predictor::Classes((0..2000).map(|row| row / 1000).collect())], 1).unwrap();
    assert!(profiles[..1000].iter().sum::<u32>() < 10 && (300..370).contains(&profiles[1000..].iter().sum::<u32>()));
    assert!(impute(&[vec![None; 3]], &[], 1).is_err());
}
