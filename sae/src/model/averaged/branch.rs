//! The posterior of σ² and β, for one size of the sampling variances.

use super::grid::Grid;
use super::observations::Observations;
use crate::Direct;
use crate::error::Result;
use crate::model::counts::Link;
use crate::model::regression::Regression;
use crate::numeric::{dot, mean, quadratic, variance};
use crate::sample::Sample;
use crate::select::Fold;
use crate::transform::Scale;

/// Rounds end when the regression moves by less than this many standard errors.
const TOLERANCE: f64 = 0.03;
const MOST_ROUNDS: usize = 25;
/// σ² is at most this many times the variance of the direct estimates. It binds only with a handful of areas.
const WIDEST: f64 = 100.0;
/// And at most these for shares, since a survey with hardly any case sets no limit. They put most areas near 0 or 1.
const WIDEST_OF_LOGITS: f64 = 12.0;
const WIDEST_OF_ARCSINES: f64 = 2.0;

pub(super) struct Problem<'a> {
    sample: &'a Sample,
    direct: &'a [Option<Direct>],
    scale: Scale,
    folds: &'a [Fold],
    /// Of log σ².
    span: (f64, f64),
}

pub(super) struct Branch {
    pub observations: Observations,
    /// The fit at the median of σ². Its weight is that of the whole branch.
    pub typical: Component,
    /// Their weights sum to that of the branch.
    pub components: Vec<Component>,
}

/// Generalised least squares at one σ².
#[derive(Clone)]
pub(super) struct Component {
    pub weight: f64,
    pub sigma2: f64,
    pub beta: Vec<f64>,
    pub covariance: Vec<f64>,
}

impl<'a> Problem<'a> {
    pub fn new(sample: &'a Sample, direct: &'a [Option<Direct>], scale: Scale, folds: &'a [Fold]) -> Self {
        // Far below its standard error at 0, σ² has no weight left.
        let least = sample.psi.iter().copied().fold(f64::INFINITY, f64::min);
        let error_at_zero = least / sample.psi.iter().map(|psi| (least / psi).powi(2)).sum::<f64>().sqrt();
        let widest = match scale.link() {
            Some(Link::Logit) => WIDEST_OF_LOGITS,
            Some(Link::Arcsine) => WIDEST_OF_ARCSINES,
            None => WIDEST * (variance(&sample.y) + mean(&sample.psi)),
        };
        let span = (error_at_zero.min(widest).ln() - 6.0, widest.ln());
        Self { sample, direct, scale, folds, span }
    }

    /// The observations of shares, and the errors in the folds, depend a little on the fit, so this goes in rounds.
    pub fn solve(&self, weight: f64, factors: Option<&[f64]>, start: Option<&Branch>) -> Result<Branch> {
        let mut observations = Observations::new(self.sample, self.direct, self.scale, factors);
        let mut regression = Regression::new(self.sample);
        let mut typical = start.map(|start| start.typical.clone());
        if let Some(start) = start.filter(|_| observations.depend_on_the_fit()) {
            observations.psi.clone_from(&start.observations.psi);
        }
        let mut round = 0;
        loop {
            if let Some(typical) = &typical {
                self.refine(&mut observations, typical);
            }
            let grid = match typical.as_ref().filter(|_| !self.folds.is_empty()) {
                Some(typical) => self.grid_from_folds(&observations, typical.sigma2)?,
                None => self.grid_from_fit(&observations, &mut regression)?,
            };
            let mut at = |log_sigma2: f64, weight| self.component(&observations, &mut regression, log_sigma2, weight);
            let next = at(grid.median(), weight)?;
            let is_direct = self.folds.is_empty() && !observations.depend_on_the_fit();
            round += 1;
            if is_direct || round == MOST_ROUNDS || typical.is_some_and(|last| last.is_near(&next)) {
                let components = grid.points.iter().map(|&(place, share)| at(place, weight * share));
                let components = components.collect::<Result<_>>()?;
                return Ok(Branch { observations, typical: next, components });
            }
            typical = Some(next);
        }
    }

    fn refine(&self, observations: &mut Observations, fit: &Component) {
        if observations.depend_on_the_fit() {
            let (sample, areas) = (self.sample, self.sample.sampled.iter());
            let centres: Vec<f64> = areas.clone().map(|&area| sample.synthetic(area, &fit.beta)).collect();
            let leverage = |(&area, psi): (&usize, &f64)| sample.quadratic(area, &fit.covariance) / (fit.sigma2 + psi);
            let leverages: Vec<f64> = areas.zip(&observations.psi).map(leverage).collect();
            observations.match_counts(&centres, &leverages, fit.sigma2);
        }
    }

    fn component(&self, data: &Observations, regression: &mut Regression, at: f64, weight: f64) -> Result<Component> {
        let sigma2 = at.exp();
        regression.fit(&self.sample.x, &data.y, &precisions(sigma2, &data.psi))?;
        Ok(Component { weight, sigma2, beta: regression.beta.clone(), covariance: regression.covariance.clone() })
    }

    /// By the residual likelihood.
    fn grid_from_fit(&self, data: &Observations, regression: &mut Regression) -> Result<Grid> {
        Grid::over(self.span, |log_sigma2| {
            let weights = precisions(log_sigma2.exp(), &data.psi);
            regression.fit(&self.sample.x, &data.y, &weights)?;
            Ok(log_density(log_sigma2, &weights, &regression.residuals) - 0.5 * regression.log_determinant)
        })
    }

    /// By the likelihood of each area's error in the fold that left it out. Covariates that were chosen for fitting
    /// the sample leave residuals that are too small, but these errors include what the choice costs.
    fn grid_from_folds(&self, data: &Observations, sigma2: f64) -> Result<Grid> {
        let (mut errors, mut known) = (data.y.clone(), data.psi.clone());
        for Fold { left_out, sample } in self.folds {
            let in_rows = |column: &Vec<f64>| self.sample.sampled.iter().map(|&area| column[area]).collect();
            let x: Vec<Vec<f64>> = sample.x_all.iter().map(in_rows).collect();
            let mut weights = precisions(sigma2, &data.psi);
            left_out.iter().for_each(|&row| weights[row] = 0.0);
            let mut regression = Regression::sized(&x);
            regression.fit(&x, &data.y, &weights)?;
            for &row in left_out {
                errors[row] = regression.residuals[row];
                known[row] += quadratic(&regression.covariance, x.len(), |column| x[column][row]);
            }
        }
        Grid::over(self.span, |log_sigma2| Ok(log_density(log_sigma2, &precisions(log_sigma2.exp(), &known), &errors)))
    }
}

impl Component {
    fn is_near(&self, other: &Self) -> bool {
        let size = self.beta.len();
        let settled =
            |k: usize| (self.beta[k] - other.beta[k]).abs() < TOLERANCE * self.covariance[k * size + k].sqrt();
        (0..size).all(settled) && (self.sigma2 / other.sigma2).ln().abs() < TOLERANCE
    }
}

fn precisions(sigma2: f64, psi: &[f64]) -> Vec<f64> {
    psi.iter().map(|psi| 1.0 / (sigma2 + psi)).collect()
}

/// Of log σ². The prior is Jeffreys', times the root of the typical weight γ of an area's own sample.
///
/// Jeffreys' alone gives Student's t where the sampling variances vanish, but covers up to a point too little where
/// they dominate. Times γ it is right to second order for areas without a sample, but much too wide near σ² = 0.
fn log_density(log_sigma2: f64, precisions: &[f64], errors: &[f64]) -> f64 {
    let fit: f64 =
        precisions.iter().zip(errors).map(|(precision, error)| precision.ln() - precision * error * error).sum();
    let information = dot(precisions, precisions);
    let log_gamma = log_sigma2 + (information / precisions.iter().sum::<f64>()).ln();
    0.5 * (fit + information.ln() + log_gamma) + log_sigma2
}
