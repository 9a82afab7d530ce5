//! Whether a fitted model can be trusted.

mod agreement;
mod moran;
mod normality;
mod validation;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use statrs::distribution::{ChiSquared, ContinuousCDF};

pub use agreement::Agreement;
pub use normality::{Normality, shapiro_wilk};
pub use validation::Validation;

use crate::numeric::logistic;
use crate::quadrature::expectation;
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
    /// Checks the fit. Moran's I needs the `neighbours`, and leaves out the rows of a temporal model that have none.
    ///
    /// For a unit-level model, the residuals, the R² and `leave_one_out` are those of the records.
    ///
    /// ```
    /// use cellstat_sae::{Data, Direct, Estimator, Method, Model};
    ///
    /// let lights: Vec<f64> = (0..20).map(f64::from).collect();
    /// let direct = lights.iter().map(|x| Some(Direct::new(10.0 + x + (7.0 * x).sin(), 0.3))).collect();
    /// let fit = Estimator::new(Model::FayHerriot(Method::Reml)).fit(&Data::new(direct).covariate("lights", lights))?;
    /// let checks = fit.diagnostics(&fit.analytic(0.95)?, None);
    /// assert!(checks.leave_one_out.unwrap().gain > 0.9);
    /// # Ok::<(), cellstat_sae::Error>(())
    /// ```
    pub fn diagnostics(&self, uncertainty: &Uncertainty, neighbours: Option<&Neighbours>) -> Diagnostics {
        let (sample, solution) = (&self.sample, &self.solution);
        let (mut residuals, mut effects) = (Vec::new(), Vec::new());
        let mut unexplained = vec![None; sample.areas()];
        for (row, &area) in sample.sampled.iter().enumerate() {
            let (synthetic, variance) = (sample.synthetic(area, &solution.beta), solution.effect_variance(area));
            residuals.push((sample.y[row] - solution.mean[area]) / sample.psi[row].sqrt());
            effects.push(if variance > 0.0 { solution.mean[area] - synthetic } else { 0.0 });
            unexplained[area] = Some((sample.y[row] - synthetic) / (variance + sample.psi[row]).sqrt());
        }
        let mut regression_residuals = unexplained.iter().flatten().copied().collect();
        if self.records.is_some() {
            (residuals, regression_residuals) =
                (solution.findings.residuals.clone(), solution.findings.residuals.clone());
            let effect = |(&area, y): (&usize, &f64)| {
                Some(solution.gamma.as_ref()?[area] * (y - sample.synthetic(area, &solution.beta)))
            };
            effects = sample.sampled.iter().zip(&sample.y).filter_map(effect).collect();
        }
        if let Some(neighbours) = neighbours.filter(|_| solution.parameters.sigma2_time.is_some()) {
            unexplained
                .iter_mut()
                .zip(&neighbours.rows)
                .filter(|pair| pair.1.is_empty())
                .for_each(|pair| *pair.0 = None);
        }
        let fitted = self.records.as_ref().unwrap_or(sample);
        let r2 = validation::r_squared(fitted);
        let direct = self.direct.iter().flatten().map(|direct| (direct.estimate, direct.variance));
        let model = self.estimates.iter().copied().zip(uncertainty.mse.iter().copied());
        Diagnostics {
            residuals: Normality::of(residuals),
            random_effects: Normality::of(effects),
            regression_residuals: Normality::of(regression_residuals),
            adjusted_r2: r2.map(|r2| r2.0).filter(|r2| r2.is_finite()),
            fh_r2: r2.map(|r2| r2.1).filter(|r2| r2.is_finite() && self.records.is_none()),
            brown: self.brown(&uncertainty.mse),
            moran: neighbours.and_then(|neighbours| moran::test(&unexplained, neighbours)),
            direct_cv_under_20: publishable(direct) / sample.areas() as f64,
            model_cv_under_20: publishable(model) / sample.areas() as f64,
            extrapolated_areas: self.extrapolated().into_iter().filter(|&outside| outside).count(),
            leave_one_out: validation::leave_one_out(fitted),
        }
    }

    /// Tests whether the areas of a group, such as a region, share what the regression misses. A small p-value says
    /// that they do. `groups` has an entry for each area.
    pub fn group_test(&self, groups: &[Option<usize>]) -> Option<Test> {
        let (sample, solution) = (&self.sample, &self.solution);
        let mut sums = BTreeMap::<usize, (f64, f64)>::new();
        for (row, &area) in sample.sampled.iter().enumerate() {
            let Some(group) = *groups.get(area)? else { continue };
            let centre = sample.synthetic(area, &solution.beta);
            let (error, psi) = match self.direct[area].filter(|_| self.scale.logit) {
                // The logit of a share of 0 says little, so the share is compared with what the model expects.
                Some(direct) => {
                    let share = expectation(centre, solution.sigma2, logistic);
                    let slope = share * (1.0 - share);
                    ((direct.estimate - share) / slope, 1.0 / (direct.effective_size() * slope))
                }
                None => (sample.y[row] - centre, sample.psi[row]),
            };
            let (sum, precision) = sums.entry(group).or_default();
            let variance = solution.effect_variance(area) + psi;
            (*sum, *precision) = (*sum + error / variance, *precision + 1.0 / variance);
        }
        let (sum, precision) = sums.values().fold((0.0, 0.0), |all, own| (all.0 + own.0, all.1 + own.1));
        let statistic =
            sums.values().map(|(sum, precision)| sum * sum / precision).sum::<f64>() - sum * sum / precision;
        let statistic = Some(statistic).filter(|statistic| statistic.is_finite())?.max(0.0);
        Test::finite(statistic, ChiSquared::new(sums.len().checked_sub(1)? as f64).ok()?.sf(statistic))
    }

    /// The sampled areas whose direct estimate lies more than that many standard deviations from the regression.
    pub fn outliers(&self, deviations: f64) -> Vec<usize> {
        let (sample, solution) = (&self.sample, &self.solution);
        let is_far = |&(row, &area): &(usize, &usize)| {
            let spread = (solution.effect_variance(area) + sample.psi[row]).sqrt();
            (sample.y[row] - sample.synthetic(area, &solution.beta)).abs() > deviations * spread
        };
        sample.sampled.iter().enumerate().filter(is_far).map(|(_, &area)| area).collect()
    }

    /// For each area, whether a covariate lies outside the range of the sampled areas.
    pub fn extrapolated(&self) -> Vec<bool> {
        let mut outside = vec![false; self.sample.areas()];
        for (all, sampled) in self.sample.x_all.iter().zip(&self.records.as_ref().unwrap_or(&self.sample).x) {
            let (low, high) = crate::numeric::extent(sampled);
            outside.iter_mut().zip(all).for_each(|(outside, x)| *outside |= !(low..=high).contains(x));
        }
        // The mean of an area's records can round to beyond them.
        self.sample.sampled.iter().for_each(|&area| outside[area] = false);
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
