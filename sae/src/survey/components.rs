//! The variance within clusters, and that between the clusters of one area: a nested analysis of variance.
//!
//! Only clusters of the same area are compared. Differences between areas are what a model looks for, not noise.

use crate::quadrature::FIVE_POINTS;

/// With fewer degrees of freedom the variance within clusters is not told apart from that between them.
const LEAST_WITHIN: f64 = 10.0;

/// The records that one cluster has in one area.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    /// Σw.
    pub weight: f64,
    pub mean: f64,
    /// Σw²/(Σw)², which turns the variance of a record into that of the mean.
    pub concentration: f64,
    /// The variance of its records, times `freedom`.
    pub squares: f64,
    pub freedom: f64,
    /// The share of its stratum's clusters that were not drawn.
    pub undrawn: f64,
}

impl Cell {
    /// From weights and values.
    pub fn new(records: &[(f64, f64)], undrawn: f64) -> Self {
        // Measuring from the first value keeps the mean of equal values exact.
        let (origin, weight) = (records[0].1, records.iter().map(|record| record.0).sum::<f64>());
        let mean = origin + records.iter().map(|(w, y)| w * (y - origin)).sum::<f64>() / weight;
        let concentration: f64 = records.iter().map(|(w, _)| (w / weight).powi(2)).sum();
        let spread: f64 = records.iter().map(|(w, y)| w / weight * (y - mean).powi(2)).sum();
        Self {
            weight,
            mean,
            concentration,
            squares: spread / concentration,
            freedom: 1.0 / concentration - 1.0,
            undrawn,
        }
    }

    /// In other units.
    pub fn scaled(self, factor: f64) -> Self {
        Self { mean: self.mean * factor, squares: self.squares * factor * factor, ..self }
    }
}

/// Clusters that would have one mean, but for chance.
pub(super) type Peers = Vec<Cell>;

/// The pooled variance of records around their cluster's mean.
pub(super) fn within<'a>(groups: impl IntoIterator<Item = &'a Peers>) -> Option<f64> {
    let cells = groups.into_iter().flatten();
    let (squares, freedom) = cells.fold((0.0, 0.0), |sums, cell| (sums.0 + cell.squares, sums.1 + cell.freedom));
    (freedom >= LEAST_WITHIN).then(|| squares / freedom)
}

/// The clusters beyond the first of each group.
pub(super) fn comparisons(groups: &[Peers]) -> usize {
    groups.iter().map(|peers| peers.len() - 1).sum()
}

/// The variance between clusters: its estimate, then the other values of [`FIVE_POINTS`] in its distribution.
///
/// At the true variance, Cochran's Q follows χ². So each quantile of χ² gives one plausible value (Paule and Mandel
/// 1982; Viechtbauer 2007). There must be [`comparisons`].
pub(super) fn between(groups: &[Peers], within: f64) -> [f64; 5] {
    let freedom = comparisons(groups) as f64;
    let estimate = solve(groups, within, freedom);
    if within + estimate <= 0.0 {
        return [0.0; 5];
    }
    // Skewed or rare values make Q vary more than χ² does, which counts as fewer degrees of freedom.
    let terms = || groups.iter().map(|peers| (cochran(peers, within, estimate), (peers.len() - 1) as f64));
    let total: f64 = terms().map(|term| term.0).sum();
    let scatter: f64 = terms().map(|(term, own)| (term - total * own / freedom).powi(2)).sum();
    let ninth = 2.0 / (9.0 * (2.0 * total * total / scatter).min(freedom).max(3.0));
    // Wilson and Hilferty's quantile of χ² over its degrees of freedom.
    let ratio = |z: f64| (1.0 - ninth + z * ninth.sqrt()).powi(3).max(0.05);
    FIVE_POINTS.map(|(z, _)| if z == 0.0 { estimate } else { solve(groups, within, freedom * ratio(z)) })
}

fn cochran(peers: &Peers, within: f64, between: f64) -> f64 {
    let precision = |cell: &Cell| 1.0 / (between + within * cell.concentration);
    let offset = |cell: &Cell| cell.mean - peers[0].mean;
    let total: f64 = peers.iter().map(precision).sum();
    let centre = peers.iter().map(|cell| precision(cell) * offset(cell)).sum::<f64>() / total;
    peers.iter().map(|cell| precision(cell) * (offset(cell) - centre).powi(2)).sum()
}

/// The variance, 0 or more, at which Q equals the target. 1/Q is nearly linear in it, so secants are quick.
fn solve(groups: &[Peers], within: f64, target: f64) -> f64 {
    let q = |within: f64, between: f64| groups.iter().map(|peers| cochran(peers, within, between)).sum::<f64>();
    let mut high = q(0.0, 1.0) / target;
    if within <= 0.0 {
        return high;
    }
    let at_zero = target / q(within, 0.0);
    if at_zero >= 1.0 {
        return 0.0;
    }
    for _ in 0..100 {
        let ratio = target / q(within, high);
        if ratio - 1.0 < 1e-12 {
            break;
        }
        high *= (1.0 - at_zero) / (ratio - at_zero);
    }
    high
}
