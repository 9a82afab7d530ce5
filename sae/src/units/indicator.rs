//! What is estimated of an area's values.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use crate::numeric::{dot, normal_tail};

/// A summary of the values in an area.
///
/// ```
/// use cellstat_sae::units::Indicator;
///
/// let (incomes, people) = ([50.0, 150.0], [1.0, 3.0]);
/// assert_eq!(Indicator::Headcount(100.0).of(&incomes, &people), 0.25);
/// assert_eq!(Indicator::Gap(100.0).of(&incomes, &people), 0.125);
/// assert_eq!(Indicator::Gini.of(&incomes, &people), 0.15);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Indicator {
    /// Their mean.
    Mean,
    /// The share below this poverty line.
    Headcount(f64),
    /// The mean shortfall from this poverty line, as a share of it.
    Gap(f64),
    /// The Gini coefficient.
    Gini,
}

impl Indicator {
    /// What one value adds to the indicator. The Gini coefficient is no average, and gets the value itself.
    pub fn term(self, value: f64) -> f64 {
        match self {
            Self::Mean | Self::Gini => value,
            Self::Headcount(line) => f64::from(value < line),
            Self::Gap(line) => (1.0 - value / line).max(0.0),
        }
    }

    /// The indicator of values with those weights.
    pub fn of(self, values: &[f64], weights: &[f64]) -> f64 {
        let total: f64 = weights.iter().sum();
        if self != Self::Gini {
            return values.iter().zip(weights).map(|(&value, weight)| weight * self.term(value)).sum::<f64>() / total;
        }
        let mut sorted: Vec<(f64, f64)> = values.iter().copied().zip(weights.iter().copied()).collect();
        sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (_, sum) = sorted.iter().fold((0.0, 0.0), |(below, sum), (value, weight)| {
            (below + weight, sum + weight * value * (2.0 * below + weight - total))
        });
        if sum == 0.0 { 0.0 } else { sum / (total * dot(values, weights)) }
    }

    /// The same for values on the model's scale, which it may overwrite.
    pub(super) fn of_modelled(self, values: &mut [f64], weights: &[f64], logged: bool) -> f64 {
        match self {
            Self::Headcount(line) if logged => return Self::Headcount(line.ln()).of(values, weights),
            _ if logged => values.iter_mut().for_each(|value| *value = value.exp()),
            _ => (),
        }
        self.of(values, weights)
    }

    /// The weighted mean of the expected terms, for units that are normal on the model's scale.
    pub(super) fn expected(self, means: &[f64], spread: f64, weights: &[f64], logged: bool) -> f64 {
        fn average(means: &[f64], weights: &[f64], term: impl Fn(f64) -> f64) -> f64 {
            means.iter().zip(weights).map(|(&mean, weight)| weight * term(mean)).sum::<f64>()
                / weights.iter().sum::<f64>()
        }
        let (normal, line) = (&*NORMAL, self.line().unwrap_or(1.0));
        let (cut, per_spread) = (if logged { line.ln() } else { line }, 1.0 / spread);
        let (a, level) = (|mean: f64| (cut - mean) * per_spread, |mean: f64| (mean + 0.5 * spread * spread).exp());
        match self {
            Self::Mean | Self::Gini if logged => average(means, weights, level),
            Self::Mean | Self::Gini => average(means, weights, |mean| mean),
            Self::Headcount(_) => average(means, weights, |mean| normal.below(a(mean))),
            Self::Gap(_) if logged => average(means, weights, |mean| {
                normal.below(a(mean)) - level(mean) * normal.below(a(mean) - spread) / line
            }),
            Self::Gap(_) => {
                average(means, weights, |mean| spread * (a(mean) * normal.below(a(mean)) + density(a(mean))) / line)
            }
        }
    }

    pub(super) fn line(self) -> Option<f64> {
        match self {
            Self::Headcount(line) | Self::Gap(line) => Some(line),
            Self::Mean | Self::Gini => None,
        }
    }

    pub(super) fn range(self, logged: bool) -> (f64, f64) {
        match self {
            Self::Mean => (if logged { 0.0 } else { f64::NEG_INFINITY }, f64::INFINITY),
            _ => (0.0, 1.0),
        }
    }
}

fn density(z: f64) -> f64 {
    (-0.5 * z * z).exp() / TAU.sqrt()
}

/// Φ as cubic pieces, within 1e-10. A bootstrap needs it for every row of the census in every replicate.
struct NormalTable(Vec<[f64; 4]>);

const REACH: f64 = 9.0;
const PIECES_PER_UNIT: f64 = 64.0;

static NORMAL: LazyLock<NormalTable> = LazyLock::new(|| {
    let end = |knot: usize| knot as f64 / PIECES_PER_UNIT - REACH;
    let piece = |knot: usize| {
        let [(from, out), (to, into)] =
            [end(knot), end(knot + 1)].map(|z| (normal_tail(-z), density(z) / PIECES_PER_UNIT));
        [from, out, 3.0 * (to - from) - 2.0 * out - into, 2.0 * (from - to) + out + into]
    };
    NormalTable((0..=(2.0 * REACH * PIECES_PER_UNIT) as usize).map(piece).collect())
});

impl NormalTable {
    fn below(&self, z: f64) -> f64 {
        if z <= -REACH {
            return 0.0;
        }
        let position = (z.min(REACH) + REACH) * PIECES_PER_UNIT;
        let piece = position as u32;
        let ([a, b, c, d], t) = (self.0[piece as usize], position - f64::from(piece));
        a + t * (b + t * (c + t * d))
    }
}
