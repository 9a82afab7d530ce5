//! The Shapiro-Wilk test, by Royston's (1995) approximations, and Q-Q plots.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::Test;
use crate::numeric::{dot, mean, normal_quantile, normal_tail, sort, variance};

/// More points than a plot can show are thinned evenly.
const MOST_POINTS: usize = 1000;

/// How nearly normal some values are.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Normality {
    /// `None` for more than 5,000 values, or equal ones.
    pub shapiro_wilk: Option<Test>,
    /// Ascending pairs of a normal quantile and a standardised value; empty when the values are equal.
    pub qq: Vec<[f64; 2]>,
}

impl Normality {
    pub(super) fn of(mut values: Vec<f64>) -> Self {
        sort(&mut values);
        let (count, centre, spread) = (values.len(), mean(&values), variance(&values).sqrt());
        let points = if spread > 0.0 { count.min(MOST_POINTS) } else { 0 };
        let ranks = (0..points).map(|point| point * (count - 1) / (points - 1));
        let qq = ranks.map(|rank| [expected_score(rank, count), (values[rank] - centre) / spread]).collect();
        Self { shapiro_wilk: shapiro_wilk(&values), qq }
    }
}

/// Tests whether 3 to 5,000 values, not all equal, come from a normal distribution.
pub fn shapiro_wilk(values: &[f64]) -> Option<Test> {
    let count = values.len();
    if !(3..=5000).contains(&count) {
        return None;
    }
    let centre = mean(values);
    let mut centred: Vec<f64> = values.iter().map(|value| value - centre).collect();
    sort(&mut centred);
    if centred[0] == centred[count - 1] {
        return None;
    }
    let w = dot(&weights(count), &centred).powi(2) / dot(&centred, &centred);
    let w = w.is_finite().then_some(w.min(1.0))?;
    Test::finite(w, p_value(w, count))
}

/// Blom's approximation of a normal order statistic.
fn expected_score(rank: usize, count: usize) -> f64 {
    normal_quantile((rank as f64 + 0.625) / (count as f64 + 0.25))
}

fn weights(count: usize) -> Vec<f64> {
    const TAILS: [[f64; 6]; 2] = [
        [0.0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056],
        [0.0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633],
    ];
    let mut weights: Vec<f64> = (0..count).map(|rank| expected_score(rank, count)).collect();
    let length = dot(&weights, &weights).sqrt();
    let corrected = usize::from(count > 3) + usize::from(count > 5);
    let mut unassigned = 1.0;
    for (rank, terms) in TAILS.iter().enumerate().take(corrected) {
        let weight = polynomial(terms, (count as f64).sqrt().recip()) - weights[rank] / length;
        (weights[rank], weights[count - 1 - rank]) = (-weight, weight);
        unassigned -= 2.0 * weight * weight;
    }
    let middle = &mut weights[corrected..count - corrected];
    let factor = (unassigned / dot(middle, middle)).sqrt();
    middle.iter_mut().for_each(|weight| *weight *= factor);
    weights
}

fn p_value(w: f64, count: usize) -> f64 {
    let (n, deficit) = (count as f64, (1.0 - w).ln());
    let (score, centre, log_spread) = match count {
        3 => return (6.0 / PI * w.sqrt().asin() - 2.0).clamp(0.0, 1.0),
        4..=11 => (
            -(0.459 * n - 2.273 - deficit).max(0.0).ln(),
            polynomial(&[0.544, -0.39978, 0.025054, -6.714e-4], n),
            polynomial(&[1.3822, -0.77857, 0.062767, -0.0020322], n),
        ),
        _ => (
            deficit,
            polynomial(&[-1.5861, -0.31082, -0.083751, 0.0038915], n.ln()),
            polynomial(&[-0.4803, -0.082676, 0.0030302], n.ln()),
        ),
    };
    normal_tail((score - centre) / log_spread.exp())
}

fn polynomial(terms: &[f64], x: f64) -> f64 {
    terms.iter().rev().fold(0.0, |sum, term| sum * x + term)
}
