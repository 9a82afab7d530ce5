//! The part of the effects that changes with time: in each area an autoregression with the variance τ².
//!
//! With B the covariance of that part plus diag ψ, a Kalman filter solves B in one pass each way.

use rand_chacha::ChaCha8Rng;

use crate::random::normal;

/// One row. They are listed by area and then by period.
pub(super) struct Step {
    pub row: usize,
    pub area: usize,
    /// Which of the distinct gaps lies between it and the step before. The first of an area has an infinite one.
    pub gap: usize,
    /// Infinite without a sample.
    pub psi: f64,
}

pub(super) struct Series<'a> {
    steps: &'a [Step],
    tau2: f64,
    /// The correlation across each distinct gap.
    carried: Vec<f64>,
    /// For each step: its variance given the earlier samples, and the precision of what its own sample adds.
    filter: Vec<(f64, f64)>,
    /// Of B.
    pub log_determinant: f64,
}

impl<'a> Series<'a> {
    pub fn new(steps: &'a [Step], tau2: f64, carried: Vec<f64>) -> Self {
        let (mut filter, mut known, mut log_determinant) = (Vec::with_capacity(steps.len()), 0.0, 0.0);
        for step in steps {
            let variance = tau2 - carried[step.gap].powi(2) * known;
            let precision = 1.0 / (variance + step.psi);
            if precision > 0.0 {
                log_determinant -= precision.ln();
            }
            known = tau2 - variance + variance * variance * precision;
            filter.push((variance, precision));
        }
        Self { steps, tau2, carried, filter, log_determinant }
    }

    /// B⁻¹v.
    pub fn solve(&self, vector: &[f64]) -> Vec<f64> {
        let (mut result, mut level) = (vec![0.0; vector.len()], 0.0);
        for (step, (variance, precision)) in self.steps.iter().zip(&self.filter) {
            level *= self.carried[step.gap];
            result[step.row] = (vector[step.row] - level) * precision;
            level += variance * result[step.row];
        }
        let mut later = 0.0;
        for (step, (variance, precision)) in self.steps.iter().zip(&self.filter).rev() {
            result[step.row] -= variance * precision * later;
            later = self.carried[step.gap] * (later + result[step.row]);
        }
        result
    }

    /// The covariance of this part, times v.
    pub fn spread(&self, vector: &[f64]) -> Vec<f64> {
        let (mut result, mut earlier, mut later) = (vec![0.0; vector.len()], 0.0, 0.0);
        for step in self.steps {
            earlier = self.carried[step.gap] * earlier + vector[step.row];
            result[step.row] = earlier;
        }
        for step in self.steps.iter().rev() {
            result[step.row] = self.tau2 * (result[step.row] + later);
            later = self.carried[step.gap] * (later + vector[step.row]);
        }
        result
    }

    /// The variance of this part in each row, given all samples and the lasting effects.
    pub fn variances(&self) -> Vec<f64> {
        let (mut result, mut later) = (vec![0.0; self.steps.len()], 0.0);
        for (step, (variance, precision)) in self.steps.iter().zip(&self.filter).rev() {
            let information = precision + (1.0 - variance * precision).powi(2) * later;
            result[step.row] = (variance - variance * variance * information).max(0.0);
            later = self.carried[step.gap].powi(2) * information;
        }
        result
    }

    pub fn draw(&self, rng: &mut ChaCha8Rng) -> Vec<f64> {
        let fresh: Vec<f64> = self.carried.iter().map(|kept| (self.tau2 * (1.0 - kept * kept)).sqrt()).collect();
        let (mut result, mut level) = (vec![0.0; self.steps.len()], 0.0);
        for step in self.steps {
            level = self.carried[step.gap] * level + fresh[step.gap] * normal(rng);
            result[step.row] = level;
        }
        result
    }
}
