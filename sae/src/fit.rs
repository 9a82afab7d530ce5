//! Fitting a model, and reading the result.

use std::sync::Arc;

use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::model::logistic::Posterior;
use crate::model::{Engine, Solution, Solver, averaged};
use crate::numeric::{dot, normal_tail, quadratic};
use crate::sample::Sample;
use crate::select::Fold;
use crate::transform::Scale;
use crate::{BackTransform, Convergence, Data, Direct, Error, Model, Selection, Transform};

/// A model with the scale that it works on.
///
/// ```
/// use cellstat_sae::{Data, Direct, Estimator, Model};
///
/// // A rare share: half of the samples have no case.
/// let shares = [0.0, 0.04, 0.0, 0.12, 0.0, 0.04, 0.0, 0.08];
/// let data = Data::new(shares.iter().map(|&share| Some(Direct::share(share, 25.0))).collect());
/// let fit = Estimator::new(Model::Binomial).fit(&data)?;
/// assert!(fit.estimates().iter().all(|share| (0.02..0.08).contains(share)));
/// # Ok::<(), cellstat_sae::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Estimator {
    pub(crate) model: Model,
    pub(crate) transform: Transform,
    back_transform: BackTransform,
    range: (f64, f64),
    averaged: bool,
}

impl Estimator {
    /// On the indicator's own scale, without bounds.
    pub fn new(model: Model) -> Self {
        let range = (f64::NEG_INFINITY, f64::INFINITY);
        Self { model, transform: Transform::None, back_transform: BackTransform::BiasCorrected, range, averaged: false }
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

    /// Averages over what a plain fit takes as known: σ², and the sampling variances if the data has a
    /// [doubt](Data::doubt) about them. This keeps intervals honest when σ̂² is near 0. It also takes out the bias that
    /// a transform gives to direct estimates.
    ///
    /// For [`Model::FayHerriot`], whose method then plays no part, and [`Model::Binomial`]. The uncertainty of such a
    /// fit comes from [`Fit::analytic`].
    ///
    /// ```
    /// use cellstat_sae::{Data, Direct, Estimator, Method, Model};
    ///
    /// // These differ less than their sampling errors would make them.
    /// let data = Data::new([4.8, 5.3, 5.0, 4.6, 5.2, 5.1].map(|mean| Some(Direct::new(mean, 1.0))).to_vec());
    /// let estimator = Estimator::new(Model::FayHerriot(Method::Reml));
    /// assert_eq!(estimator.fit(&data)?.sigma2_u(), 0.0);
    /// assert!(estimator.averaged().fit(&data)?.sigma2_u() > 0.1);
    /// # Ok::<(), cellstat_sae::Error>(())
    /// ```
    #[must_use]
    pub fn averaged(self) -> Self {
        Self { averaged: true, ..self }
    }

    /// Fits the model to the sampled areas and predicts all of them.
    pub fn fit(&self, data: &Data) -> Result<Fit> {
        self.fit_with(data, &[])
    }

    /// The same, where [`Self::select`] chose the covariates of `data` from the `candidates` of the same areas.
    ///
    /// An averaged fit repeats the choice in ten folds, and judges σ² by the areas that each fold left out. Its
    /// uncertainty then includes that of the choice.
    pub fn fit_selected(&self, data: &Data, candidates: &Data, selection: &Selection) -> Result<Fit> {
        let sampled = |data: &Data| data.direct.iter().map(Option::is_some).collect::<Vec<_>>();
        require!(sampled(data) == sampled(candidates), "the candidates must be those of the same areas");
        // A sample too small to be split is also too small for any covariate to be chosen.
        let folds = self.averaged.then(|| self.folds(candidates, selection).ok()).flatten();
        self.fit_with(data, &folds.unwrap_or_default())
    }

    fn fit_with(&self, data: &Data, folds: &[Fold]) -> Result<Fit> {
        let scale = self.scale();
        require!(scale.range.0 < scale.range.1, "the range holds no values that the model can take");
        require!(
            self.transform == Transform::None || !self.model.is_on_logits(),
            "the binomial and the normal-logistic models take the shares as they are, without a transform"
        );
        let sample = Arc::new(Sample::new(data, self)?);
        let noisy = sample.columns.iter().any(|column| column.error_variances.is_some());
        require!(
            !noisy || matches!(self.model, Model::MeasurementError),
            "this model cannot take covariates with error"
        );
        let (engine, solution) = if self.averaged {
            require!(
                matches!(self.model, Model::FayHerriot(_) | Model::Binomial),
                "only the Fay-Herriot and the binomial model can be averaged"
            );
            let mut solution = Solution::new(&sample);
            (Engine::Averaged(Arc::new(averaged::fit(&sample, data, scale, folds, &mut solution)?)), solution)
        } else {
            self.model.fit(&sample, &data.direct)?
        };
        let direct = data.direct[..].into();
        Fit { direct, sample, records: None, scale, engine, solution, estimates: Vec::new() }.completed()
    }

    pub(crate) fn scale(&self) -> Scale {
        let (low, high) = match (self.transform, self.model.is_on_logits()) {
            (Transform::Arcsin, _) | (_, true) => (0.0, 1.0),
            (Transform::Log, _) => (0.0, f64::INFINITY),
            (Transform::None, _) => (f64::NEG_INFINITY, f64::INFINITY),
        };
        let range = (self.range.0.max(low), self.range.1.min(high));
        Scale { transform: self.transform, logit: self.model.is_on_logits(), back: self.back_transform, range }
    }
}

/// A fitted model. Its vectors have one entry per area, in the order of the [`Data`].
///
/// ```
/// use cellstat_sae::{Data, Direct, Estimator, Method, Model};
///
/// let data = Data::new([1.0, 3.0, 5.0, 7.0].map(|mean| Some(Direct::new(mean, 1.0))).to_vec());
/// let fit = Estimator::new(Model::FayHerriot(Method::Reml)).fit(&data)?;
/// // Each area keeps 85% of its distance from the mean, 4.
/// assert!((fit.gamma().unwrap()[0] - 0.85).abs() < 1e-6);
/// assert!((fit.estimates()[0] - 1.45).abs() < 1e-6);
/// # Ok::<(), cellstat_sae::Error>(())
/// ```
#[derive(Clone)]
pub struct Fit {
    pub(crate) direct: Arc<[Option<Direct>]>,
    pub(crate) sample: Arc<Sample>,
    /// Of a unit-level model, whose `sample` has the areas' means.
    pub(crate) records: Option<Arc<Sample>>,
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

/// The parameters that only some models have, on the model's scale.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Parameters {
    /// τ², the variance of the effects that change with time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sigma2_time: Option<f64>,
    /// φ, their correlation from one period to the next.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub persistence: Option<f64>,
    /// λ, the variance of a spline's changes of slope, or of coefficients that drift.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lambda: Option<f64>,
    /// How many knots the spline has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub knots: Option<usize>,
    /// σₑ², the variance of the units within an area.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sigma2_e: Option<f64>,
}

impl Fit {
    /// On the indicator's scale.
    pub fn estimates(&self) -> &[f64] {
        &self.estimates
    }

    /// The variance of the area effects, on the model's scale. For an averaged fit, its posterior median.
    /// The M-quantile model has none, and gives NaN.
    pub fn sigma2_u(&self) -> f64 {
        self.solution.sigma2
    }

    /// The spatial model's autocorrelation.
    pub fn rho(&self) -> Option<f64> {
        self.solution.rho
    }

    /// The model's further parameters.
    pub fn parameters(&self) -> Parameters {
        self.solution.parameters
    }

    /// In the M-quantile model, each area's q: the quantile of the regression on which its records lie.
    pub fn quantiles(&self) -> Option<&[f64]> {
        Some(&self.solution.findings.quantiles[..]).filter(|quantiles| !quantiles.is_empty())
    }

    /// Whether measurement error swamped some combination of covariates, which was therefore given no effect.
    pub fn is_swamped(&self) -> bool {
        self.solution.swamped
    }

    /// How well the chains of a normal-logistic model mixed.
    pub fn convergence(&self) -> Option<Convergence> {
        self.posterior().map(|posterior| posterior.convergence)
    }

    /// The weight of each area's own direct estimate, 0 without a sample. The models on logits have none, and
    /// neither have the temporal, the spline, the non-stationary and the M-quantile model.
    pub fn gamma(&self) -> Option<Vec<f64>> {
        let has_none = self.scale.logit || !self.solution.delta.is_empty() || self.quantiles().is_some();
        (!has_none).then(|| self.own_weights())
    }

    /// On logits, how much of an area's variance its sample takes away.
    pub(crate) fn own_weights(&self) -> Vec<f64> {
        if let Some(gamma) = &self.solution.gamma {
            return gamma.clone();
        }
        let (mut gamma, Solution { variance, sigma2, .. }) = (vec![0.0; self.sample.areas()], &self.solution);
        for (&area, psi) in self.sample.sampled.iter().zip(&self.sample.psi) {
            gamma[area] = match &self.engine {
                Engine::Averaged(mixture) => mixture.gamma(area),
                _ if self.scale.logit && *sigma2 > 0.0 => 1.0 - variance[area] / sigma2,
                _ => variance[area] / psi,
            };
        }
        gamma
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
            Engine::Solved(_) | Engine::Averaged(_) => None,
        }
    }

    pub(crate) fn solver(&self) -> Result<&dyn Solver> {
        match &self.engine {
            Engine::Solved(solver) => Ok(solver.as_ref()),
            Engine::Sampled(_) | Engine::Averaged(_) => Err(not_refitted()),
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

    /// With its estimates, once all else is there.
    pub(crate) fn completed(mut self) -> Result<Self> {
        self.transform_back();
        match self.estimates.iter().position(|estimate| !estimate.is_finite()) {
            Some(area) => Err(Error::Area { area, problem: "has covariates so extreme that it overflows".into() }),
            None => Ok(self),
        }
    }

    fn transform_back(&mut self) {
        self.estimates.clear();
        if let Engine::Sampled(posterior) = &self.engine {
            return self.estimates.extend(posterior.means().map(|mean| self.scale.clamp(mean)));
        }
        if let Some(estimates) = &self.solution.estimates {
            return self.estimates.extend(estimates.iter().map(|&estimate| self.scale.clamp(estimate)));
        }
        let predictions = self.solution.mean.iter().zip(&self.solution.variance);
        self.estimates.extend(predictions.map(|(&mean, &variance)| self.scale.estimate(mean, variance)));
    }
}

fn not_refitted() -> Error {
    Error::Invalid(
        "an averaged or normal-logistic fit takes its uncertainty from the posterior, not from resampling".into(),
    )
}
