//! Moran's I.

use super::Test;
use crate::Neighbours;
use crate::numeric::{mean, normal_tail};

/// Among the areas that have a value, with their weights standardised anew. One-sided, assuming normality.
pub(super) fn test(values: &[Option<f64>], neighbours: &Neighbours) -> Option<Test> {
    if neighbours.rows.len() != values.len() {
        return None;
    }
    let among = neighbours.links().filter(|&(from, to, _)| values[from].is_some() && values[to].is_some());
    let weights = Neighbours::new(values.len(), among).ok()?;
    let known: Vec<f64> = values.iter().flatten().copied().collect();
    let (n, centre) = (known.len() as f64, mean(&known));
    let deviation = |area: usize| values[area].map_or(0.0, |value| value - centre);

    let (mut s0, mut s1, mut cross, mut margins) = (0.0, 0.0, 0.0, vec![0.0; values.len()]);
    for (from, to, weight) in weights.links() {
        let back = weights.rows[to].binary_search_by_key(&from, |link| link.0);
        s0 += weight;
        s1 += weight * (weight + back.map_or(0.0, |at| weights.rows[to][at].1));
        cross += weight * deviation(from) * deviation(to);
        margins[from] += weight;
        margins[to] += weight;
    }
    let s2: f64 = margins.iter().map(|margin| margin * margin).sum();
    let statistic = n / s0 * cross / known.iter().map(|value| (value - centre).powi(2)).sum::<f64>();
    let expected = -1.0 / (n - 1.0);
    let variance = (n * n * s1 - n * s2 + 3.0 * s0 * s0) / (s0 * s0 * (n * n - 1.0)) - expected * expected;
    Test::finite(statistic, normal_tail((statistic - expected) / variance.sqrt()))
}
