//! The models, behind one interface that the bootstrap, the jackknife and the joint draws share.

pub(crate) mod averaged;
mod binomial;
pub(crate) mod correlated;
pub(crate) mod counts;
pub(crate) mod fay_herriot;
pub(crate) mod logistic;
mod measurement_error;
pub(crate) mod regression;
mod robust;
mod spatial;

use std::sync::Arc;

use rand_chacha::ChaCha8Rng;

use self::correlated::Correlated;
use self::correlated::nonstationary::Nonstationary;
use self::correlated::spline::Spline;
use self::correlated::temporal::Temporal;
use crate::error::Result;
use crate::random::{correlated_normals, normal};
use crate::sample::Sample;
use crate::transform::Scale;
use crate::units::Findings;
use crate::{Direct, Error, Fit, Mcmc, Method, Neighbours, Panel, Parameters};

/// An area-level model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Model {
    /// A regression with independent area effects.
    FayHerriot(Method),
    /// The same with covariates that are measured with error (Ybarra and Lohr 2008).
    MeasurementError,
    /// With simultaneously autoregressive area effects, fitted by REML.
    Spatial(Neighbours),
    /// NL: the logit of a share is linear, and the sampling variance is known (Ha, Lahiri and Parsons 2014).
    NormalLogistic {
        /// The length of the chains.
        mcmc: Mcmc,
        /// Of the chains.
        seed: u64,
        /// NLRS: the sampling variance is θ(1 − θ)/ñ instead.
        random_variance: bool,
    },
    /// For rare shares: an area has ñy cases in ñ trials, and the logit of its share is normal around a regression.
    Binomial,
    /// For several survey rounds, or covariates newer than the survey. Each entry of the data is an area in a period.
    Temporal(Panel),
    /// Caps what a few wild areas can do to the fit (Sinha and Rao 2009).
    Robust,
    /// The effect of the covariate with this name is a smooth curve (Giusti et al. 2012).
    Spline(String),
    /// The coefficients drift between the areas, whose longitudes and latitudes these are (Chandra et al. 2015).
    Nonstationary(Vec<(f64, f64)>),
}

impl Model {
    pub(crate) fn is_on_logits(&self) -> bool {
        matches!(self, Self::NormalLogistic { .. } | Self::Binomial)
    }

    /// How many more sampled areas than coefficients it takes to estimate the variance.
    pub(crate) fn spare_areas(&self) -> usize {
        match self {
            Self::FayHerriot(Method::Amrl | Method::Ampl) | Self::Spatial(_) | Self::NormalLogistic { .. } => 3,
            Self::Temporal(_) | Self::Robust | Self::Spline(_) | Self::Nonstationary(_) => 3,
            Self::FayHerriot(_) | Self::MeasurementError | Self::Binomial => 1,
        }
    }

    pub(crate) fn fit(&self, sample: &Arc<Sample>, direct: &[Option<Direct>]) -> Result<(Engine, Solution)> {
        let mut solution = Solution::new(sample);
        let mut solver: Box<dyn Solver> = match self {
            Self::FayHerriot(method) => Box::new(fay_herriot::FayHerriot::new(sample.clone(), *method)),
            Self::MeasurementError => Box::new(measurement_error::MeasurementError::new(sample.clone())),
            Self::Spatial(neighbours) => Box::new(spatial::Spatial::new(sample.clone(), neighbours)?),
            Self::Binomial => Box::new(binomial::Binomial::new(sample.clone(), direct)),
            Self::Robust => Box::new(robust::Robust::new(sample.clone())),
            Self::Temporal(panel) => Box::new(Correlated::new(sample.clone(), Temporal::new(sample, panel)?)?),
            Self::Spline(covariate) => Box::new(Correlated::new(sample.clone(), Spline::new(sample, covariate)?)?),
            Self::Nonstationary(places) => {
                Box::new(Correlated::new(sample.clone(), Nonstationary::new(sample, places)?)?)
            }
            Self::NormalLogistic { mcmc, seed, random_variance } => {
                let posterior = logistic::sample(sample, direct, mcmc, *seed, *random_variance, &mut solution)?;
                return Ok((Engine::Sampled(Arc::new(posterior)), solution));
            }
        };
        solver.solve(None, &mut solution)?;
        Ok((Engine::Solved(solver), solution))
    }
}

/// Where a fit's uncertainty comes from.
pub(crate) enum Engine {
    Solved(Box<dyn Solver>),
    Sampled(Arc<logistic::Posterior>),
    Averaged(Arc<averaged::Mixture>),
}

impl Clone for Engine {
    fn clone(&self) -> Self {
        match self {
            Self::Solved(solver) => Self::Solved(solver.duplicate()),
            Self::Sampled(posterior) => Self::Sampled(posterior.clone()),
            Self::Averaged(mixture) => Self::Averaged(mixture.clone()),
        }
    }
}

/// Parameters and predictions on the model's scale.
#[derive(Clone, Debug, Default)]
pub(crate) struct Solution {
    pub sigma2: f64,
    pub rho: Option<f64>,
    pub parameters: Parameters,
    /// Of a model with correlated effects: its parameters as it counts them, and the diagonal of G. Otherwise empty.
    pub delta: Vec<f64>,
    pub effect_variances: Vec<f64>,
    /// Of the standardised covariates.
    pub beta: Vec<f64>,
    /// Of `beta`.
    pub covariance: Vec<f64>,
    /// The prediction for each area.
    pub mean: Vec<f64>,
    /// Its error variance, were the parameters known: g₁.
    pub variance: Vec<f64>,
    /// On the indicator's scale, where they do not follow from the two above by the back-transform.
    pub estimates: Option<Vec<f64>>,
    /// Where it does not follow from `variance`.
    pub gamma: Option<Vec<f64>>,
    pub swamped: bool,
    /// Of a unit-level model.
    pub findings: Arc<Findings>,
}

impl Solution {
    pub fn new(sample: &Sample) -> Self {
        let (size, by_area) = (sample.x.len(), vec![0.0; sample.areas()]);
        let (beta, covariance) = (vec![0.0; size], vec![0.0; size * size]);
        Self { beta, covariance, mean: by_area.clone(), variance: by_area, ..Self::default() }
    }

    /// Before the area's sample is seen.
    pub fn effect_variance(&self, area: usize) -> f64 {
        self.effect_variances.get(area).copied().unwrap_or(self.sigma2)
    }

    /// Moves the sampled areas from their regression predictions, as held so far, towards their direct estimates.
    fn shrink(&mut self, sample: &Sample, y: &[f64]) {
        for ((&area, psi), y) in sample.sampled.iter().zip(&sample.psi).zip(y) {
            let gamma = self.variance[area] / (self.variance[area] + psi);
            self.mean[area] += gamma * (y - self.mean[area]);
            self.variance[area] = gamma * psi;
        }
    }
}

/// Writes one joint draw of the errors of all areas' predictions, on the model's scale.
pub(crate) type Errors<'a> = Box<dyn Fn(&mut ChaCha8Rng, &mut [f64]) -> Result<()> + Sync + 'a>;

/// What a sample says of one area.
pub(crate) enum Drawn {
    /// On the model's scale, with the sampling variance ψ.
    Modelled(f64),
    /// On the indicator's scale.
    Plain(f64),
}

/// A model together with its current sample and its scratch space.
///
/// A new model implements this, and so gets the bootstrap, the benchmark's outer bootstrap and the joint draws.
pub(crate) trait Solver: Send + Sync {
    fn duplicate(&self) -> Box<dyn Solver>;

    /// Fits the current sample. With a `start` the search is local.
    fn solve(&mut self, start: Option<&Solution>, solution: &mut Solution) -> Result<()>;

    /// Draws the true value of every area from a fitted model, and a new sample around those.
    fn redraw(&mut self, from: &Solution, rng: &mut ChaCha8Rng, truth: &mut [f64]) -> Result<()>;

    /// That row of the current sample.
    fn drawn(&self, row: usize) -> Drawn;

    /// Its direct estimate. Like real ones, it must be unbiased on the indicator's scale.
    fn direct(&self, row: usize, sample: &Sample, scale: &Scale) -> f64 {
        match self.drawn(row) {
            Drawn::Modelled(y) => scale.expected(y, -sample.psi[row]),
            Drawn::Plain(estimate) => estimate,
        }
    }

    /// Has later fits estimate the parameters without that row of the sample.
    fn leave_out(&mut self, _row: usize) -> Result<()> {
        Err(Error::Invalid("this model has no jackknife; use the analytic or the bootstrap MSE".into()))
    }

    /// The second-order MSE on the model's scale.
    fn analytic_mse(&self, solution: &Solution) -> Result<Vec<f64>>;

    /// How the errors go together while the variance parameters are held fixed. A model whose area effects are not
    /// independent must replace this.
    fn errors<'a>(&'a self, fit: &'a Fit) -> Result<Errors<'a>> {
        let (solution, gamma) = (&fit.solution, fit.own_weights());
        Ok(Box::new(move |rng, errors| {
            crate::numeric::combine(errors, &fit.sample.x_all, &correlated_normals(&solution.covariance, rng));
            for ((error, gamma), variance) in errors.iter_mut().zip(&gamma).zip(&solution.variance) {
                *error = (1.0 - gamma) * *error + variance.sqrt() * normal(rng);
            }
            Ok(())
        }))
    }
}

fn draw_independent_effects(sample: &Sample, from: &Solution, rng: &mut ChaCha8Rng, truth: &mut [f64]) {
    crate::numeric::combine(truth, &sample.x_all, &from.beta);
    let sigma = from.sigma2.sqrt();
    truth.iter_mut().for_each(|value| *value += sigma * normal(rng));
}

fn draw_direct_estimates(sample: &Sample, truth: &[f64], rng: &mut ChaCha8Rng, y: &mut [f64]) {
    for ((y, &area), psi) in y.iter_mut().zip(&sample.sampled).zip(&sample.psi) {
        *y = truth[area] + psi.sqrt() * normal(rng);
    }
}

/// A correction for the bias of ĝ₁ can overshoot when σ² is near 0. The MSE then goes without it.
pub(crate) fn corrected_mse(g1: f64, g2: f64, correction: f64) -> f64 {
    if g1 + correction > 0.0 { g1 + g2 + correction } else { g1 + g2 }
}
