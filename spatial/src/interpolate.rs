//! Values for places that have none.

use geo::Coord;
use rayon::prelude::*;

use crate::earth::{arc_km, upward};

/// For each target, the mean of each column over the sources, weighted by 1 / distance².
///
/// A column has one value per source; sources without one are left out of that column's mean.
///
/// ```
/// let sources = [(-1.0, 0.0).into(), (2.0, 0.0).into()];
/// let means = cellstat_spatial::inverse_distance(&sources, &[vec![Some(10.0), Some(20.0)]], &[(0.0, 0.0).into()]);
/// assert_eq!(means[0][0].map(f64::round), Some(12.0));
/// ```
pub fn inverse_distance(sources: &[Coord], columns: &[Vec<Option<f64>>], targets: &[Coord]) -> Vec<Vec<Option<f64>>> {
    /// A source right at the target outweighs all others, without a division by zero.
    const LEAST_KM: f64 = 1e-9;
    if columns.is_empty() {
        return vec![Vec::new(); targets.len()];
    }
    // One row per source: each column's value, then whether it has one. Adding whole rows vectorises.
    let row = |source: usize| {
        let values = columns.iter().map(move |column| column[source]);
        values.clone().map(|value| value.unwrap_or(0.0)).chain(values.map(|value| f64::from(value.is_some())))
    };
    let table: Vec<f64> = (0..sources.len()).flat_map(row).collect();
    let sources: Vec<_> = sources.iter().copied().map(upward).collect();
    let means = |target: &Coord| {
        let target = upward(*target);
        let mut sums = vec![0.0; 2 * columns.len()];
        for (&source, row) in sources.iter().zip(table.chunks_exact(sums.len())) {
            let weight = arc_km(source, target).max(LEAST_KM).powi(-2);
            sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
        }
        let (values, weights) = sums.split_at(columns.len());
        values.iter().zip(weights).map(|(sum, &weight)| (weight > 0.0).then(|| sum / weight)).collect()
    };
    targets.par_iter().map(means).collect()
}
