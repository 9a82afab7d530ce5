//! Great-circle distances against the arcsine of the standard library.

use cellstat_radio::earth::{Direction, arc, arc_of_chord};

#[test]
fn short_and_long_arcs_are_exact_to_the_last_digits() {
    for chord in (1..=2000).map(|step| f64::from(step) / 1000.0).chain([1e-9, 0.199_999_999]) {
        assert!((arc_of_chord(chord) / (2.0 * (chord / 2.0).asin()) - 1.0).abs() < 1e-15, "{chord}");
    }
    for (from, to) in [((-17.4, 14.7), (-17.39, 14.71)), ((179.9, -16.0), (-179.8, -17.0)), ((0.0, 0.0), (90.0, 45.0))]
    {
        assert!((Direction::new(from).arc_to(Direction::new(to)) - arc(from, to)).abs() < 1e-15);
    }
}
