//! The spatial model: u = (I − ρW)⁻¹v over all areas, so those without a sample borrow from their neighbours.

mod cholesky;
pub(super) mod graph;
mod likelihood;
mod mse;

use std::sync::Arc;

use rand_chacha::ChaCha8Rng;

use self::graph::Graph;
use self::likelihood::{Derivatives, Point};
use super::fay_herriot::FayHerriot;
use super::{Drawn, Errors, Solution, Solver, draw_direct_estimates};
use crate::error::Result;
use crate::numeric::{dot, extent, mean};
use crate::random::{correlated_normals, normal};
use crate::sample::Sample;
use crate::{Fit, Method, Neighbours};

pub(super) const MOST_RHO: f64 = 0.999;

/// A search ends when its next step is shorter than this many standard errors.
const FIT_TOLERANCE: f64 = 1e-8;
const REFIT_TOLERANCE: f64 = 1e-2;

#[derive(Clone)]
pub(super) struct Spatial {
    sample: Arc<Sample>,
    graph: Arc<Graph>,
    y: Vec<f64>,
}

impl Spatial {
    pub fn new(sample: Arc<Sample>, neighbours: &Neighbours) -> Result<Self> {
        Ok(Self { graph: Arc::new(Graph::new(&sample, neighbours)?), y: sample.y.clone(), sample })
    }

    fn at(&self, parameters: [f64; 2]) -> Result<Point<'_>> {
        let y = self.graph.arrange(self.sample.sampled.iter().copied().zip(self.y.iter().copied()));
        Point::new(&self.graph, &y, parameters)
    }

    /// The best of a few points around the fit with independent effects.
    fn first_guess(&self) -> Result<Point<'_>> {
        let mut independent = Solution::new(&self.sample);
        FayHerriot::new(self.sample.clone(), Method::Reml).solve(None, &mut independent)?;
        let sigma2 = independent.sigma2.max(self.small_variance());
        let mut best = self.at([sigma2, 0.0])?;
        for (share, rho) in [(0.8, -0.5), (0.8, 0.5), (0.3, 0.9)] {
            let other = self.at([share * sigma2, rho])?;
            if other.log_likelihood > best.log_likelihood {
                best = other;
            }
        }
        Ok(best)
    }

    /// Where to start when σ² was 0, since there the likelihood says nothing about ρ.
    fn small_variance(&self) -> f64 {
        0.05 / mean(&self.sample.psi.iter().map(|psi| 1.0 / psi).collect::<Vec<_>>())
    }

    /// Scoring with the average information, halving the steps that overshoot.
    fn climb<'a>(&'a self, mut point: Point<'a>, tolerance: f64) -> Result<(Point<'a>, Derivatives)> {
        let negligible = 1e-9 * extent(&self.sample.psi).0;
        let mut derivatives = point.derivatives();
        let mut length = 1.0;
        for _ in 0..500 {
            let step = bounded_step(&point, &derivatives).map(|step| length * step);
            let promised = dot(&step, &derivatives.score);
            if promised < tolerance * tolerance {
                break;
            }
            if point.sigma2 + step[0] < negligible {
                point = self.at([0.0, 0.0])?;
                derivatives = point.derivatives();
                break;
            }
            let next = self.at([point.sigma2 + step[0], (point.rho + step[1]).clamp(-MOST_RHO, MOST_RHO)])?;
            let there = next.derivatives();
            // Close to the top the likelihood changes by less than its rounding error, but its slope still tells.
            if next.log_likelihood > point.log_likelihood - 1e-6 && dot(&step, &there.score) > -0.5 * promised {
                (point, derivatives, length) = (next, there, (2.0 * length).min(1.0));
            } else {
                length /= 2.0;
            }
        }
        Ok((point, derivatives))
    }
}

/// The top of the quadratic approximation within a box around the point.
fn bounded_step(point: &Point, Derivatives { score, information, .. }: &Derivatives) -> [f64; 2] {
    let bounds = [
        (-0.9 * point.sigma2, 20.0 * point.sigma2),
        ((-MOST_RHO - point.rho).max(-0.4), (MOST_RHO - point.rho).min(0.4)),
    ];
    let mut step = [0.0; 2];
    for _ in 0..1000 {
        for (own, other) in [(0, 1), (1, 0)] {
            let free = (score[own] - information[own][other] * step[other]) / information[own][own].max(0.0);
            step[own] = if free.is_nan() { 0.0 } else { free.clamp(bounds[own].0, bounds[own].1) };
        }
    }
    step
}

impl Solver for Spatial {
    fn duplicate(&self) -> Box<dyn Solver> {
        Box::new(self.clone())
    }

    fn solve(&mut self, start: Option<&Solution>, solution: &mut Solution) -> Result<()> {
        let (point, derivatives) = match start {
            Some(start) => {
                let sigma2 = if start.sigma2 > 0.0 { start.sigma2 } else { self.small_variance() };
                self.climb(self.at([sigma2, start.rho.unwrap_or(0.0)])?, REFIT_TOLERANCE)?
            }
            None => self.climb(self.first_guess()?, FIT_TOLERANCE)?,
        };
        for (area, &place) in self.graph.place.iter().enumerate() {
            solution.mean[area] = self.sample.synthetic(area, &point.beta) + point.sigma2 * point.effects[place];
            solution.variance[area] = point.sigma2 * derivatives.diagonal[place];
        }
        (solution.sigma2, solution.rho) = (point.sigma2, Some(point.rho));
        (solution.beta, solution.covariance) = (point.beta, point.covariance);
        Ok(())
    }

    fn redraw(&mut self, from: &Solution, rng: &mut ChaCha8Rng, truth: &mut [f64]) -> Result<()> {
        let (factor, _) = self.graph.factor(from.rho.unwrap_or(0.0), 0.0)?;
        let noise = truth.iter().map(|_| from.sigma2.sqrt() * normal(rng)).collect();
        let effects = self.graph.pattern.solve_upper::<1>(&factor, noise);
        for (area, &place) in self.graph.place.iter().enumerate() {
            truth[area] = self.sample.synthetic(area, &from.beta) + effects[place];
        }
        draw_direct_estimates(&self.sample, truth, rng, &mut self.y);
        Ok(())
    }

    fn drawn(&self, row: usize) -> Drawn {
        Drawn::Modelled(self.y[row])
    }

    fn errors<'a>(&'a self, fit: &'a Fit) -> Result<Errors<'a>> {
        let point = self.at([fit.solution.sigma2, fit.solution.rho.unwrap_or(0.0)])?;
        Ok(Box::new(move |rng, errors| {
            let beta = correlated_normals(&point.covariance, rng);
            let effects = point.effect_errors(errors.iter().map(|_| normal(rng)).collect());
            for (error, &place) in errors.iter_mut().zip(&self.graph.place) {
                let unexplained = |k: usize| self.graph.x[k][place] - point.sigma2 * point.smoothed_x[k][place];
                *error = effects[place] + (0..beta.len()).map(|k| beta[k] * unexplained(k)).sum::<f64>();
            }
            Ok(())
        }))
    }

    fn analytic_mse(&self, solution: &Solution) -> Result<Vec<f64>> {
        let mse = mse::analytic(&self.at([solution.sigma2, solution.rho.unwrap_or(0.0)])?);
        Ok(self.graph.place.iter().map(|&place| mse[place]).collect())
    }
}
