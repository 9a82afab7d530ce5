//! Fitting a model, and reading the result.

use std::sync::Arc;

use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::model::logistic::Posterior;
use crate::model::{Engine, Solution, Solver};
use crate::numeric::{dot, normal_tail, quadratic};
use crate::sample::Sample;
use crate::transform::Scale;
use crate::{BackTransform, Convergence, Data, Direct, Error, Model, Transform};

/// A model with the scale that it works on.
#[derive(Clone, Debug)]
pub struct Estimator {
    pub(crate) model: Model,
    pub(crate) transform: Transform,
    back_transform: BackTransform,
    range: (f64, f64),
}

impl Estimator {
    /// On the indicator's own scale, without bounds.
    pub fn new(model: Model) -> Self {
        let range = (f64::NEG_INFINITY, f64::INFINITY);
        Self { model, transform: Transform::None, back_transform: BackTransform::BiasCorrected, range }
    }

    /// Sets the scale on which the model is linear.
    #[must_use]
    pub fn transform(self, transform: Transform) -> Self {
        Self { transform, ..self }
    }

    /// Sets how predictions return from that scale.
    #[must_use]
    pub fn back_transform(self, back_transform: BackTransform) -> Self {
        Self { back_transform, ..self }
    }

    /// Keeps estimates and intervals within bounds, besides those that the scale implies.
    #[must_use]
    pub fn range(self, low: f64, high: f64) -> Self {
        Self { range: (low, high), ..self }
    }

    /// Fits the model to the sampled areas and predicts all of them.
    pub fn fit(&self, data: &Data) -> Result<Fit> {
        let scale = self.scale();
        require!(scale.range.0 < scale.range.1, "the range holds no values that the model can take");
        require!(
            self.transform == Transform::None || !self.model.is_logistic(),
            "a normal-logistic model takes the shares as they are, without a transform"
        );
        let sample = Arc::new(Sample::new(data, self)?);
        let (engine, solution) = self.model.fit(&sample, &data.direct)?;
        let mut fit = Fit { direct: data.direct[..].into(), sample, scale, engine, solution, estimates: Vec::new() };
        fit.transform_back();
        match fit.estimates.iter().position(|estimate| !estimate.is_finite()) {
            Some(area) => Err(Error::Area { area, problem: "has covariates so extreme that it overflows".into() }),
            None => Ok(fit),
        }
    }

    pub(crate) fn scale(&self) -> Scale {
        let (low, high) = match (self.transform, self.model.is_logistic()) {
            (Transform::Arcsin, _) | (_, true) => (0.0, 1.0),
            (Transform::Log, _) => (0.0, f64::INFINITY),
            (Transform::None, _) => (f64::NEG_INFINITY, f64::INFINITY),
        };
        let range = (self.range.0.max(low), self.range.1.min(high));
        Scale { transform: self.transform, back: self.back_transform, range }
    }
}

/// A fitted model. Its vectors have one entry per area, in the order of the [`Data`].
#[derive(Clone)]
pub struct Fit {
    pub(crate) direct: Arc<[Option<Direct>]>,
    pub(crate) sample: Arc<Sample>,
    pub(crate) scale: Scale,
    pub(crate) engine: Engine,
    pub(crate) solution: Solution,
    pub(crate) estimates: Vec<f64>,
}

/// One regression coefficient, on the model's scale and per unit of its covariate.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Coefficient {
    /// `intercept`, or the covariate's name.
    pub name: String,
    /// The estimate, or the posterior mean.
    pub estimate: f64,
    /// Its standard error, or the posterior standard deviation.
    pub std_error: f64,
    /// Two-sided, from the normal distribution.
    pub p_value: f64,
}

impl Fit {
    /// On the indicator's scale.
    pub fn estimates(&self) -> &[f64] {
        &self.estimates
    }

    /// The variance of the area effects, on the model's scale.
    pub fn sigma2_u(&self) -> f64 {
        self.solution.sigma2
    }

    /// The spatial model's autocorrelation.
    pub fn rho(&self) -> Option<f64> {
        self.solution.rho
    }

    /// Whether measurement error swamped some combination of covariates, which was therefore given no effect.
    pub fn is_swamped(&self) -> bool {
        self.solution.swamped
    }

    /// How well the chains of a normal-logistic model mixed.
    pub fn convergence(&self) -> Option<Convergence> {
        self.posterior().map(|posterior| posterior.convergence)
    }

    /// The weight of each area's own direct estimate, 0 without a sample. A normal-logistic model has none.
    pub fn gamma(&self) -> Option<Vec<f64>> {
        let mut gamma = vec![0.0; self.sample.areas()];
        for (&area, psi) in self.sample.sampled.iter().zip(&self.sample.psi) {
            gamma[area] = self.solution.variance[area] / psi;
        }
        self.posterior().is_none().then_some(gamma)
    }

    /// The intercept, then one for each covariate.
    pub fn coefficients(&self) -> Vec<Coefficient> {
        let (columns, size) = (&self.sample.columns, self.solution.beta.len());
        // Each is a linear combination of the coefficients of the standardised covariates.
        let coefficient = |name: &str, combination: Vec<f64>| {
            let estimate = dot(&combination, &self.solution.beta);
            let std_error = quadratic(&self.solution.covariance, size, |k| combination[k]).max(0.0).sqrt();
            let p_value = 2.0 * normal_tail(estimate.abs() / std_error.max(f64::MIN_POSITIVE));
            Coefficient { name: name.to_owned(), estimate, std_error, p_value }
        };
        let intercept = [1.0].into_iter().chain(columns.iter().map(|column| -column.centre / column.spread));
        let slopes = columns.iter().zip(1..).map(|(column, own)| {
            coefficient(&column.name, (0..size).map(|k| f64::from(k == own) / column.spread).collect())
        });
        [coefficient("intercept", intercept.collect())].into_iter().chain(slopes).collect()
    }

    pub(crate) fn posterior(&self) -> Option<&Posterior> {
        match &self.engine {
            Engine::Sampled(posterior) => Some(posterior),
            Engine::Solved(_) => None,
        }
    }

    pub(crate) fn solver(&self) -> Result<&dyn Solver> {
        match &self.engine {
            Engine::Solved(solver) => Ok(solver.as_ref()),
            Engine::Sampled(_) => Err(not_refitted()),
        }
    }

    /// Becomes the fit to a new sample drawn from `parent`. `truth` gets that sample's values on the model's scale.
    pub(crate) fn resample(&mut self, parent: &Fit, rng: &mut ChaCha8Rng, truth: &mut [f64]) -> Result<()> {
        let Engine::Solved(solver) = &mut self.engine else { return Err(not_refitted()) };
        solver.redraw(&parent.solution, rng, truth)?;
        solver.solve(Some(&parent.solution), &mut self.solution)?;
        self.transform_back();
        Ok(())
    }

    fn transform_back(&mut self) {
        self.estimates.clear();
        if let Engine::Sampled(posterior) = &self.engine {
            return self.estimates.extend(posterior.means().map(|mean| self.scale.clamp(mean)));
        }
        let predictions = self.solution.mean.iter().zip(&self.solution.variance);
        self.estimates.extend(predictions.map(|(&mean, &variance)| self.scale.estimate(mean, variance)));
    }
}

fn not_refitted() -> Error {
    Error::Invalid("a normal-logistic model takes its uncertainty from the posterior, not from resampling".into())
}
