//! Distances on a sphere of the Earth's mean radius.
//!
//! ```
//! use cellstat_radio::earth::{RADIUS_KM, arc};
//!
//! // From the equator to the pole.
//! assert_eq!((RADIUS_KM * arc((0.0, 0.0), (0.0, 90.0))).round(), 10_008.0);
//! ```

/// The mean radius of the Earth.
pub const RADIUS_KM: f64 = 6371.0088;

/// The great-circle angle, in radians, between two positions given as longitude and latitude in degrees.
#[inline]
pub fn arc(from: (f64, f64), to: (f64, f64)) -> f64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let sum = haversine(to.1 - from.1) + from.1.to_radians().cos() * to.1.to_radians().cos() * haversine(to.0 - from.0);
    arc_of_chord(2.0 * sum.sqrt())
}

/// The same angle, from the straight line between the two positions on a sphere of radius 1.
#[inline]
pub fn arc_of_chord(chord: f64) -> f64 {
    2.0 * (chord / 2.0).min(1.0).asin()
}
