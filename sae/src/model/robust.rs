//! The robust model of Sinha and Rao (2009): Huber's function caps what one area can do to β, σ² and its own effect.

use std::sync::Arc;

use rand_chacha::ChaCha8Rng;

use super::regression::Regression;
use super::{Drawn, Solution, Solver, draw_direct_estimates, draw_independent_effects};
use crate::error::Result;
use crate::numeric::{HUBER, combine, extent, multiply, variance};
use crate::sample::Sample;

/// The mean square of Huber's function of a standard normal value.
const NORMAL_SQUARE: f64 = 0.710_164_548_269;

#[derive(Clone)]
pub(super) struct Robust {
    sample: Arc<Sample>,
    y: Vec<f64>,
    /// h(r)/(rv), and the regression with them.
    weights: Vec<f64>,
    regression: Regression,
}

impl Robust {
    pub fn new(sample: Arc<Sample>) -> Self {
        Self { y: sample.y.clone(), weights: sample.psi.clone(), regression: Regression::new(&sample), sample }
    }

    /// Alternates β and σ² until neither moves.
    fn settle(&mut self, mut sigma2: f64, tolerance: f64) -> Result<f64> {
        let (psi, negligible) = (&self.sample.psi, 1e-8 * extent(&self.sample.psi).0);
        self.weights.iter_mut().zip(psi).for_each(|(weight, psi)| *weight = 1.0 / (sigma2 + psi));
        for _ in 0..20_000 {
            self.regression.fit(&self.sample.x, &self.y, &self.weights)?;
            let residuals = &self.regression.residuals;
            let (squares, precision) = residuals.iter().zip(psi).fold((0.0, 0.0), |(squares, precision), (e, psi)| {
                let v = sigma2 + psi;
                (squares + (e * e / v).min(HUBER * HUBER) / v, precision + 1.0 / v)
            });
            let next = Some(sigma2 * squares / (NORMAL_SQUARE * precision)).filter(|&next| next > negligible);
            let mut moved = (next.unwrap_or(0.0) - sigma2).abs() / sigma2.max(negligible);
            sigma2 = next.unwrap_or(0.0);
            for ((weight, e), psi) in self.weights.iter_mut().zip(residuals).zip(psi) {
                let next = (HUBER * (sigma2 + psi).sqrt() / e.abs()).min(1.0) / (sigma2 + psi);
                moved = moved.max((next / std::mem::replace(weight, next) - 1.0).abs());
            }
            if moved < tolerance {
                break;
            }
        }
        Ok(sigma2)
    }

    /// A diag(v) A′, with A = (X′WX)⁻¹X′W.
    fn covariance(&self, sigma2: f64) -> Vec<f64> {
        let size = self.sample.x.len();
        let (mut covariance, mut influence) = (vec![0.0; size * size], vec![0.0; size]);
        for (row, (weight, psi)) in self.weights.iter().zip(&self.sample.psi).enumerate() {
            let x: Vec<f64> = self.sample.x.iter().map(|column| weight * column[row]).collect();
            multiply(&mut influence, &self.regression.covariance, &x);
            for (at, entry) in covariance.iter_mut().enumerate() {
                *entry += (sigma2 + psi) * influence[at / size] * influence[at % size];
            }
        }
        covariance
    }
}

/// The share of its residual `e` that an area keeps as its effect.
fn kept(e: f64, sigma2: f64, psi: f64) -> f64 {
    if e.abs() <= HUBER * (sigma2 + psi) / sigma2.max(psi).sqrt() {
        sigma2 / (sigma2 + psi)
    } else if psi > sigma2 {
        HUBER * sigma2 / (psi.sqrt() * e.abs())
    } else {
        1.0 - HUBER * psi / (sigma2.sqrt() * e.abs())
    }
}

impl Solver for Robust {
    fn duplicate(&self) -> Box<dyn Solver> {
        Box::new(self.clone())
    }

    fn solve(&mut self, start: Option<&Solution>, solution: &mut Solution) -> Result<()> {
        // σ² moves by factors, so it could never leave 0.
        let least = extent(&self.sample.psi).0;
        let sigma2 = match start {
            Some(start) => self.settle(start.sigma2.max(least), 1e-4)?,
            None => self.settle(variance(&self.y).max(least), 1e-11)?,
        };
        (solution.sigma2, solution.covariance) = (sigma2, self.covariance(sigma2));
        solution.beta.copy_from_slice(&self.regression.beta);
        combine(&mut solution.mean, &self.sample.x_all, &solution.beta);
        solution.variance.fill(sigma2);
        let mut gammas = vec![0.0; self.sample.areas()];
        for ((&area, &psi), &e) in self.sample.sampled.iter().zip(&self.sample.psi).zip(&self.regression.residuals) {
            let gamma = kept(e, sigma2, psi);
            solution.mean[area] += gamma * e;
            (solution.variance[area], gammas[area]) = ((1.0 - gamma).powi(2) * sigma2 + gamma * gamma * psi, gamma);
        }
        solution.gamma = Some(gammas);
        Ok(())
    }

    fn redraw(&mut self, from: &Solution, rng: &mut ChaCha8Rng, truth: &mut [f64]) -> Result<()> {
        draw_independent_effects(&self.sample, from, rng, truth);
        draw_direct_estimates(&self.sample, truth, rng, &mut self.y);
        Ok(())
    }

    fn drawn(&self, row: usize) -> Drawn {
        Drawn::Modelled(self.y[row])
    }

    /// That of the linear predictor with the weights held fixed.
    fn analytic_mse(&self, solution: &Solution) -> Result<Vec<f64>> {
        let (sample, sigma2) = (&self.sample, solution.sigma2);
        let regression_error = |area: usize| sample.quadratic(area, &solution.covariance);
        let mut mse: Vec<f64> = (0..sample.areas()).map(|area| sigma2 + regression_error(area)).collect();
        for (row, (&area, &psi)) in sample.sampled.iter().zip(&sample.psi).enumerate() {
            let gamma = kept(self.regression.residuals[row], sigma2, psi);
            let leverage = self.weights[row] * sample.quadratic(area, &self.regression.covariance);
            mse[area] = (1.0 - gamma).powi(2) * mse[area]
                + gamma * gamma * psi
                + 2.0 * (1.0 - gamma) * leverage * (gamma * (sigma2 + psi) - sigma2);
        }
        Ok(mse)
    }
}
