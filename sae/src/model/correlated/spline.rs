//! A penalised spline in one covariate (Giusti et al. 2012): G = σ²I + λZZ′, where Z has a hinge at each knot.
//!
//! Zᵢₖ = max(0, zᵢ − κₖ). D distinct sampled values of z get min(35, ⌊D/4⌋) knots κ, at evenly spaced quantiles.

use rand_chacha::ChaCha8Rng;

use super::{Covariance, Effects, Parameter, affordable_probes, sampling_variances, two_variances};
use crate::Error;
use crate::error::{Result, require};
use crate::model::Solution;
use crate::numeric::{add_scaled, dot, sort};
use crate::random::normal;
use crate::sample::Sample;
use crate::triangle::Triangle;

const MOST_KNOTS: usize = 35;

pub(crate) struct Spline {
    /// Z by column, scaled so that the second element of δ is the mean variance that it adds.
    hinges: Vec<Vec<f64>>,
    /// What turns that element into λ.
    to_lambda: f64,
    psi: Vec<f64>,
}

impl Spline {
    pub fn new(sample: &Sample, covariate: &str) -> Result<Self> {
        let column = sample.columns.iter().position(|column| column.name == covariate);
        let column = column.ok_or_else(|| Error::Invalid(format!("the spline's `{covariate}` is not a covariate")))?;
        let mut values = sample.x[1 + column].clone();
        sort(&mut values);
        values.dedup();
        let (distinct, count) = (values.len(), MOST_KNOTS.min(values.len() / 4));
        require!(count > 0, "a spline needs at least 4 different values of `{covariate}` in the sampled areas");
        let hinge = |k: usize| {
            let rank = ((distinct - 1) * k) as f64 / (count + 1) as f64;
            let knot = values[rank as usize] + rank.fract() * (values[rank as usize + 1] - values[rank as usize]);
            sample.x_all[1 + column].iter().map(|value| (value - knot).max(0.0)).collect()
        };
        let mut hinges: Vec<Vec<f64>> = (1..=count).map(hinge).collect();
        let squares: f64 = hinges.iter().flat_map(|hinge| sample.sampled.iter().map(|&row| hinge[row].powi(2))).sum();
        let size = squares / sample.y.len() as f64;
        hinges.iter_mut().flatten().for_each(|value| *value /= size.sqrt());
        let to_lambda = 1.0 / (size * sample.columns[column].spread.powi(2));
        Ok(Self { hinges, to_lambda, psi: sampling_variances(sample) })
    }

    /// Z′v.
    fn moments(&self, vector: &[f64]) -> Vec<f64> {
        self.hinges.iter().map(|hinge| dot(hinge, vector)).collect()
    }

    /// own·v + shared·Zb.
    fn blend(&self, own: f64, vector: &[f64], shared: f64, amounts: &[f64]) -> Vec<f64> {
        let mut result: Vec<f64> = vector.iter().map(|value| own * value).collect();
        self.hinges.iter().zip(amounts).for_each(|(hinge, amount)| add_scaled(&mut result, shared * amount, hinge));
        result
    }
}

impl Effects for Spline {
    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::Variance; 2]
    }

    fn starts(&self, variance: f64) -> Vec<Vec<f64>> {
        two_variances(variance)
    }

    fn at(&self, delta: &[f64]) -> Result<Box<dyn Covariance + '_>> {
        let (sigma2, lambda) = (delta[0], delta[1]);
        let weights: Vec<f64> = self.psi.iter().map(|psi| 1.0 / (sigma2 + psi)).collect();
        let weighted: Vec<Vec<f64>> = self.hinges.iter().map(|hinge| product(hinge, &weights)).collect();
        let entry = |a: usize, b: usize| f64::from(a == b) + lambda * dot(&weighted[a], &self.hinges[b]);
        Ok(Box::new(Curve { spline: self, sigma2, lambda, inner: Triangle::new(weighted.len(), entry)?, weights }))
    }

    fn probes(&self, sample: &Sample) -> Vec<usize> {
        affordable_probes(sample, sample.areas() * self.hinges.len())
    }

    fn describe(&self, delta: &[f64], solution: &mut Solution) {
        solution.sigma2 = delta[0];
        solution.parameters.lambda = Some(delta[1] * self.to_lambda);
        solution.parameters.knots = Some(self.hinges.len());
    }
}

/// V is diagonal but for a term of low rank, so Woodbury's identity inverts it.
struct Curve<'a> {
    spline: &'a Spline,
    sigma2: f64,
    lambda: f64,
    /// W: 1/(σ² + ψ), or 0 without a sample.
    weights: Vec<f64>,
    /// Of I + λZ′WZ.
    inner: Triangle,
}

impl Covariance for Curve<'_> {
    fn log_determinant(&self) -> f64 {
        let own: f64 = self.weights.iter().filter(|&&weight| weight > 0.0).map(|weight| weight.ln()).sum();
        self.inner.log_determinant() - own
    }

    fn solve(&self, vector: &[f64]) -> Vec<f64> {
        let amounts = self.inner.solve(self.spline.moments(&product(vector, &self.weights)));
        product(&self.spline.blend(1.0, vector, -self.lambda, &amounts), &self.weights)
    }

    fn spread(&self, vector: &[f64]) -> Vec<f64> {
        self.spline.blend(self.sigma2, vector, self.lambda, &self.spline.moments(vector))
    }

    fn variances(&self) -> (Vec<f64>, Vec<f64>) {
        let both = |(row, weight): (usize, &f64)| {
            let z: Vec<f64> = self.spline.hinges.iter().map(|hinge| hinge[row]).collect();
            let (before, kept) = (self.sigma2 + self.lambda * dot(&z, &z), 1.0 - self.sigma2 * weight);
            (before, kept * (self.sigma2 + kept * self.lambda * self.inner.inverse_form(z)))
        };
        self.weights.iter().enumerate().map(both).unzip()
    }

    fn draw(&self, rng: &mut ChaCha8Rng) -> Result<Vec<f64>> {
        let noise: Vec<f64> = (0..self.weights.len() + self.spline.hinges.len()).map(|_| normal(rng)).collect();
        let (own, shared) = noise.split_at(self.weights.len());
        Ok(self.spline.blend(self.sigma2.sqrt(), own, self.lambda.sqrt(), shared))
    }
}

fn product(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}
