//! The Fay-Herriot model. Its covariance is diagonal, so a fit is linear in the areas, and a refit allocates nothing.

use std::sync::Arc;

use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use super::regression::Regression;
use super::{Drawn, Solution, Solver, corrected_mse, draw_direct_estimates, draw_independent_effects};
use crate::Error;
use crate::error::Result;
use crate::numeric::{combine, dot, extent, variance};
use crate::sample::Sample;

/// Relative, since real variances may be as small as 0.0003.
const TOLERANCE: f64 = 1e-9;

/// How the variance of the area effects is estimated. The four adjusted methods never give 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// Residual maximum likelihood.
    #[default]
    Reml,
    /// Maximum likelihood.
    Ml,
    /// Fay and Herriot's moment equation.
    Moments,
    /// The residual likelihood times σ² (Li and Lahiri 2010).
    Amrl,
    /// The profile likelihood times σ².
    Ampl,
    /// The residual likelihood with the milder factor of Yoshimori and Lahiri (2014).
    AmrlYl,
    /// The profile likelihood with that factor.
    AmplYl,
}

impl Method {
    fn is_residual(self) -> bool {
        matches!(self, Self::Reml | Self::Amrl | Self::AmrlYl)
    }

    fn allows_zero(self) -> bool {
        matches!(self, Self::Reml | Self::Ml | Self::Moments)
    }

    /// The logarithm of the factor on the likelihood, and its derivative, given Σw and Σw².
    fn adjustment(self, sigma2: f64, areas: f64, sum: f64, squares: f64) -> (f64, f64) {
        match self {
            Self::Reml | Self::Ml | Self::Moments => (0.0, 0.0),
            Self::Amrl | Self::Ampl => (sigma2.ln(), sigma2.recip()),
            Self::AmrlYl | Self::AmplYl => {
                let (gammas, slope) = (sigma2 * sum, sum - sigma2 * squares);
                (gammas.atan().ln() / areas, slope / ((1.0 + gammas * gammas) * gammas.atan() * areas))
            }
        }
    }
}

#[derive(Clone)]
pub(crate) struct FayHerriot {
    sample: Arc<Sample>,
    method: Method,
    y: Vec<f64>,
    left_out: Option<usize>,
    /// 1/(σ² + ψ) and the regression, at the σ² last tried.
    weights: Vec<f64>,
    regression: Regression,
}

impl FayHerriot {
    pub fn new(sample: Arc<Sample>, method: Method) -> Self {
        let (y, weights, regression) = (sample.y.clone(), sample.psi.clone(), Regression::new(&sample));
        Self { sample, method, y, left_out: None, weights, regression }
    }

    fn areas(&self) -> f64 {
        (self.y.len() - usize::from(self.left_out.is_some())) as f64
    }

    /// Σw and Σw².
    fn weight_sums(&self) -> (f64, f64) {
        (dot(&self.weights, &self.sample.x[0]), dot(&self.weights, &self.weights))
    }

    /// Σ of `term(w, r)`.
    fn residual_sum(&self, term: impl Fn(f64, f64) -> f64) -> f64 {
        self.weights.iter().zip(&self.regression.residuals).map(|(&w, &r)| term(w, r)).sum()
    }

    /// The Fisher scoring step from `sigma2`. It is 0 at a solution, and nearly linear around it.
    fn step(&mut self, sigma2: f64) -> Result<f64> {
        for (weight, psi) in self.weights.iter_mut().zip(&self.sample.psi) {
            *weight = 1.0 / (sigma2 + psi);
        }
        if let Some(row) = self.left_out {
            self.weights[row] = 0.0;
        }
        self.regression.fit(&self.sample.x, &self.y, &self.weights)?;
        let (sum, squares) = self.weight_sums();
        let step = if self.method == Method::Moments {
            (self.residual_sum(|w, r| w * r * r) - (self.areas() - self.sample.x.len() as f64)) / sum
        } else {
            let lost = if self.method.is_residual() { self.regression.trace() } else { 0.0 };
            let (_, pull) = self.method.adjustment(sigma2, self.areas(), sum, squares);
            (self.residual_sum(|w, r| w * r * w * r) - sum + lost + 2.0 * pull) / squares
        };
        if step.is_finite() { Ok(step) } else { Err(Error::Singular) }
    }

    /// Twice the log likelihood, up to a constant, at the σ² last tried.
    fn objective(&self, sigma2: f64) -> f64 {
        let (sum, squares) = self.weight_sums();
        let lost = if self.method.is_residual() { self.regression.log_determinant } else { 0.0 };
        let (factor, _) = self.method.adjustment(sigma2, self.areas(), sum, squares);
        self.residual_sum(|w, r| w.ln() - w * r * r) - lost + 2.0 * factor
    }

    /// Finds a maximum between `low` and `high` by secants, and by bisection where those go astray.
    fn climb(&mut self, mut sigma2: f64, mut low: f64, mut high: f64) -> Result<f64> {
        let mut zero_untried = self.method.allows_zero();
        let mut last: Option<(f64, f64)> = None;
        for round in 0..300 {
            let step = self.step(sigma2)?;
            zero_untried &= sigma2 > 0.0;
            *(if step > 0.0 { &mut low } else { &mut high }) = sigma2;
            let slope = last.map(|(at, before)| (step - before) / (sigma2 - at)).filter(|&slope| slope < 0.0);
            let next = sigma2 - step / slope.unwrap_or(-1.0);
            if step.abs().max((next - sigma2).abs()).min(high - low) <= TOLERANCE * sigma2 {
                return Ok(sigma2);
            }
            last = Some((sigma2, step));
            sigma2 = match () {
                () if low < next && next < high && round < 20 => next,
                () if high.is_infinite() => next.max(4.0 * low),
                () if low > 0.0 => (low * high).sqrt(),
                () if zero_untried => 0.0,
                () => high / 4.0,
            };
        }
        Err(Error::Singular)
    }

    /// The likelihood can have several maxima, so this walks up a geometric grid and climbs each one it passes.
    fn search(&mut self) -> Result<f64> {
        let mut best: Option<(f64, f64)> = None;
        let mut consider = |model: &Self, sigma2: f64| {
            let height = model.objective(sigma2);
            best = best.filter(|best| best.0 >= height).or(Some((height, sigma2)));
        };
        let mut rising = !self.method.allows_zero() || self.step(0.0)? > 0.0;
        if !rising {
            consider(self, 0.0);
        }
        let (mut low, mut high, far) = (0.0, extent(&self.sample.psi).0 / 100.0, 4.0 * variance(&self.y));
        while rising || low < far {
            let still_rising = self.step(high)? > 0.0;
            if rising && !still_rising {
                let top = self.climb(high, low, high)?;
                consider(self, top);
            }
            (rising, low, high) = (still_rising, high, 3.0 * high);
        }
        let (_, sigma2) = best.ok_or(Error::Singular)?;
        self.step(sigma2).map(|_| sigma2)
    }

    /// The variance and the bias of σ̂².
    fn variance_and_bias(&self, sigma2: f64) -> (f64, f64) {
        let (areas, (sum, squares)) = (self.areas(), self.weight_sums());
        if self.method == Method::Moments {
            return (2.0 * areas / (sum * sum), 2.0 * (areas * squares - sum * sum) / sum.powi(3));
        }
        let lost = if self.method.is_residual() { 0.0 } else { self.regression.trace() };
        let pull = if matches!(self.method, Method::Amrl | Method::Ampl) { 2.0 / sigma2 } else { 0.0 };
        (2.0 / squares, (pull - lost) / squares)
    }
}

impl Solver for FayHerriot {
    fn duplicate(&self) -> Box<dyn Solver> {
        Box::new(self.clone())
    }

    fn solve(&mut self, start: Option<&Solution>, solution: &mut Solution) -> Result<()> {
        solution.sigma2 = match start {
            Some(start) => self.climb(start.sigma2, 0.0, f64::INFINITY)?,
            None => self.search()?,
        };
        solution.beta.copy_from_slice(&self.regression.beta);
        solution.covariance.copy_from_slice(&self.regression.covariance);
        combine(&mut solution.mean, &self.sample.x_all, &solution.beta);
        solution.variance.fill(solution.sigma2);
        solution.shrink(&self.sample, &self.y);
        Ok(())
    }

    fn redraw(&mut self, from: &Solution, rng: &mut ChaCha8Rng, truth: &mut [f64]) -> Result<()> {
        draw_independent_effects(&self.sample, from, rng, truth);
        draw_direct_estimates(&self.sample, truth, rng, &mut self.y);
        Ok(())
    }

    fn drawn(&self, row: usize) -> Drawn {
        Drawn::Modelled(self.y[row])
    }

    fn leave_out(&mut self, row: usize) -> Result<()> {
        self.left_out = Some(row);
        Ok(())
    }

    fn analytic_mse(&self, solution: &Solution) -> Result<Vec<f64>> {
        let sample = &self.sample;
        let (variance, bias) = self.variance_and_bias(solution.sigma2);
        let regression_error = |area| sample.quadratic(area, &solution.covariance);
        let mut mse: Vec<f64> = (0..sample.areas()).map(|area| solution.sigma2 + regression_error(area)).collect();
        for ((&area, psi), weight) in sample.sampled.iter().zip(&sample.psi).zip(&self.weights) {
            let shrinkage = (psi * weight).powi(2);
            let correction = shrinkage * (2.0 * variance * weight - bias);
            mse[area] = corrected_mse(solution.variance[area], shrinkage * regression_error(area), correction);
        }
        Ok(mse)
    }
}
