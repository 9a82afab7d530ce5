//! Mobility after Marchetti and others (2015), for subscribers and travellers alike.

use crate::measures::{EARTH_KM, entropy};

/// The measures of [`super::Fact::Resident`]: from the trips between each two different places, the number of all
/// trips, and the radius of the stops as an angle.
pub(super) fn measures(moves: impl Iterator<Item = f64>, trips: f64, arc: Option<f64>) -> [Option<f64>; 4] {
    let (entropy, radius) = (entropy(moves, trips, f64::ln), arc.map(|arc| arc * EARTH_KM));
    [Some(entropy), Some(entropy * entropy), radius, radius.map(|radius| radius * radius)]
}
