//! Formulas that several functions share.

use std::cmp::Ordering;

pub(crate) use cellstat_radio::earth::{RADIUS_KM as EARTH_KM, arc};

/// Longitude and latitude, in degrees.
pub(crate) type Position = (f64, f64);

/// The root mean square [`arc`] from the weighted centre. Weights are positive.
pub(crate) fn gyration(points: &mut [(Position, f64)]) -> Option<f64> {
    for ((lon, _), _) in points.iter_mut().filter(|point| point.0.0.abs() > 180.0) {
        *lon = (*lon + 180.0).rem_euclid(360.0) - 180.0;
    }
    // Sorting also fixes the order of the sums.
    points.sort_unstable_by(|a, b| a.0.0.total_cmp(&b.0.0).then(a.0.1.total_cmp(&b.0.1)));
    let (west, east) = (points.first()?.0.0, points.last()?.0.0);
    if points.len() == 1 {
        return Some(0.0);
    }
    // Longitudes are averaged along the shortest arc that holds them all, which may cross the 180° meridian.
    let gap = |after: usize| points[after].0.0 - points[after - 1].0.0;
    let widest = (1..points.len()).max_by(|&a, &b| gap(a).total_cmp(&gap(b)))?;
    if gap(widest) > west + 360.0 - east {
        points[..widest].iter_mut().for_each(|point| point.0.0 += 360.0);
    }
    let total: f64 = points.iter().map(|point| point.1).sum();
    let mean = |of: &dyn Fn(Position) -> f64| points.iter().map(|&(at, weight)| of(at) * weight).sum::<f64>() / total;
    let centre = (mean(&|at| at.0), mean(&|at| at.1));
    Some(mean(&|at| arc(centre, at).powi(2)).sqrt())
}

/// −Σ p·log p, where p is a positive weight over `total`. The order of the weights cannot change the result.
pub(crate) fn entropy(weights: impl Iterator<Item = f64>, total: f64, log: impl Fn(f64) -> f64) -> f64 {
    const MANY: usize = 256;
    match weights.size_hint().1 {
        Some(..MANY) => entropy_by_counts::<16>(weights, total, log),
        _ => entropy_by_counts::<MANY>(weights, total, log),
    }
}

/// Most weights are counts below `SMALL`, which need only one logarithm each.
fn entropy_by_counts<const SMALL: usize>(
    weights: impl Iterator<Item = f64>,
    total: f64,
    log: impl Fn(f64) -> f64,
) -> f64 {
    // Integer sums are exact, and no entropy reaches the 64 at which these would overflow.
    const SCALE: f64 = (1u64 << 57) as f64;
    let term = |weight: f64| (-(weight / total) * log(weight / total) * SCALE) as i64;
    let (mut small, mut sum) = ([0i64; SMALL], 0);
    for weight in weights {
        match small.get_mut(weight as u32 as usize).filter(|_| f64::from(weight as u32) == weight) {
            Some(times) => *times += 1,
            None => sum += term(weight),
        }
    }
    let repeated = (0u32..).zip(small).filter(|(_, times)| *times > 0);
    (sum + repeated.map(|(weight, times)| times * term(weight.into())).sum::<i64>()) as f64 / SCALE
}

/// Whole numbers by value, so that 9 is before 10, and then other text.
pub(crate) fn compare_identifiers(a: &str, b: &str) -> Ordering {
    let rank = |id: &str| id.parse::<i128>().unwrap_or(i128::MAX);
    rank(a).cmp(&rank(b)).then_with(|| a.cmp(b))
}
