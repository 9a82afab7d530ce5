//! Area models whose effects are correlated. Each gives only its covariance G(δ), as [`Effects`]; the fit by REML
//! (`likelihood`), the MSE (`mse`) and the draws are the same for all.
//!
//! Vectors have an entry for every row, sampled or not. V is G + diag ψ over the sampled rows.

mod likelihood;
mod mse;
pub(super) mod nonstationary;
pub(super) mod spline;
pub(crate) mod temporal;

use std::sync::Arc;

use rand_chacha::ChaCha8Rng;

use self::likelihood::{Point, Problem};
use super::fay_herriot::FayHerriot;
use super::{Drawn, Errors, Solution, Solver, draw_direct_estimates};
use crate::error::Result;
use crate::numeric::{add_scaled, combine, mean};
use crate::random::{correlated_normals, normal};
use crate::sample::Sample;
use crate::{Fit, Method};

/// A search ends when its next step is shorter than this many standard errors.
const FIT_TOLERANCE: f64 = 1e-7;
const REFIT_TOLERANCE: f64 = 3e-2;

/// One element of δ.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Parameter {
    /// 0 or more, in the squared units of the direct estimates.
    Variance,
    /// It means nothing when the variance at the position `of` is 0.
    Correlation {
        low: f64,
        high: f64,
        of: usize,
    },
    Given,
}

/// A family of covariances.
pub(super) trait Effects: Send + Sync {
    fn parameters(&self) -> Vec<Parameter>;

    /// Values of δ to try first, given the variance that independent effects would have.
    fn starts(&self, variance: f64) -> Vec<Vec<f64>>;

    fn at(&self, delta: &[f64]) -> Result<Box<dyn Covariance + '_>>;

    /// Sorts the sampled rows into sets, numbered from 0, each of which costs the MSE a few solves. The MSE is exact
    /// if the rows of a set are independent, and else has a little noise in g₃.
    fn probes(&self, sample: &Sample) -> Vec<usize>;

    /// Writes δ under its names.
    fn describe(&self, delta: &[f64], solution: &mut Solution);
}

/// G and V at one δ.
pub(super) trait Covariance: Send + Sync {
    /// Of V.
    fn log_determinant(&self) -> f64;

    /// V⁻¹v. It ignores the rows without a sample, and is 0 there.
    fn solve(&self, vector: &[f64]) -> Vec<f64>;

    /// Gv, for a v that is 0 in the rows without a sample.
    fn spread(&self, vector: &[f64]) -> Vec<f64>;

    /// The variance of each row's effect: before the sample is seen, and after it (g₁).
    fn variances(&self) -> (Vec<f64>, Vec<f64>);

    fn draw(&self, rng: &mut ChaCha8Rng) -> Result<Vec<f64>>;
}

#[derive(Clone)]
pub(super) struct Correlated {
    sample: Arc<Sample>,
    effects: Arc<dyn Effects>,
    /// The variance of independent effects, kept off 0. It is the yardstick for the variances in δ.
    unit: f64,
    y: Vec<f64>,
}

impl Correlated {
    pub fn new(sample: Arc<Sample>, effects: impl Effects + 'static) -> Result<Self> {
        let mut independent = Solution::new(&sample);
        FayHerriot::new(sample.clone(), Method::Reml).solve(None, &mut independent)?;
        let small = 0.05 / mean(&sample.psi.iter().map(|psi| 1.0 / psi).collect::<Vec<_>>());
        Ok(Self { effects: Arc::new(effects), unit: independent.sigma2.max(small), y: sample.y.clone(), sample })
    }

    fn problem(&self) -> Problem<'_> {
        Problem::new(&self.sample, self.effects.as_ref(), self.unit, &self.y)
    }
}

impl Solver for Correlated {
    fn duplicate(&self) -> Box<dyn Solver> {
        Box::new(self.clone())
    }

    fn solve(&mut self, start: Option<&Solution>, solution: &mut Solution) -> Result<()> {
        let problem = self.problem();
        let point = match start {
            Some(start) => problem.climb(problem.at(start.delta.clone())?, REFIT_TOLERANCE)?,
            None => problem.climb(problem.best_of(self.effects.starts(self.unit))?, FIT_TOLERANCE)?,
        };
        combine(&mut solution.mean, &self.sample.x_all, &point.beta);
        add_scaled(&mut solution.mean, 1.0, &point.covariance.spread(&point.weights));
        (solution.effect_variances, solution.variance) = point.covariance.variances();
        self.effects.describe(&point.delta, solution);
        let Point { delta, beta, beta_covariance, .. } = point;
        (solution.delta, solution.beta, solution.covariance) = (delta, beta, beta_covariance);
        Ok(())
    }

    fn redraw(&mut self, from: &Solution, rng: &mut ChaCha8Rng, truth: &mut [f64]) -> Result<()> {
        combine(truth, &self.sample.x_all, &from.beta);
        add_scaled(truth, 1.0, &self.effects.at(&from.delta)?.draw(rng)?);
        draw_direct_estimates(&self.sample, truth, rng, &mut self.y);
        Ok(())
    }

    fn drawn(&self, row: usize) -> Drawn {
        Drawn::Modelled(self.y[row])
    }

    fn analytic_mse(&self, solution: &Solution) -> Result<Vec<f64>> {
        mse::analytic(&self.problem(), solution)
    }

    /// What is left of drawn effects after they are predicted from a drawn sample has the distribution of the errors.
    fn errors<'a>(&'a self, fit: &'a Fit) -> Result<Errors<'a>> {
        let point = self.problem().at(fit.solution.delta.clone())?;
        let unexplained = point.unexplained(&self.sample);
        Ok(Box::new(move |rng, errors| {
            let effects = point.covariance.draw(rng)?;
            let mut seen = effects.clone();
            for (&row, psi) in self.sample.sampled.iter().zip(&self.sample.psi) {
                seen[row] += psi.sqrt() * normal(rng);
            }
            combine(errors, &unexplained, &correlated_normals(&point.beta_covariance, rng));
            add_scaled(errors, 1.0, &effects);
            add_scaled(errors, -1.0, &point.covariance.spread(&point.covariance.solve(&seen)));
            Ok(())
        }))
    }
}

/// ψ of each row; infinite without a sample.
fn sampling_variances(sample: &Sample) -> Vec<f64> {
    let mut variances = vec![f64::INFINITY; sample.areas()];
    sample.sampled.iter().zip(&sample.psi).for_each(|(&row, &psi)| variances[row] = psi);
    variances
}

/// A set for each sampled row while all solves together stay within a few seconds. `cost` is that of one, in steps.
fn affordable_probes(sample: &Sample, cost: usize) -> Vec<usize> {
    let sets = (200_000_000 / cost).max(64);
    (0..sample.sampled.len()).map(|row| row % sets).collect()
}

/// Starts for independent effects beside a second part, whose variance may be far smaller or larger.
fn two_variances(variance: f64) -> Vec<Vec<f64>> {
    let pairs = [(1.0, 0.03), (0.5, 0.5), (0.2, 2.0), (0.5, 30.0), (0.2, 1000.0)];
    pairs.iter().map(|(own, shared)| vec![own * variance, shared * variance]).collect()
}
