//! Weighted least squares in reusable space.

use crate::error::Result;
use crate::numeric::{add_scaled, dot, invert, multiply};
use crate::sample::Sample;

#[derive(Clone)]
pub(crate) struct Regression {
    pub beta: Vec<f64>,
    /// (X′WX)⁻¹.
    pub covariance: Vec<f64>,
    /// Of X′WX.
    pub log_determinant: f64,
    pub residuals: Vec<f64>,
    /// WX, by column.
    weighted: Vec<Vec<f64>>,
    /// X′Wy.
    moments: Vec<f64>,
}

impl Regression {
    pub fn new(sample: &Sample) -> Self {
        Self::sized(&sample.x)
    }

    /// For columns like `x`.
    pub fn sized(x: &[Vec<f64>]) -> Self {
        let size = x.len();
        Self {
            beta: vec![0.0; size],
            covariance: vec![0.0; size * size],
            log_determinant: 0.0,
            residuals: x[0].clone(),
            weighted: x.to_vec(),
            moments: vec![0.0; size],
        }
    }

    pub fn fit(&mut self, x: &[Vec<f64>], y: &[f64], weights: &[f64]) -> Result<()> {
        let size = x.len();
        for (a, weighted) in self.weighted.iter_mut().enumerate() {
            for ((product, x), weight) in weighted.iter_mut().zip(&x[a]).zip(weights) {
                *product = x * weight;
            }
            self.moments[a] = dot(weighted, y);
            for (b, column) in x[..=a].iter().enumerate() {
                let product = dot(weighted, column);
                (self.covariance[a * size + b], self.covariance[b * size + a]) = (product, product);
            }
        }
        self.log_determinant = invert(&mut self.covariance, size)?;
        multiply(&mut self.beta, &self.covariance, &self.moments);
        self.residuals.copy_from_slice(y);
        for (column, beta) in x.iter().zip(&self.beta) {
            add_scaled(&mut self.residuals, -beta, column);
        }
        Ok(())
    }

    /// tr((X′WX)⁻¹X′W²X), which is tr(V⁻¹ − P): what estimating β costs.
    pub fn trace(&self) -> f64 {
        let (size, mut trace) = (self.beta.len(), 0.0);
        for (a, column) in self.weighted.iter().enumerate() {
            trace += self.covariance[a * size + a] * dot(column, column);
            for (b, other) in self.weighted[..a].iter().enumerate() {
                trace += 2.0 * self.covariance[a * size + b] * dot(column, other);
            }
        }
        trace
    }
}
