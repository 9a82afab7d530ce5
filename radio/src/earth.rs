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
    /// The series of the arcsine. Up to 1,270 km, these terms reach the last digit in a fifth of the time.
    const TERMS: [f64; 8] =
        [1.0, 1.0 / 6.0, 3.0 / 40.0, 5.0 / 112.0, 35.0 / 1152.0, 63.0 / 2816.0, 231.0 / 13312.0, 143.0 / 10240.0];
    let sine = chord / 2.0;
    if sine < 0.1 {
        let square = sine * sine;
        let fourth = square * square;
        let pair = |at: usize| TERMS[at] + TERMS[at + 1] * square;
        return chord * (pair(0) + fourth * (pair(2) + fourth * (pair(4) + fourth * pair(6))));
    }
    2.0 * sine.min(1.0).asin()
}

/// A position as a point on the sphere of radius 1, for whoever needs many arcs between few positions.
#[derive(Clone, Copy, Debug)]
pub struct Direction([f64; 3]);

impl Direction {
    /// From longitude and latitude in degrees.
    #[inline]
    pub fn new((lon, lat): (f64, f64)) -> Self {
        let ((sin_lon, cos_lon), (sin_lat, cos_lat)) = (lon.to_radians().sin_cos(), lat.to_radians().sin_cos());
        Self([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])
    }

    /// As [`arc`].
    #[inline]
    pub fn arc_to(self, other: Self) -> f64 {
        let [x, y, z] = [self.0[0] - other.0[0], self.0[1] - other.0[1], self.0[2] - other.0[2]];
        arc_of_chord((x * x + y * y + z * z).sqrt())
    }
}
