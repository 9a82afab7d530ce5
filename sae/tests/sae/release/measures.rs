use cellstat_sae::release::{Attribute, Placed, Scale, area_guessed, area_recovered, utility};
use rand::RngExt;

use super::{blocks, ordered, rng};

#[test]
fn utility_matches_a_hand_calculation() {
    let (areas, weights) = (&[0, 0, 0, 0, 1, 1, 2, 2], &[1.0; 8]);
    let (real, shown) = ([ordered([0, 0, 0, 1, 1, 1, 0, 0])], [ordered([0, 1, 1, 1, 1, 1, 0, 1])]);
    let released = Placed { attributes: &shown, areas: &[0, 0, 0, 0, 1, 1, 3, 3], weights };
    // Five of eight true records are 0, so the record added to each area is 5.5 / 9 parts 0.
    let (p, q): (f64, f64) = ((3.0 + 5.5 / 9.0) / 5.0, (1.0 + 5.5 / 9.0) / 5.0);
    let divergence = p * (p / q).ln() + (1.0 - p) * ((1.0 - p) / (1.0 - q)).ln();
    let by_area = &utility(Placed { attributes: &real, areas, weights }, released).unwrap()[0];
    assert!((by_area[0] - 1.0 / (1.0 + divergence)).abs() < 1e-12);
    assert_eq!(by_area[1..], [1.0, 0.0]);
}

#[test]
fn the_classifier_finds_areas_that_show_and_no_others() {
    let (strata, areas, weights) = (blocks(4_000, 1_000), &blocks(4_000, 250), &[1.0; 4_000]);
    let recovered = |spread: u32| {
        let draw = |seed| {
            let mut rng = rng(seed);
            [ordered(areas.iter().map(|&area| area as u32 % 4 * spread + rng.random_range(0..2)))]
        };
        let (real, shown) = (draw(1), draw(2));
        let placed = |attributes| Placed { attributes, areas, weights };
        area_recovered(placed(&real), placed(&shown), &strata).unwrap()
    };
    assert_eq!(area_guessed(&strata, areas).unwrap(), 0.25);
    assert_eq!(recovered(2), 1.0);
    assert!((recovered(0) - 0.25).abs() < 0.03);
}

#[test]
fn geography_in_disguise_is_told_from_ordinary_attributes() {
    let (strata, clusters) = (blocks(400, 100), blocks(400, 10));
    let reveals = |attribute: Attribute| attribute.reveals_clusters(&strata, &clusters);
    assert!(reveals(ordered((0..400).map(|record| record / 10 % 3))), "an altitude");
    assert!(reveals(ordered(0..400)), "a serial number");
    let households = (0..400).map(|record| record / 2 * 77 % 200).collect();
    assert!(reveals(Attribute { scale: Scale::Unordered, levels: households }), "a household's name");
    assert!(!reveals(ordered((0..400).map(|record| record / 100))), "a property of the stratum");
    assert!(!reveals(ordered((0..400).map(|record| record * 77 % 400))), "an income");
    assert!(!reveals(ordered((0..400).map(|record| u32::from(record == 7)))), "a rare event");
}
