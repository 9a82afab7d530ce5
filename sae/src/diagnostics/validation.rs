//! How much the covariates explain, and whether they help out of sample.

use serde::{Deserialize, Serialize};

use crate::model::fay_herriot::FayHerriot;
use crate::model::regression::Regression;
use crate::model::{Solution, Solver};
use crate::numeric::{mean, variance};
use crate::sample::Sample;
use crate::{Data, Estimator, Method, Selection};

/// The error in predicting direct estimates that the regression did not see, on the model's scale.
///
/// Both figures include the sampling error of those direct estimates.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Validation {
    /// With the covariates.
    pub rmse: f64,
    /// With an intercept only.
    pub rmse_intercept_only: f64,
    /// The share of the squared error that the covariates remove; 0 or less means that they do not help.
    pub gain: f64,
    /// Into how many parts the sampled areas were split.
    pub folds: usize,
}

impl Validation {
    fn new(errors: &[f64], errors_intercept_only: &[f64], folds: usize) -> Option<Self> {
        let rms = |errors: &[f64]| (crate::numeric::dot(errors, errors) / errors.len() as f64).sqrt();
        let (rmse, rmse_intercept_only) = (rms(errors), rms(errors_intercept_only));
        let gain = 1.0 - (rmse / rmse_intercept_only).powi(2);
        gain.is_finite().then_some(Self { rmse, rmse_intercept_only, gain, folds })
    }
}

impl Estimator {
    /// Validates the selection together with the regression, by repeating both in each of ten folds.
    ///
    /// Leaving out areas after the selection would flatter covariates that were chosen for fitting those areas.
    pub fn validate_selection(&self, candidates: &Data, selection: &Selection) -> Option<Validation> {
        let whole = Sample::new(&Data::new(candidates.direct.clone()), self).ok()?;
        let folds = self.folds(candidates, selection).ok()?;
        let (mut errors, mut errors_intercept_only) = (Vec::new(), Vec::new());
        for fold in &folds {
            for (sample, errors) in
                [(&fold.sample, &mut errors), (&fold.sample.intercept_only(), &mut errors_intercept_only)]
            {
                let solution = reml(sample)?;
                errors.extend(fold.left_out.iter().map(|&row| whole.y[row] - solution.mean[whole.sampled[row]]));
            }
        }
        Validation::new(&errors, &errors_intercept_only, folds.len())
    }
}

fn reml(sample: &Sample) -> Option<Solution> {
    let mut solution = Solution::new(sample);
    FayHerriot::new(sample.clone().into(), Method::Reml).solve(None, &mut solution).ok()?;
    Some(solution)
}

/// With σ² held at its estimate, each left-out error follows from the area's leverage, without a refit.
pub(super) fn leave_one_out(sample: &Sample) -> Option<Validation> {
    let errors = |sample: &Sample| {
        let sigma2 = reml(sample)?.sigma2;
        let weights: Vec<f64> = sample.psi.iter().map(|psi| 1.0 / (sigma2 + psi)).collect();
        let (residuals, leverages) = residuals_and_leverages(sample, &weights)?;
        // An area that alone determines a coefficient cannot be predicted without itself.
        let errors = residuals.iter().zip(leverages).map(|(r, h)| (h < 1.0 - 1e-9).then(|| r / (1.0 - h)));
        Some(errors.collect::<Vec<_>>())
    };
    let pairs = errors(sample)?.into_iter().zip(errors(&sample.intercept_only())?);
    let (with, without): (Vec<f64>, Vec<f64>) = pairs.filter_map(|(with, without)| with.zip(without)).unzip();
    Validation::new(&with, &without, sample.y.len())
}

/// The adjusted R², and that of Lahiri and Suntornchost.
pub(super) fn r_squared(sample: &Sample) -> Option<(f64, f64)> {
    let (residuals, leverages) = residuals_and_leverages(sample, &vec![1.0; sample.y.len()])?;
    let freedom = (sample.y.len() - sample.x.len()) as f64;
    let unexplained = residuals.iter().map(|residual| residual * residual).sum::<f64>() / freedom;
    let noise = sample.psi.iter().zip(leverages).map(|(psi, leverage)| (1.0 - leverage) * psi).sum::<f64>() / freedom;
    let total = variance(&sample.y);
    // A smooth stand-in for `spread - noise` that stays positive.
    let net = |spread: f64, noise: f64| 2.0 * spread / (1.0 + (2.0 * noise / spread).exp());
    Some((1.0 - unexplained / total, 1.0 - net(unexplained, noise) / net(total, mean(&sample.psi))))
}

fn residuals_and_leverages(sample: &Sample, weights: &[f64]) -> Option<(Vec<f64>, Vec<f64>)> {
    let mut regression = Regression::new(sample);
    regression.fit(&sample.x, &sample.y, weights).ok()?;
    let leverage = |(&area, weight)| weight * sample.quadratic(area, &regression.covariance);
    let leverages = sample.sampled.iter().zip(weights).map(leverage).collect();
    Some((regression.residuals, leverages))
}
