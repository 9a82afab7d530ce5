//! The Cholesky factor of a dense matrix.

use crate::Error;
use crate::error::Result;
use crate::numeric::{add_scaled, dot};

/// L with LL′ equal to a positive definite matrix. Row k has k + 1 entries.
pub(crate) struct Triangle(Vec<Vec<f64>>);

impl Triangle {
    /// `entry(row, column)` is asked for the lower triangle only.
    pub fn new(size: usize, entry: impl Fn(usize, usize) -> f64) -> Result<Self> {
        let mut factor = Self(Vec::with_capacity(size));
        for row in 0..size {
            let mut own = factor.forward((0..row).map(|column| entry(row, column)).collect());
            let pivot = Some(entry(row, row) - dot(&own, &own)).filter(|&pivot| pivot > 0.0).ok_or(Error::Singular)?;
            own.push(pivot.sqrt());
            factor.0.push(own);
        }
        Ok(factor)
    }

    /// Of LL′.
    pub fn log_determinant(&self) -> f64 {
        self.0.iter().enumerate().map(|(k, row)| 2.0 * row[k].ln()).sum()
    }

    /// L⁻¹v.
    pub fn forward(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for (k, row) in self.0.iter().enumerate() {
            vector[k] = (vector[k] - dot(&row[..k], &vector[..k])) / row[k];
        }
        vector
    }

    /// L′⁻¹v.
    pub fn backward(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for (k, row) in self.0.iter().enumerate().rev() {
            vector[k] /= row[k];
            let solved = vector[k];
            add_scaled(&mut vector[..k], -solved, row);
        }
        vector
    }

    /// (LL′)⁻¹v.
    pub fn solve(&self, vector: Vec<f64>) -> Vec<f64> {
        self.backward(self.forward(vector))
    }

    /// v′(LL′)⁻¹v.
    pub fn inverse_form(&self, vector: Vec<f64>) -> f64 {
        let solved = self.forward(vector);
        dot(&solved, &solved)
    }

    /// Lv.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        self.0.iter().map(|row| dot(row, &vector[..row.len()])).collect()
    }
}
