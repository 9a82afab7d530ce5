//! Split R̂ and the effective number of draws.

use serde::{Deserialize, Serialize};

use crate::numeric::{dot, mean, variance};

/// The worst over σ², the coefficients and the sampled areas.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Convergence {
    /// Near 1 when the chains agree.
    pub r_hat: f64,
    /// How many independent draws would be as precise.
    pub effective_draws: f64,
}

impl Convergence {
    pub(super) fn best() -> Self {
        Self { r_hat: 0.0, effective_draws: f64::INFINITY }
    }

    pub(super) fn worse(self, other: Self) -> Self {
        Self { r_hat: self.r_hat.max(other.r_hat), effective_draws: self.effective_draws.min(other.effective_draws) }
    }

    /// `series` holds the chains one after another.
    pub(super) fn of(series: &[f64], chains: usize) -> Self {
        let length = series.len() / chains / 2;
        let halves = series.chunks_exact(series.len() / chains).flat_map(|chain| chain.chunks_exact(length));
        let centre = |half: &[f64]| {
            let centre = mean(half);
            (centre, half.iter().map(|value| value - centre).collect::<Vec<f64>>())
        };
        let (means, halves): (Vec<f64>, Vec<Vec<f64>>) = halves.map(centre).unzip();
        let count = (halves.len() * length) as f64;
        let covariance =
            |lag: usize| halves.iter().map(|half| dot(&half[lag..], &half[..length - lag])).sum::<f64>() / count;
        let within = covariance(0) * length as f64 / (length - 1) as f64;
        let pooled = covariance(0) + variance(&means);
        let correlation = |lag: usize| 1.0 - (within - covariance(lag)) / pooled;
        // Geyer's rule: sum pairs of autocorrelations for as long as they are positive.
        let pairs = (0..length / 2).map(|pair| correlation(2 * pair) + correlation(2 * pair + 1));
        let time = 2.0 * pairs.take_while(|&pair| pair > 0.0).sum::<f64>() - 1.0;
        Self { r_hat: (pooled / within).sqrt().min(f64::MAX), effective_draws: count / time.max(1.0) }
    }
}
