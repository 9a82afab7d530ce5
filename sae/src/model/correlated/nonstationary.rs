//! Coefficients that drift across the map (Chandra, Salvati and Chambers 2015): G = σ²I + λK, where
//! Kᵢⱼ = sᵢ′sⱼ/(1 + dᵢⱼ) for the standardised covariates s and the distance d in degrees.

use std::sync::OnceLock;

use cellstat_radio::earth::Direction;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{Covariance, Effects, Parameter, affordable_probes, two_variances};
use crate::Error;
use crate::error::{Result, require};
use crate::model::Solution;
use crate::numeric::{add_scaled, dot};
use crate::random::normal;
use crate::sample::Sample;
use crate::triangle::Triangle;

/// The fit takes time in proportion to the cube of the first, and the draws to that of the second.
const MOST_SAMPLED: usize = 3000;
const MOST_AREAS: usize = 8000;

pub(crate) struct Nonstationary {
    /// s and the place of each area.
    areas: Vec<(Vec<f64>, Direction)>,
    sampled: Vec<usize>,
    psi: Vec<f64>,
    /// The rows of K for the sampled areas.
    kernel: Vec<Vec<f64>>,
    /// Of all of K, once draws need it.
    root: OnceLock<Result<Triangle>>,
}

impl Nonstationary {
    pub fn new(sample: &Sample, centroids: &[(f64, f64)]) -> Result<Self> {
        let (count, sampled) = (sample.areas(), sample.sampled.clone());
        require!(centroids.len() == count, "the centroids must be those of the same {count} areas");
        require!(
            sampled.len() <= MOST_SAMPLED && count <= MOST_AREAS,
            "the non-stationary model takes at most {MOST_AREAS} areas, {MOST_SAMPLED} of them sampled"
        );
        if let Some(area) = centroids.iter().position(|(lon, lat)| !(lon.abs() <= 360.0 && lat.abs() <= 90.0)) {
            return Err(Error::Area { area, problem: "has no `lon` and `lat` in degrees".into() });
        }
        let area =
            |(area, &at)| (sample.x_all.iter().map(|column: &Vec<f64>| column[area]).collect(), Direction::new(at));
        let areas = (0..count).zip(centroids).map(area).collect();
        let mut model = Self { areas, sampled, psi: sample.psi.clone(), kernel: Vec::new(), root: OnceLock::new() };
        model.kernel = model.sampled.par_iter().map(|&a| (0..count).map(|b| model.entry(a, b)).collect()).collect();
        Ok(model)
    }

    fn entry(&self, a: usize, b: usize) -> f64 {
        let (a, b) = (&self.areas[a], &self.areas[b]);
        dot(&a.0, &b.0) / (1.0 + a.1.arc_to(b.1).to_degrees())
    }
}

impl Effects for Nonstationary {
    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::Variance; 2]
    }

    fn starts(&self, variance: f64) -> Vec<Vec<f64>> {
        two_variances(variance)
    }

    fn at(&self, delta: &[f64]) -> Result<Box<dyn Covariance + '_>> {
        let (sigma2, lambda) = (delta[0], delta[1]);
        let entry = |a: usize, b: usize| {
            lambda * self.kernel[a][self.sampled[b]] + if a == b { sigma2 + self.psi[a] } else { 0.0 }
        };
        Ok(Box::new(Dense { model: self, sigma2, lambda, factor: Triangle::new(self.sampled.len(), entry)? }))
    }

    fn probes(&self, sample: &Sample) -> Vec<usize> {
        affordable_probes(sample, sample.areas() * self.sampled.len())
    }

    fn describe(&self, delta: &[f64], solution: &mut Solution) {
        (solution.sigma2, solution.parameters.lambda) = (delta[0], Some(delta[1]));
    }
}

struct Dense<'a> {
    model: &'a Nonstationary,
    sigma2: f64,
    lambda: f64,
    /// Of V.
    factor: Triangle,
}

impl Covariance for Dense<'_> {
    fn log_determinant(&self) -> f64 {
        self.factor.log_determinant()
    }

    fn solve(&self, vector: &[f64]) -> Vec<f64> {
        let (sampled, mut result) = (&self.model.sampled, vec![0.0; vector.len()]);
        let solved = self.factor.solve(sampled.iter().map(|&area| vector[area]).collect());
        sampled.iter().zip(solved).for_each(|(&area, value)| result[area] = value);
        result
    }

    fn spread(&self, vector: &[f64]) -> Vec<f64> {
        let mut result: Vec<f64> = vector.iter().map(|value| self.sigma2 * value).collect();
        for (&area, row) in self.model.sampled.iter().zip(&self.model.kernel) {
            add_scaled(&mut result, self.lambda * vector[area], row);
        }
        result
    }

    fn variances(&self) -> (Vec<f64>, Vec<f64>) {
        let model = self.model;
        let both = |area: usize| {
            let with =
                |(&other, row): (&usize, &Vec<f64>)| self.lambda * row[area] + f64::from(other == area) * self.sigma2;
            let explained = self.factor.inverse_form(model.sampled.iter().zip(&model.kernel).map(with).collect());
            let before = self.sigma2 + self.lambda * model.entry(area, area);
            (before, (before - explained).max(0.0))
        };
        (0..model.areas.len()).into_par_iter().map(both).unzip()
    }

    fn draw(&self, rng: &mut ChaCha8Rng) -> Result<Vec<f64>> {
        let (model, count) = (self.model, self.model.areas.len());
        // Areas with one centroid can make K singular.
        let entry = |a: usize, b: usize| model.entry(a, b) * if a == b { 1.0 + 1e-6 } else { 1.0 };
        let root = model.root.get_or_init(|| Triangle::new(count, entry)).as_ref().map_err(Clone::clone)?;
        let shared = root.times(&(0..count).map(|_| normal(rng)).collect::<Vec<_>>());
        Ok(shared.iter().map(|shared| self.lambda.sqrt() * shared + self.sigma2.sqrt() * normal(rng)).collect())
    }
}
