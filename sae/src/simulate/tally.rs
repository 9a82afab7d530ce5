//! Errors against the truth, collected over runs.

use serde::Serialize;

use crate::numeric::mean;

/// The errors of one estimator, by area.
///
/// ```
/// let mut tally = cellstat_sae::simulate::Tally::default();
/// tally.add(0, 5.0, 4.0, Some([1.0, 3.0, 7.0]));
/// tally.add(0, 1.0, 4.0, Some([1.0, -1.0, 3.0]));
/// let accuracy = tally.accuracy().unwrap();
/// assert_eq!((accuracy.bias, accuracy.coverage), (-1.0, Some(0.5)));
/// ```
#[derive(Clone, Debug, Default)]
pub struct Tally {
    areas: Vec<Sums>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Sums {
    runs: f64,
    errors: f64,
    squares: f64,
    mse: f64,
    covered: f64,
    /// Runs that came with an MSE and an interval.
    assessed: f64,
}

/// How an estimator did.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Accuracy {
    /// Areas that were estimated in at least one run.
    pub areas: usize,
    /// The mean error.
    pub bias: f64,
    /// The mean over areas of each area's absolute bias.
    pub absolute_bias: f64,
    /// The root of the mean squared error.
    pub rmse: f64,
    /// The mean estimated MSE over the true one, less 1.
    pub mse_bias: Option<f64>,
    /// The share of intervals that held the truth.
    pub coverage: Option<f64>,
}

impl Tally {
    /// Counts one estimate; `uncertainty` is its MSE and the ends of its interval.
    pub fn add(&mut self, area: usize, estimate: f64, truth: f64, uncertainty: Option<[f64; 3]>) {
        self.areas.resize(self.areas.len().max(area + 1), Sums::default());
        let sums = &mut self.areas[area];
        sums.runs += 1.0;
        sums.errors += estimate - truth;
        sums.squares += (estimate - truth).powi(2);
        if let Some([mse, lower, upper]) = uncertainty {
            sums.assessed += 1.0;
            sums.mse += mse;
            sums.covered += f64::from((lower..=upper).contains(&truth));
        }
    }

    /// `None` before the first estimate.
    pub fn accuracy(&self) -> Option<Accuracy> {
        let total = |part: fn(&Sums) -> f64| self.areas.iter().map(part).sum::<f64>();
        let (runs, assessed, biases) = (total(|sums| sums.runs), total(|sums| sums.assessed), self.absolute_biases());
        let mse = total(|sums| sums.squares) / runs;
        (runs > 0.0).then(|| Accuracy {
            areas: biases.len(),
            bias: total(|sums| sums.errors) / runs,
            absolute_bias: mean(&biases),
            rmse: mse.sqrt(),
            mse_bias: (assessed > 0.0).then(|| total(|sums| sums.mse) / assessed / mse - 1.0),
            coverage: (assessed > 0.0).then(|| total(|sums| sums.covered) / assessed),
        })
    }

    pub(super) fn absolute_biases(&self) -> Vec<f64> {
        self.areas.iter().filter(|sums| sums.runs > 0.0).map(|sums| (sums.errors / sums.runs).abs()).collect()
    }

    /// For each area, its estimated RMSE over the true one, less 1.
    pub(super) fn rmse_biases(&self) -> Vec<f64> {
        self.areas.iter().map(|sums| (sums.mse / sums.squares).sqrt() - 1.0).collect()
    }
}
