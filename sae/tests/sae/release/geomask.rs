use cellstat_sae::release::{Displaced, Geomask};

use super::rng;

const DAKAR: (f64, f64) = (-17.4467, 14.6937);

/// By the chord between the two points, which shares no formula with the displacement.
fn km(a: (f64, f64), b: (f64, f64)) -> f64 {
    let unit = |(lon, lat): (f64, f64)| {
        let (lon, lat) = (lon.to_radians(), lat.to_radians());
        [lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin()]
    };
    let chord = unit(a).iter().zip(unit(b)).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
    2.0 * 6371.0088 * (chord / 2.0).asin()
}

fn mask(from: (f64, f64), count: usize, urban: bool, allowed: impl Fn(f64, f64) -> bool) -> Vec<Option<Displaced>> {
    let allowed = |_, lon, lat| allowed(lon, lat);
    Geomask::default().displace(&vec![from; count], &vec![urban; count], allowed, &mut rng(1)).unwrap()
}

fn positions(displaced: Vec<Option<Displaced>>) -> Vec<(f64, f64)> {
    displaced.into_iter().map(|one| one.unwrap().position).collect()
}

/// Kolmogorov-Smirnov at the 0.1% level.
#[track_caller]
fn assert_uniform(values: impl Iterator<Item = f64>) {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    let size = values.len() as f64;
    let gap = values.iter().zip(0..).map(|(value, rank)| (value - f64::from(rank) / size).abs()).fold(0.0, f64::max);
    assert!(gap < 1.95 / size.sqrt(), "{gap}");
    assert!(values[0] >= 0.0 && values[values.len() - 1] <= 1.0);
}

#[test]
fn distance_and_direction_are_uniform_anywhere_on_earth() {
    for from in [DAKAR, (179.999, -16.8), (15.6, 78.2)] {
        let moved = positions(mask(from, 5_000, true, |_, _| true));
        assert!(moved.iter().all(|to| to.0.abs() <= 180.0 && *to != from));
        assert_uniform(moved.iter().map(|&to| km(from, to) / 2.0));
        let east = |lon: f64| ((lon - from.0 + 180.0).rem_euclid(360.0) - 180.0) * from.1.to_radians().cos();
        assert_uniform(moved.iter().map(|to| east(to.0).atan2(to.1 - from.1) / std::f64::consts::TAU + 0.5));
    }
}

#[test]
fn one_rural_cluster_in_a_hundred_may_go_up_to_ten_kilometres() {
    let distances: Vec<f64> =
        positions(mask(DAKAR, 40_000, false, |_, _| true)).iter().map(|&to| km(DAKAR, to)).collect();
    // Half of those 400 stay within 5 km all the same.
    let far = distances.iter().filter(|&&distance| distance > 5.0).count();
    assert!((165..=235).contains(&far), "{far}");
    assert!(distances.iter().all(|&distance| distance <= 10.0));
    assert_uniform(distances.iter().filter(|&&distance| distance <= 5.0).map(|distance| distance / 5.0));
}

#[test]
fn points_stay_on_their_side_of_a_border() {
    let displaced = mask(DAKAR, 500, false, |lon, _| lon <= DAKAR.0);
    assert!(displaced.iter().all(|one| one.is_some_and(|one| one.position.0 <= DAKAR.0 && !one.cramped)));
}

#[test]
fn the_search_ends_in_a_tiny_area_and_never_gives_the_true_point() {
    let displaced = mask(DAKAR, 20, false, |lon, lat| km(DAKAR, (lon, lat)) < 0.0003);
    assert!(displaced.iter().any(|one| one.unwrap().cramped));
    assert!(positions(displaced).into_iter().all(|to| to != DAKAR && km(DAKAR, to) < 0.0003));
    assert_eq!(mask(DAKAR, 1, false, |lon, lat| km(DAKAR, (lon, lat)) < 0.00001), [None]);
}

#[test]
fn a_distance_of_nothing_is_refused() {
    let mut mask = Geomask::default();
    mask.urban_km = 0.0;
    assert!(mask.displace(&[DAKAR], &[true], |_, _, _| true, &mut rng(1)).is_err());
}
