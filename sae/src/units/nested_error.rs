//! The nested-error model y = x′β + u + e, by REML.
//!
//! An area with n records and the mean residual r̄ has γ = σ²/(σ² + σₑ²/n). From area means X̄, its estimate is
//! X̄′β̂ + (p + (1 − p)γ)r̄, where p is the sampled share of its population. From a census, every row is taken as
//! unobserved and normal, with the mean x′β̂ + γr̄ and the variance σₑ² + (1 − γ)σ². Only the Gini needs simulation.
//!
//! The bootstrap draws u for each area and e for each record and census row, refits, and compares with that census.

use std::sync::Arc;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::layout::{Census, Layout};
use super::{Findings, Indicator, only_bootstrap};
use crate::error::{Result, require};
use crate::model::{Drawn, Solution, Solver};
use crate::numeric::{add_scaled, combine, dot, invert, mean, multiply, quadratic};
use crate::random::{normal, replicate_rng};

/// Simulated censuses behind a Gini coefficient: of a fit, and of a replicate.
const CENSUSES: (usize, usize) = (200, 50);
/// Keeps them apart from the replicates of a bootstrap with the same seed.
const STREAM: u64 = 0x6769_6e69;

#[derive(Clone)]
pub(super) struct NestedError {
    layout: Arc<Layout>,
    y: Vec<f64>,
    seed: u64,
}

/// All that the likelihood needs of the records.
struct Sums {
    records: f64,
    /// For each sampled area: n, x̄ and ȳ, the last around the mean of all records.
    areas: Vec<(f64, Vec<f64>, f64)>,
    /// X′X, X′y and y′y, around the areas' means.
    within: (Vec<f64>, Vec<f64>, f64),
}

/// Generalised least squares at one ratio σ²/σₑ², in units of σₑ².
struct Profile {
    ratio: f64,
    beta: Vec<f64>,
    covariance: Vec<f64>,
    sigma2_e: f64,
    /// Twice the log likelihood, and its derivative in the ratio.
    height: f64,
    slope: f64,
}

impl Sums {
    fn new(layout: &Layout, y: &[f64], centre: f64) -> Self {
        let ranges = || layout.sampled.iter().map(|&area| layout.records_of[area].clone());
        let centred = |values: &[f64]| -> Vec<f64> {
            let around = |own: &[f64], mean: f64| own.iter().map(|value| value - mean).collect::<Vec<_>>();
            ranges().flat_map(|range| around(&values[range.clone()], mean(&values[range]))).collect()
        };
        let (x, deviations): (Vec<_>, _) =
            (layout.records.x.iter().map(|column| centred(column)).collect(), centred(y));
        let products = x.iter().flat_map(|a| x.iter().map(|b| dot(a, b))).collect();
        let area = |range: std::ops::Range<usize>| {
            let means = layout.records.x.iter().map(|column| mean(&column[range.clone()])).collect();
            (range.len() as f64, means, mean(&y[range]) - centre)
        };
        let moments = x.iter().map(|column| dot(column, &deviations)).collect();
        let within = (products, moments, dot(&deviations, &deviations));
        Self { records: y.len() as f64, areas: ranges().map(area).collect(), within }
    }

    fn at(&self, ratio: f64) -> Result<Profile> {
        let (mut covariance, mut moments, mut squares) = self.within.clone();
        let (size, mut lost) = (moments.len(), 0.0);
        for (n, x, y) in &self.areas {
            let weight = n / (1.0 + n * ratio);
            covariance.chunks_exact_mut(size).zip(x).for_each(|(row, own)| add_scaled(row, weight * own, x));
            add_scaled(&mut moments, weight * y, x);
            (squares, lost) = (squares + weight * y * y, lost + (n * ratio).ln_1p());
        }
        lost += invert(&mut covariance, size)?;
        let mut beta = vec![0.0; size];
        multiply(&mut beta, &covariance, &moments);
        let (freedom, left) = (self.records - size as f64, squares - dot(&beta, &moments));
        require!(
            left > 1e-12 * squares,
            "the covariates leave nothing of the values to explain; is one of them the value?"
        );
        let term = |(n, x, y): &(f64, Vec<f64>, f64)| {
            let weight = n / (1.0 + n * ratio);
            weight
                * (weight * (freedom * (y - dot(x, &beta)).powi(2) / left + quadratic(&covariance, size, |k| x[k]))
                    - 1.0)
        };
        let (height, slope) = (-freedom * left.ln() - lost, self.areas.iter().map(term).sum());
        Ok(Profile { ratio, beta, covariance, sigma2_e: left / freedom, height, slope })
    }

    /// Walks up a geometric grid, and bisects wherever the likelihood turns down.
    fn maximise(&self, bisections: usize) -> Result<Profile> {
        let mut best = self.at(0.0)?;
        let (mut last, mut rising) = (0.0, best.slope > 0.0);
        for ratio in (-7..=10).map(|power| 4.0_f64.powi(power)) {
            let mut top = self.at(ratio)?;
            let (mut low, mut high, still_rising) = (last, ratio, top.slope > 0.0);
            for _ in (0..bisections).filter(|_| rising && !still_rising) {
                top = self.at(0.5 * (low + high))?;
                *(if top.slope > 0.0 { &mut low } else { &mut high }) = top.ratio;
            }
            if top.height > best.height {
                best = top;
            }
            (last, rising) = (ratio, still_rising);
        }
        Ok(best)
    }
}

impl NestedError {
    pub fn new(layout: Arc<Layout>, seed: u64) -> Self {
        Self { y: layout.records.y.clone(), layout, seed: seed ^ STREAM }
    }

    /// The indicator of one census, drawn around x′β + `effect`.
    fn simulate(&self, census: &Census, area: usize, fit: &Solution, effect: f64, rng: &mut ChaCha8Rng) -> f64 {
        let (layout, sigma_e, mut values) = (&self.layout, sigma2_e(fit).sqrt(), Vec::new());
        let counts = layout.predict(census, area, &fit.beta, effect, &mut values);
        values.iter_mut().for_each(|value| *value += sigma_e * normal(rng));
        layout.indicator.of_modelled(&mut values, counts, layout.logged)
    }

    /// From the area's γ and its mean residual.
    fn estimate(&self, area: usize, fit: &Solution, (gamma, residual): (f64, f64), censuses: usize) -> f64 {
        let (layout, effect, left) = (&self.layout, gamma * residual, (1.0 - gamma) * fit.sigma2);
        let Some(census) = &layout.census else {
            let seen = layout.records_of[area].len() as f64 / layout.sizes[area];
            return layout.synthetic(area, &fit.beta) + seen * residual + (1.0 - seen) * effect;
        };
        if layout.indicator == Indicator::Gini {
            let rng = &mut replicate_rng(self.seed, area);
            let one = |_| self.simulate(census, area, fit, effect + left.sqrt() * normal(rng), rng);
            return (0..censuses).map(one).sum::<f64>() / censuses as f64;
        }
        let mut means = Vec::new();
        let counts = layout.predict(census, area, &fit.beta, effect, &mut means);
        layout.indicator.expected(&means, (sigma2_e(fit) + left).sqrt(), counts, layout.logged)
    }
}

fn sigma2_e(fit: &Solution) -> f64 {
    fit.parameters.sigma2_e.unwrap_or(f64::NAN)
}

impl Solver for NestedError {
    fn duplicate(&self) -> Box<dyn Solver> {
        Box::new(self.clone())
    }

    fn solve(&mut self, start: Option<&Solution>, solution: &mut Solution) -> Result<()> {
        let (layout, centre) = (&self.layout, mean(&self.y));
        let (bisections, censuses) = if start.is_some() { (12, CENSUSES.1) } else { (45, CENSUSES.0) };
        let Profile { ratio, beta, covariance, sigma2_e, .. } =
            Sums::new(layout, &self.y, centre).maximise(bisections)?;
        (solution.sigma2, solution.parameters.sigma2_e, solution.beta) = (ratio * sigma2_e, Some(sigma2_e), beta);
        solution.beta[0] += centre;
        solution.covariance = covariance.iter().map(|entry| entry * sigma2_e).collect();
        let mut residuals = self.y.clone();
        layout
            .records
            .x
            .iter()
            .zip(&solution.beta)
            .for_each(|(column, beta)| add_scaled(&mut residuals, -beta, column));
        let mut shrunk = vec![(0.0, 0.0); layout.areas()];
        for &area in &layout.sampled {
            let own = &mut residuals[layout.records_of[area].clone()];
            let (gamma, residual) = (ratio / (ratio + 1.0 / own.len() as f64), mean(own));
            own.iter_mut().for_each(|value| *value -= gamma * residual);
            shrunk[area] = (gamma, residual);
        }
        let estimate = |(area, &shrunk)| self.estimate(area, solution, shrunk, censuses);
        solution.mean = shrunk.par_iter().enumerate().map(estimate).collect();
        solution.gamma = Some(shrunk.iter().map(|area| area.0).collect());
        solution.findings = Arc::new(Findings { residuals, ..Findings::default() });
        Ok(())
    }

    fn redraw(&mut self, from: &Solution, rng: &mut ChaCha8Rng, truth: &mut [f64]) -> Result<()> {
        let (layout, sigma_e) = (self.layout.clone(), sigma2_e(from).sqrt());
        combine(&mut self.y, &layout.records.x, &from.beta);
        for (area, truth) in truth.iter_mut().enumerate() {
            let (effect, mut errors) = (from.sigma2.sqrt() * normal(rng), 0.0);
            for value in &mut self.y[layout.records_of[area].clone()] {
                let error = sigma_e * normal(rng);
                (*value, errors) = (*value + effect + error, errors + error);
            }
            *truth = match &layout.census {
                Some(census) => self.simulate(census, area, from, effect, rng),
                None => {
                    let (size, records) = (layout.sizes[area], layout.records_of[area].len() as f64);
                    let unseen = sigma_e * ((1.0 - records / size) / size).sqrt() * normal(rng);
                    layout.synthetic(area, &from.beta) + effect + errors / size + unseen
                }
            };
        }
        self.seed = rng.random();
        Ok(())
    }

    fn drawn(&self, row: usize) -> Drawn {
        let layout = &self.layout;
        let records = layout.records_of[layout.sampled[row]].clone();
        Drawn::Plain(layout.indicator.of_modelled(
            &mut self.y[records.clone()].to_vec(),
            &layout.weights[records],
            layout.logged,
        ))
    }

    fn leave_out(&mut self, _: usize) -> Result<()> {
        Err(only_bootstrap())
    }

    fn analytic_mse(&self, _: &Solution) -> Result<Vec<f64>> {
        Err(only_bootstrap())
    }
}
