use cellstat_sae::spree::poverty::{Index, People};

use super::assert_within;

fn global_index() -> Index {
    Index::new(&[[1.0 / 6.0; 4].to_vec(), [1.0 / 18.0; 6].to_vec()].concat(), 1.0 / 3.0).unwrap()
}

#[test]
fn every_profile_is_judged_as_in_whole_eighteenths() {
    for profile in 0..1024_u32 {
        let eighteenths = 3 * (profile & 15).count_ones() + (profile >> 4).count_ones();
        assert_eq!(global_index().is_poor(profile), eighteenths >= 6, "{profile:b}");
    }
}

#[test]
fn measures_match_a_hand_calculation() {
    // 20 people score 6/18, 30 score 10/18, and 50 score 3/18.
    let measures = global_index().measure(&People::from([(0b11, 20.0), (0b1_0111, 30.0), (0b1, 50.0)]));
    assert_within(measures.headcount, 0.5, 1e-12);
    assert_within(measures.intensity, 420.0 / 18.0 / 50.0, 1e-12);
    assert_within(measures.index, 420.0 / 18.0 / 100.0, 1e-12);
    let expected = [150.0, 150.0, 90.0, 0.0, 30.0, 0.0, 0.0, 0.0, 0.0, 0.0];
    measures.contributions.iter().zip(expected).for_each(|(&part, sum)| assert_within(part, sum / 420.0, 1e-12));
    let nobody_poor = global_index().measure(&People::from([(0b1, 50.0)]));
    assert!(nobody_poor.index == 0.0 && nobody_poor.intensity.is_nan());
}

#[test]
fn the_updated_poor_have_their_areas_numbers_and_the_surveys_deprivations() {
    let index = Index::new(&[1.0; 3], 0.6).unwrap();
    let area = |n: [f64; 4]| People::from([(0b011, n[0]), (0b101, n[1]), (0b110, n[2]), (0b111, n[3]), (0b001, 99.0)]);
    let (census, survey) = ([area([10.0, 20.0, 5.0, 30.0]), area([40.0, 5.0, 5.0, 2.0])], area([3.0, 3.0, 3.0, 1.0]));
    let (now, met) = index.update(&census, &[70.0, 30.0], &survey);
    assert!(met);
    assert_within(now[0].values().sum(), 70.0, 1e-9);
    // Three rates and the total fix all four profiles.
    for (profile, people) in [(0b011, 30.0), (0b101, 30.0), (0b110, 30.0), (0b111, 10.0)] {
        assert_within(now[0][&profile] + now[1][&profile], people, 1e-3);
    }
}

#[test]
fn deprivations_that_the_census_never_saw_leave_the_mix_as_it_was() {
    let index = Index::new(&[1.0; 3], 0.6).unwrap();
    let (now, met) = index.update(&[People::from([(0b011, 4.0)])], &[9.0], &People::from([(0b110, 1.0)]));
    assert_eq!((now, met), (vec![People::from([(0b011, 9.0)])], false));
}
