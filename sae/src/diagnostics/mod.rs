//! Whether a fitted model can be trusted.

mod moran;
mod normality;
mod validation;

use serde::{Deserialize, Serialize};
use statrs::distribution::{ChiSquared, ContinuousCDF};

pub use normality::{Normality, shapiro_wilk};
pub use validation::Validation;

use crate::{Fit, Neighbours, Uncertainty};

/// Statistical offices commonly publish an estimate whose coefficient of variation is below this.
const PUBLISHABLE_CV: f64 = 0.2;

/// Checks of a fitted model. What cannot be computed is `None`.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Diagnostics {
    /// Of (direct − estimate)/√ψ on the model's scale.
    pub residuals: Normality,
    /// Of the predicted effects of the sampled areas.
    pub random_effects: Normality,
    /// Of (direct − regression)/√(σ² + ψ). Unlike the two above these have one variance under the model, so unequal
    /// sample sizes do not pass for a lack of normality.
    pub regression_residuals: Normality,
    /// Of least squares on the model's scale.
    pub adjusted_r2: Option<f64>,
    /// The same without the sampling error (Lahiri and Suntornchost 2015).
    pub fh_r2: Option<f64>,
    /// Brown's goodness of fit. A small p-value says that the estimates stray too far from the direct ones.
    pub brown: Option<Test>,
    /// Moran's I of what the covariates leave unexplained. A small p-value speaks for the spatial model.
    pub moran: Option<Test>,
    /// Share of all areas whose direct estimate has a CV under 20%.
    pub direct_cv_under_20: f64,
    /// Share of all areas whose model estimate has a CV under 20%.
    pub model_cv_under_20: f64,
    /// Unsampled areas with a covariate outside the range of the sampled ones.
    pub extrapolated_areas: usize,
    /// Whether the covariates help to predict areas that were left out.
    pub leave_one_out: Option<Validation>,
}

/// The result of a significance test.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Test {
    /// The test statistic.
    pub statistic: f64,
    /// The chance of a result as extreme, were the model right.
    pub p_value: f64,
}

impl Test {
    fn finite(statistic: f64, p_value: f64) -> Option<Self> {
        (statistic.is_finite() && p_value.is_finite()).then_some(Self { statistic, p_value })
    }
}

impl Fit {
    /// Checks the fit. Moran's I needs the `neighbours`.
    pub fn diagnostics(&self, uncertainty: &Uncertainty, neighbours: Option<&Neighbours>) -> Diagnostics {
        let (sample, solution) = (&self.sample, &self.solution);
        let (mut residuals, mut effects) = (Vec::new(), Vec::new());
        let mut unexplained = vec![None; sample.areas()];
        for (row, &area) in sample.sampled.iter().enumerate() {
            let synthetic = sample.synthetic(area, &solution.beta);
            residuals.push((sample.y[row] - solution.mean[area]) / sample.psi[row].sqrt());
            effects.push(if solution.sigma2 > 0.0 { solution.mean[area] - synthetic } else { 0.0 });
            unexplained[area] = Some((sample.y[row] - synthetic) / (solution.sigma2 + sample.psi[row]).sqrt());
        }
        let r2 = validation::r_squared(sample);
        let direct = self.direct.iter().flatten().map(|direct| (direct.estimate, direct.variance));
        let model = self.estimates.iter().copied().zip(uncertainty.mse.iter().copied());
        Diagnostics {
            residuals: Normality::of(residuals),
            random_effects: Normality::of(effects),
            regression_residuals: Normality::of(unexplained.iter().flatten().copied().collect()),
            adjusted_r2: r2.map(|r2| r2.0).filter(|r2| r2.is_finite()),
            fh_r2: r2.map(|r2| r2.1).filter(|r2| r2.is_finite()),
            brown: self.brown(&uncertainty.mse),
            moran: neighbours.and_then(|neighbours| moran::test(&unexplained, neighbours)),
            direct_cv_under_20: publishable(direct) / sample.areas() as f64,
            model_cv_under_20: publishable(model) / sample.areas() as f64,
            extrapolated_areas: self.extrapolated().into_iter().filter(|&outside| outside).count(),
            leave_one_out: validation::leave_one_out(sample),
        }
    }

    /// For each area, whether a covariate lies outside the range of the sampled areas.
    pub fn extrapolated(&self) -> Vec<bool> {
        let mut outside = vec![false; self.sample.areas()];
        for (all, sampled) in self.sample.x_all.iter().zip(&self.sample.x) {
            let (low, high) = crate::numeric::extent(sampled);
            outside.iter_mut().zip(all).for_each(|(outside, x)| *outside |= !(low..=high).contains(x));
        }
        outside
    }

    fn brown(&self, mse: &[f64]) -> Option<Test> {
        let terms = self.direct.iter().zip(&self.estimates).zip(mse).filter_map(|((direct, estimate), mse)| {
            direct.map(|direct| (direct.estimate - estimate).powi(2) / (direct.variance + mse))
        });
        let statistic = Some(terms.sum::<f64>()).filter(|sum| sum.is_finite())?;
        Test::finite(statistic, ChiSquared::new(self.sample.y.len() as f64).ok()?.sf(statistic))
    }
}

fn publishable(estimates: impl Iterator<Item = (f64, f64)>) -> f64 {
    estimates.filter(|(estimate, variance)| variance.sqrt() < PUBLISHABLE_CV * estimate.abs()).count() as f64
}
