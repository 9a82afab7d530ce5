//! The binomial model with a normal effect on the logit of each area, by maximum likelihood.
//!
//! Its parameters are β and then σ. The effect is written σz, so nothing divides by σ.
//!
//! The estimate is E(θ | y). Its analytic MSE is Var(θ | y) + a′H⁻¹a, where a is the estimate's gradient in the
//! parameters and H is the observed information. The bootstrap draws a share from max(1, round ñ) trials.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::counts::{Conditional, Count, Link};
use super::{Drawn, Solution, Solver, draw_independent_effects};
use crate::error::Result;
use crate::numeric::{dot, logistic};
use crate::sample::Sample;
use crate::{Direct, Error};

/// A search ends when its next step is shorter than this many standard errors.
const FIT_TOLERANCE: f64 = 1e-7;
const REFIT_TOLERANCE: f64 = 1e-3;
/// The likelihood is flat in σ at 0, so a search cannot start there.
const LEAST_START: f64 = 0.2;

#[derive(Clone)]
pub(super) struct Binomial {
    sample: Arc<Sample>,
    /// For each area, sampled or not.
    counts: Vec<Count>,
}

/// The likelihood at one value of the parameters.
struct Point {
    parameters: DVector<f64>,
    log_likelihood: f64,
    score: DVector<f64>,
    information: DMatrix<f64>,
}

impl Binomial {
    pub fn new(sample: Arc<Sample>, direct: &[Option<Direct>]) -> Self {
        Self { sample, counts: direct.iter().map(|direct| direct.as_ref().map_or(Count::NONE, Count::of)).collect() }
    }

    /// The area's x′β and the distribution of its z.
    fn area(&self, area: usize, beta: &[f64], sigma: f64) -> (f64, Conditional) {
        let centre = self.sample.synthetic(area, beta);
        (centre, self.counts[area].conditional(Link::Logit, centre, sigma))
    }

    /// A derivative in all parameters, from those in the area's x′β and in σ.
    fn gradient(&self, area: usize, [along_centre, along_sigma]: [f64; 2]) -> DVector<f64> {
        let slopes = self.sample.x_all.iter().map(|column| column[area] * along_centre);
        DVector::from_iterator(self.sample.x.len() + 1, slopes.chain([along_sigma]))
    }

    fn at(&self, mut parameters: DVector<f64>) -> Point {
        let size = self.sample.x.len();
        parameters[size] = parameters[size].abs();
        let (beta, sigma) = (&parameters.as_slice()[..size], parameters[size]);
        let (mut log_likelihood, mut score) = (0.0, DVector::zeros(size + 1));
        let mut information = DMatrix::zeros(size + 1, size + 1);
        for &area in &self.sample.sampled {
            let ((centre, conditional), Count { cases, trials }) = (self.area(area, beta, sigma), self.counts[area]);
            // The means of the slope times 1 and z, and of the curvature less the squared slope times 1, z and z².
            let (mut first, mut second) = ([0.0; 2], [0.0; 3]);
            for (z, weight) in conditional.points {
                let share = logistic(centre + sigma * z);
                let slope = cases - trials * share;
                let bend = weight * (trials * share * (1.0 - share) - slope * slope);
                first = [first[0] + weight * slope, first[1] + weight * slope * z];
                second = [second[0] + bend, second[1] + bend * z, second[2] + bend * z * z];
            }
            log_likelihood += conditional.log_likelihood;
            let factor = |k: usize| self.sample.x_all.get(k).map_or((1.0, 1), |column| (column[area], 0));
            for a in 0..=size {
                let (x, i) = factor(a);
                score[a] += x * first[i];
                for b in 0..=size {
                    let (other, j) = factor(b);
                    information[(a, b)] += x * other * (second[i + j] + first[i] * first[j]);
                }
            }
        }
        Point { parameters, log_likelihood, score, information }
    }

    /// Newton's method, halving the steps that overshoot.
    fn climb(&self, start: DVector<f64>, tolerance: f64) -> Result<Point> {
        let mut point = self.at(start);
        for _ in 0..200 {
            let step = point.covariance()? * &point.score;
            if step.dot(&point.score) < tolerance * tolerance {
                break;
            }
            let longest = 1.0 / step.amax().max(1.0);
            let mut tries =
                (0..20).map(|halvings| self.at(&point.parameters + &step * longest * 0.5_f64.powi(halvings)));
            // Close to the top the likelihood changes by less than the error of the quadrature.
            match tries.find(|next| next.log_likelihood > point.log_likelihood - 1e-7) {
                Some(next) => point = next,
                None => break,
            }
        }
        Ok(point)
    }
}

impl Point {
    /// The inverse information, with a ridge where the likelihood is not concave or has no top.
    fn covariance(&self) -> Result<DMatrix<f64>> {
        let identity = DMatrix::identity(self.score.len(), self.score.len());
        let with_ridge = |power: i32| (&self.information + &identity * 10.0_f64.powi(power)).cholesky();
        Ok((-9..12).find_map(with_ridge).ok_or(Error::Singular)?.inverse())
    }
}

impl Solver for Binomial {
    fn duplicate(&self) -> Box<dyn Solver> {
        Box::new(self.clone())
    }

    fn solve(&mut self, start: Option<&Solution>, solution: &mut Solution) -> Result<()> {
        let size = self.sample.x.len();
        let mut parameters = DVector::zeros(size + 1);
        let point = if let Some(start) = start {
            parameters.as_mut_slice()[..size].copy_from_slice(&start.beta);
            parameters[size] = start.sigma2.sqrt().max(LEAST_START);
            self.climb(parameters, REFIT_TOLERANCE)?
        } else {
            let (cases, trials) = self.counts.iter().fold((0.5, 1.0), |(k, n), it| (k + it.cases, n + it.trials));
            (parameters[0], parameters[size]) = ((cases / (trials - cases)).ln(), 0.5);
            self.climb(parameters, FIT_TOLERANCE)?
        };
        let sigma = Some(point.parameters[size]).filter(|&sigma| sigma > 1e-5).unwrap_or(0.0);
        solution.sigma2 = sigma * sigma;
        solution.beta.copy_from_slice(&point.parameters.as_slice()[..size]);
        solution.covariance.copy_from_slice(point.covariance()?.view((0, 0), (size, size)).clone_owned().as_slice());
        let mut shares = Vec::with_capacity(self.counts.len());
        for area in 0..self.counts.len() {
            let (centre, conditional) = self.area(area, &solution.beta, sigma);
            let (mean, variance) = conditional.moments();
            (solution.mean[area], solution.variance[area]) = (centre + sigma * mean, solution.sigma2 * variance);
            shares.push(conditional.points.iter().map(|(z, weight)| weight * logistic(centre + sigma * z)).sum());
        }
        solution.estimates = Some(shares);
        Ok(())
    }

    fn redraw(&mut self, from: &Solution, rng: &mut ChaCha8Rng, truth: &mut [f64]) -> Result<()> {
        draw_independent_effects(&self.sample, from, rng, truth);
        for &area in &self.sample.sampled {
            let count = &mut self.counts[area];
            let trials = count.trials.round().max(1.0);
            let cases = rand_distr::Binomial::new(trials as u64, logistic(truth[area])).map_err(|_| Error::Singular)?;
            count.cases = rng.sample(cases) as f64 / trials * count.trials;
        }
        Ok(())
    }

    fn drawn(&self, row: usize) -> Drawn {
        let count = self.counts[self.sample.sampled[row]];
        Drawn::Plain(count.cases / count.trials)
    }

    /// Var(θ | y) + a′H⁻¹a, carried to the logit of the estimate.
    fn analytic_mse(&self, solution: &Solution) -> Result<Vec<f64>> {
        let sigma = solution.sigma2.sqrt();
        let covariance = self.at(DVector::from_vec([&solution.beta[..], &[sigma]].concat())).covariance()?;
        let mse = |area: usize| {
            let ((centre, conditional), count) = (self.area(area, &solution.beta, sigma), self.counts[area]);
            let shares = conditional.points.map(|(z, _)| logistic(centre + sigma * z));
            let estimate = dot(&shares, &conditional.points.map(|point| point.1));
            let (mut variance, mut moves) = (0.0, [0.0; 2]);
            for ((z, weight), share) in conditional.points.into_iter().zip(shares) {
                let slope = share * (1.0 - share) + (share - estimate) * (count.cases - count.trials * share);
                variance += weight * (share - estimate).powi(2);
                moves = [moves[0] + weight * slope, moves[1] + weight * slope * z];
            }
            let gradient = self.gradient(area, moves);
            let slope_of_logistic = (estimate * (1.0 - estimate)).max(1e-150);
            (variance + gradient.dot(&(&covariance * &gradient))) / slope_of_logistic.powi(2)
        };
        Ok((0..self.counts.len()).map(mse).collect())
    }
}
