//! The reference is the mean of 30 runs of R's `randomForest` 4.7.

use cellstat_sae::release::{Attribute, Placed, Scale, found_by_forest};

use crate::support::{assert_all_near, fixture, mean, texts};

#[test]
fn the_forest_recovers_as_many_areas_as_the_reference() {
    let (sets, strata, labels) =
        (texts("reidentify", "set"), fixture("reidentify", "stratum"), texts("reidentify", "area"));
    let [(shown, shown_areas, _), (real, real_areas, strata)] = [true, false].map(|released| {
        let mut rows: Vec<usize> = (0..sets.len()).filter(|&row| (sets[row] == "released") == released).collect();
        rows.sort_by_key(|&row| strata[row] as usize);
        let attribute = |name: &str| {
            let values = fixture("reidentify", name);
            Attribute { scale: Scale::Ordered, levels: rows.iter().map(|&row| values[row] as u32).collect() }
        };
        let areas: Vec<_> = rows.iter().map(|&row| labels.iter().position(|it| *it == labels[row]).unwrap()).collect();
        let strata: Vec<_> = rows.iter().map(|&row| strata[row] as usize - 1).collect();
        (["age", "income", "literate", "members"].map(attribute), areas, strata)
    });
    let weights = &vec![1.0; strata.len()];
    let truth = Placed { attributes: &real, areas: &real_areas, weights };
    let found =
        found_by_forest(truth, Placed { attributes: &shown, areas: &shown_areas, weights }, &strata, 1).unwrap();
    let share = |stratum| mean(found.iter().zip(&strata).filter(|it| *it.1 == stratum).map(|it| f64::from(*it.0)));
    assert_all_near(&[mean(found.iter().map(|&found| f64::from(found)))], &[0.457], 0.04);
    assert_all_near(&[0, 1, 2].map(share), &[0.409, 0.354, 0.621], 0.07);
}

#[test]
fn a_category_gives_an_area_away_whatever_its_number() {
    let levels = (0..90).map(|record| [5, 2, 9][record / 30]).collect();
    let (attributes, areas) =
        ([Attribute { scale: Scale::Unordered, levels }], (0..90).map(|it| it / 30).collect::<Vec<_>>());
    let records = Placed { attributes: &attributes, areas: &areas, weights: &[1.0; 90] };
    assert_eq!(found_by_forest(records, records, &[0; 90], 1).unwrap(), [true; 90]);
    let bare = Placed { attributes: &[], ..records };
    assert_eq!(found_by_forest(bare, bare, &[0; 90], 1).unwrap().iter().filter(|&&found| found).count(), 30);
}
