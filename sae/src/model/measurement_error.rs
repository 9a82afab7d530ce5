//! The model of Ybarra and Lohr (2008), for covariates whose errors are independent and of known variance.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use rand_chacha::ChaCha8Rng;

use super::{Drawn, Solution, Solver, draw_direct_estimates, draw_independent_effects};
use crate::Error;
use crate::error::Result;
use crate::numeric::{add_scaled, combine, dot};
use crate::random::normal;
use crate::sample::Sample;

#[derive(Clone)]
pub(super) struct MeasurementError {
    sample: Arc<Sample>,
    /// The error variances by column, over all areas; 0 for exact columns.
    errors: Arc<Vec<Vec<f64>>>,
    /// As observed in the current sample, over all areas.
    x_all: Vec<Vec<f64>>,
    y: Vec<f64>,
    left_out: Option<usize>,
}

/// The sampled rows, by column, and the state of the iteration on them.
struct Equations {
    x: Vec<Vec<f64>>,
    errors: Vec<Vec<f64>>,
    y: Vec<f64>,
    psi: Vec<f64>,
    weights: Vec<f64>,
    residuals: Vec<f64>,
}

impl MeasurementError {
    pub fn new(sample: Arc<Sample>) -> Self {
        let given = [None].into_iter().chain(sample.columns.iter().map(|column| column.error_variances.clone()));
        let errors = Arc::new(given.map(|errors| errors.unwrap_or_else(|| vec![0.0; sample.areas()])).collect());
        Self { errors, x_all: sample.x_all.clone(), y: sample.y.clone(), left_out: None, sample }
    }

    fn equations(&self) -> Equations {
        let rows = || (0..self.y.len()).filter(|&row| Some(row) != self.left_out);
        let by_row = |values: &[f64]| rows().map(|row| values[row]).collect::<Vec<f64>>();
        let by_area = |column: &Vec<f64>| rows().map(|row| column[self.sample.sampled[row]]).collect();
        Equations {
            x: self.x_all.iter().map(by_area).collect(),
            errors: self.errors.iter().map(by_area).collect(),
            y: by_row(&self.y),
            psi: by_row(&self.sample.psi),
            weights: rows().map(|_| 1.0).collect(),
            residuals: by_row(&self.y),
        }
    }
}

impl Equations {
    /// (Σw(xx′ − C))⁻¹, without the directions in which the errors account for all of Σwxx′; and whether any do.
    fn corrected_inverse(&self, weighted: &[Vec<f64>]) -> Option<(DMatrix<f64>, bool)> {
        let size = self.x.len();
        let gram = DMatrix::from_fn(size, size, |a, b| dot(&weighted[a], &self.x[b]));
        let whiten = gram.cholesky()?.l().solve_lower_triangular(&DMatrix::identity(size, size))?;
        let noise = DMatrix::from_diagonal(&DVector::from_fn(size, |k, _| dot(&self.weights, &self.errors[k])));
        let eigen = (&whiten * noise * whiten.transpose()).try_symmetric_eigen(f64::EPSILON, 10_000)?;
        let least = 1.0 / self.y.len() as f64;
        let gains = eigen.eigenvalues.map(|noise| if 1.0 - noise > least { 1.0 / (1.0 - noise) } else { 0.0 });
        let basis = whiten.transpose() * eigen.eigenvectors;
        Some((&basis * DMatrix::from_diagonal(&gains) * basis.transpose(), gains.iter().any(|&gain| gain == 0.0)))
    }

    /// One round of β, σ² and the weights. Gives the largest relative change of a weight, and the inverse used.
    fn update(&mut self, solution: &mut Solution) -> Result<(f64, DMatrix<f64>)> {
        let weigh = |column: &Vec<f64>| column.iter().zip(&self.weights).map(|(x, w)| x * w).collect();
        let weighted: Vec<Vec<f64>> = self.x.iter().map(weigh).collect();
        let (inverse, swamped) = self.corrected_inverse(&weighted).ok_or(Error::Singular)?;
        let beta = &inverse * DVector::from_fn(self.x.len(), |k, _| dot(&weighted[k], &self.y));
        self.residuals.copy_from_slice(&self.y);
        let mut known = self.psi.clone();
        for (k, beta) in beta.iter().enumerate() {
            add_scaled(&mut self.residuals, -beta, &self.x[k]);
            add_scaled(&mut known, beta * beta, &self.errors[k]);
        }
        let excess = dot(&self.residuals, &self.residuals) - known.iter().sum::<f64>();
        solution.sigma2 = (excess / (self.y.len() - self.x.len()).max(1) as f64).max(0.0);
        solution.swamped = swamped;
        solution.beta.copy_from_slice(beta.as_slice());
        let mut change: f64 = 0.0;
        for (weight, known) in self.weights.iter_mut().zip(known) {
            change = change.max((*weight * (solution.sigma2 + known) - 1.0).abs());
            *weight = 1.0 / (solution.sigma2 + known);
        }
        Ok((change, inverse))
    }

    /// The sandwich covariance of β, from each area's term w(xr + Cβ) of the estimating equation.
    fn covariance(&self, inverse: &DMatrix<f64>, beta: &[f64]) -> DMatrix<f64> {
        let (size, areas) = (self.x.len(), self.y.len());
        let term = |k: usize, row: usize| {
            self.weights[row] * (self.x[k][row] * self.residuals[row] + self.errors[k][row] * beta[k])
        };
        let influence = inverse * DMatrix::from_fn(size, areas, term);
        &influence * influence.transpose() * (areas as f64 / (areas - size).max(1) as f64)
    }
}

impl Solver for MeasurementError {
    fn duplicate(&self) -> Box<dyn Solver> {
        Box::new(self.clone())
    }

    fn solve(&mut self, _: Option<&Solution>, solution: &mut Solution) -> Result<()> {
        let mut equations = self.equations();
        let (mut change, mut inverse) = equations.update(solution)?;
        // On the edge of being swamped the iteration may cycle; any point of that cycle serves.
        for _ in 0..200 {
            if change < 1e-10 {
                break;
            }
            (change, inverse) = equations.update(solution)?;
        }
        solution.covariance.copy_from_slice(equations.covariance(&inverse, &solution.beta).as_slice());
        combine(&mut solution.mean, &self.x_all, &solution.beta);
        solution.variance.fill(solution.sigma2);
        for (errors, beta) in self.errors.iter().zip(&solution.beta) {
            add_scaled(&mut solution.variance, beta * beta, errors);
        }
        solution.shrink(&self.sample, &self.y);
        Ok(())
    }

    fn redraw(&mut self, from: &Solution, rng: &mut ChaCha8Rng, truth: &mut [f64]) -> Result<()> {
        draw_independent_effects(&self.sample, from, rng, truth);
        draw_direct_estimates(&self.sample, truth, rng, &mut self.y);
        for ((observed, exact), errors) in self.x_all.iter_mut().zip(&self.sample.x_all).zip(self.errors.iter()) {
            for ((observed, exact), error) in observed.iter_mut().zip(exact).zip(errors) {
                *observed = if *error > 0.0 { exact + error.sqrt() * normal(rng) } else { *exact };
            }
        }
        Ok(())
    }

    fn drawn(&self, row: usize) -> Drawn {
        Drawn::Modelled(self.y[row])
    }

    fn leave_out(&mut self, row: usize) -> Result<()> {
        self.left_out = Some(row);
        Ok(())
    }

    fn analytic_mse(&self, _: &Solution) -> Result<Vec<f64>> {
        Err(Error::Invalid("the measurement-error model has no analytic MSE; use the bootstrap or jackknife".into()))
    }
}
