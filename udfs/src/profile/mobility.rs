//! Mobility after Marchetti and others (2015), for subscribers and travellers alike.

use super::facts::{Fact, Facts, Measures};
use crate::measures::{EARTH_KM, Position, entropy, gyration};

/// Collects in one allocation, where `collect` would grow a filtered list step by step.
#[inline]
pub(super) fn gathered<T>(values: impl Iterator<Item = T>) -> Vec<T> {
    let mut list = Vec::with_capacity(values.size_hint().1.unwrap_or(0));
    values.for_each(|value| list.push(value));
    list
}

/// How often each distinct value occurs, in the order of the values.
pub(super) fn tally<T: Ord + Copy>(values: impl Iterator<Item = T>) -> Vec<(T, usize)> {
    let mut values = gathered(values);
    values.sort_unstable();
    gathered(values.chunk_by(PartialEq::eq).map(|run| (run[0], run.len())))
}

/// The measures of [`Fact::Resident`], from the origin and destination of each trip and from the stops.
pub(super) fn measures<T: Ord + Copy>(
    facts: &mut Facts,
    trips: impl Iterator<Item = (T, T)>,
    stops: &mut [(Position, f64)],
) -> Measures {
    let pairs = tally(trips);
    let total = pairs.iter().map(|pair| pair.1 as f64).sum();
    let moves = pairs.iter().filter(|((origin, destination), _)| origin != destination);
    let entropy = Some(entropy(moves.map(|pair| pair.1 as f64), total, f64::ln));
    let radius = gyration(stops).map(|arc| arc * EARTH_KM);
    facts.measures([entropy, radius].into_iter().flat_map(|value| [value, value.map(|value| value * value)]))
}

pub(super) fn add_flows(facts: &mut Facts, areas: impl Iterator<Item = (u32, u32)>) {
    for ((origin, destination), trips) in tally(areas) {
        facts.counted(Fact::Flow, origin, destination, trips);
    }
}
