//! The posterior of the areas on the model's scale: a mixture of normal distributions.

use std::f64::consts::TAU;
use std::sync::Arc;

use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::branch::{Branch, Component};
use super::sharing::Sharing;
use crate::BackTransform;
use crate::model::Solution;
use crate::numeric::{add_scaled, combine, normal_quantile, normal_tail};
use crate::quadrature::expectation;
use crate::random::{correlated_normals, normal};
use crate::sample::Sample;
use crate::transform::Scale;

pub(crate) struct Mixture {
    sample: Arc<Sample>,
    branches: Vec<Branch>,
    sharing: Option<Sharing>,
    /// For each area, its row of the sample.
    rows: Vec<Option<usize>>,
    /// Whether any part of σ² may really be noise between clusters.
    clusters_unknown: bool,
}

/// One area's posterior, as the weight, mean and standard deviation of each component.
pub(crate) struct Marginal(Vec<(f64, f64, f64)>);

impl Mixture {
    pub(super) fn new(
        sample: Arc<Sample>,
        branches: Vec<Branch>,
        sharing: Option<Sharing>,
        clusters_unknown: bool,
    ) -> Self {
        let mut rows = vec![None; sample.areas()];
        sample.sampled.iter().enumerate().for_each(|(row, &area)| rows[area] = Some(row));
        Self { sample, branches, sharing, rows, clusters_unknown }
    }

    fn components(&self) -> impl Iterator<Item = (&Branch, &Component)> {
        self.branches.iter().flat_map(|branch| branch.components.iter().map(move |component| (branch, component)))
    }

    /// The weight of an area's own observation, and that observation.
    fn own(&self, area: usize, branch: &Branch, sigma2: f64) -> (f64, f64) {
        let data = &branch.observations;
        self.rows[area].map_or((0.0, 0.0), |row| (sigma2 / (sigma2 + data.psi[row]), data.y[row]))
    }

    /// An area's variance given β. If a part c of σ² is noise between clusters, the true error is larger by
    /// c(γ² − (1 − γ)²). Where c is unknown, the worst of 0 and σ² serves.
    fn variance(&self, gamma: f64, sigma2: f64) -> f64 {
        sigma2 * if self.clusters_unknown { gamma.max(1.0 - gamma) } else { 1.0 - gamma }
    }

    /// The posterior mean of the weight of an area's own observation.
    pub fn gamma(&self, area: usize) -> f64 {
        self.components().map(|(branch, fit)| fit.weight * self.own(area, branch, fit.sigma2).0).sum()
    }

    pub fn marginal(&self, area: usize) -> Marginal {
        let normal = |(branch, fit): (&Branch, &Component)| {
            let (gamma, own) = self.own(area, branch, fit.sigma2);
            let mean = gamma * own + (1.0 - gamma) * self.sample.synthetic(area, &fit.beta);
            let from_beta = (1.0 - gamma).powi(2) * self.sample.quadratic(area, &fit.covariance);
            (fit.weight, mean, (self.variance(gamma, fit.sigma2) + from_beta).sqrt())
        };
        Marginal(self.components().map(normal).collect())
    }

    /// One joint draw of all areas, from the component at that `position`, from 0 to 1, of the weights.
    pub fn draw(&self, position: f64, rng: &mut ChaCha8Rng, values: &mut [f64]) {
        let mut rest = position;
        let reached = |(_, fit): &(&Branch, &Component)| {
            rest -= fit.weight;
            rest <= 0.0
        };
        let (branch, fit) = self.components().find(reached).unwrap_or((&self.branches[0], &self.branches[0].typical));
        let mut beta = correlated_normals(&fit.covariance, rng);
        add_scaled(&mut beta, 1.0, &fit.beta);
        combine(values, &self.sample.x_all, &beta);
        let regions = self.sharing.as_ref().map(|sharing| sharing.draw(rng));
        for (area, value) in values.iter_mut().enumerate() {
            let (gamma, own) = self.own(area, branch, fit.sigma2);
            let (shared, its_variance) = regions.as_ref().map_or((0.0, 0.0), |effect_of| effect_of(area));
            let reach = (1.0 - gamma) * fit.sigma2.sqrt();
            let rest = (self.variance(gamma, fit.sigma2) - reach * reach * its_variance).max(0.0);
            *value += gamma * (own - *value) + reach * shared + rest.sqrt() * normal(rng);
        }
    }

    pub(super) fn summarise(&self, scale: Scale, solution: &mut Solution) {
        let size = solution.beta.len();
        solution.sigma2 = self.branches.iter().map(|branch| branch.typical.weight * branch.typical.sigma2).sum();
        self.components().for_each(|(_, fit)| add_scaled(&mut solution.beta, fit.weight, &fit.beta));
        for (_, fit) in self.components() {
            let away = |k: usize| fit.beta[k] - solution.beta[k];
            for (at, covariance) in solution.covariance.iter_mut().enumerate() {
                *covariance += fit.weight * (fit.covariance[at] + away(at / size) * away(at % size));
            }
        }
        // The correction of a back-transform uses the median of σ², since the mean of exp σ² is infinite.
        let moments = |area: usize| {
            let mean = self.components().map(|(branch, fit)| {
                let (gamma, own) = self.own(area, branch, fit.sigma2);
                fit.weight * (gamma * own + (1.0 - gamma) * self.sample.synthetic(area, &fit.beta))
            });
            let variance = self.branches.iter().map(|branch| {
                let Component { weight, sigma2, .. } = branch.typical;
                weight * sigma2 * (1.0 - self.own(area, branch, sigma2).0)
            });
            (mean.sum::<f64>(), variance.sum::<f64>())
        };
        (solution.mean, solution.variance) = (0..self.sample.areas()).into_par_iter().map(moments).unzip();
        if scale.link().is_some() && scale.back != BackTransform::Naive {
            let share = |(&mean, &variance): (&f64, &f64)| expectation(mean, variance, |theta| scale.value(theta));
            solution.estimates = Some(solution.mean.iter().zip(&solution.variance).map(share).collect());
        }
    }
}

impl Marginal {
    /// The mean and the variance.
    pub fn moments(&self) -> (f64, f64) {
        let centre: f64 = self.0.iter().map(|(weight, mean, _)| weight * mean).sum();
        (centre, self.0.iter().map(|(weight, mean, sd)| weight * (sd * sd + (mean - centre).powi(2))).sum())
    }

    /// By Newton's method, and by bisection where that leaves the bracket.
    pub fn quantile(&self, probability: f64) -> f64 {
        let (z, (centre, variance)) = (normal_quantile(probability), self.moments());
        let ends = self.0.iter().map(|(_, mean, sd)| mean + z * sd);
        let (mut low, mut high) = ends.fold((f64::INFINITY, f64::NEG_INFINITY), |(a, b), end| (a.min(end), b.max(end)));
        let mut value = (centre + z * variance.sqrt()).max(low).min(high);
        for _ in 0..100 {
            let (mut below, mut density) = (0.0, 0.0);
            for (weight, mean, sd) in &self.0 {
                let standard = (value - mean) / sd;
                below += weight * normal_tail(-standard);
                density += weight * (-0.5 * standard * standard).exp() / sd;
            }
            let step = (probability - below) * TAU.sqrt() / density;
            if step * step < 1e-6 * variance {
                return value + step;
            }
            *(if step > 0.0 { &mut low } else { &mut high }) = value;
            value = if low < value + step && value + step < high { value + step } else { 0.5 * (low + high) };
        }
        value
    }
}
