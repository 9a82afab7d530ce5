//! Estimates against an outside truth, such as a later census.

use serde::{Deserialize, Serialize};

use crate::numeric::{dot, mean, normal_quantile};

/// How well estimates agree with the truth, with every area counting the same. What cannot be computed is `None`.
///
/// ```
/// let pairs = [(2.0, 1.0), (2.5, 2.0), (4.5, 3.0)];
/// let agreement = cellstat_sae::diagnostics::Agreement::of(&pairs, &[]).unwrap();
/// assert_eq!((agreement.bias, agreement.relative_bias, agreement.spearman), (1.0, Some(0.5), Some(1.0)));
/// ```
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Agreement {
    /// How many were compared.
    pub areas: usize,
    /// The mean of estimate less truth.
    pub bias: f64,
    /// The mean size of that error.
    pub absolute_error: f64,
    /// The root of its mean square.
    pub rmse: f64,
    /// The bias over the mean truth.
    pub relative_bias: Option<f64>,
    /// The RMSE over the mean truth.
    pub relative_rmse: Option<f64>,
    /// The correlation of estimates and truth.
    pub pearson: Option<f64>,
    /// That of their ranks.
    pub spearman: Option<f64>,
    /// Of the regression of the truth on the estimates.
    pub adjusted_r2: Option<f64>,
    /// The share of the intervals that hold the truth.
    pub coverage: Option<f64>,
}

impl Agreement {
    /// The interval at a `level` such as 0.95, for an estimate that comes with only a variance.
    pub fn normal_interval(estimate: f64, variance: f64, level: f64) -> Option<(f64, f64)> {
        let reach = normal_quantile(0.5 + level / 2.0) * variance.sqrt();
        reach.is_finite().then_some((estimate - reach, estimate + reach))
    }

    /// From pairs of an estimate and its truth, and whether each interval that there is holds the truth.
    pub fn of(pairs: &[(f64, f64)], covered: &[bool]) -> Option<Self> {
        let (estimates, truths): (Vec<f64>, Vec<f64>) = pairs.iter().copied().unzip();
        let (count, finite) = (pairs.len() as f64, |value: f64| value.is_finite().then_some(value));
        let average = |term: fn(f64) -> f64| pairs.iter().map(|pair| term(pair.0 - pair.1)).sum::<f64>() / count;
        let (bias, rmse) = (finite(average(|error| error))?, average(|error| error * error).sqrt());
        let pearson = correlation(&estimates, &truths);
        Some(Self {
            areas: pairs.len(),
            bias,
            absolute_error: average(f64::abs),
            rmse,
            relative_bias: finite(bias / mean(&truths).abs()),
            relative_rmse: finite(rmse / mean(&truths).abs()),
            pearson,
            spearman: correlation(&ranks(&estimates), &ranks(&truths)),
            adjusted_r2: pearson.filter(|_| count > 2.0).map(|r| 1.0 - (1.0 - r * r) * (count - 1.0) / (count - 2.0)),
            coverage: finite(covered.iter().filter(|&&holds| holds).count() as f64 / covered.len() as f64),
        })
    }
}

fn correlation(a: &[f64], b: &[f64]) -> Option<f64> {
    let centred = |values: &[f64]| {
        let (centre, _) = crate::sample::standardisation(values)?;
        Some(values.iter().map(|value| value - centre).collect::<Vec<_>>())
    };
    let (a, b) = (centred(a)?, centred(b)?);
    Some(dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt())
}

/// Equal values share the mean of their ranks.
fn ranks(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    crate::numeric::sort(&mut sorted);
    let twice =
        |value: &f64| sorted.partition_point(|other| other < value) + sorted.partition_point(|other| other <= value);
    values.iter().map(|value| twice(value) as f64 / 2.0).collect()
}
