//! The M-quantile model, with the bias-corrected estimator of Tzavidis, Marchetti and Chambers (2010).
//!
//! Huber's regression is fitted on a grid of quantiles. A record's q is where its residual would be 0, and an area gets
//! the regression at its records' mean q. Each census row then takes its fitted value plus each of the area's residuals
//! in turn. An area without a sample takes the median regression and all residuals.
//!
//! The bootstrap (after Marchetti, Tzavidis and Pratesi 2012) gives each census row its area's regression plus one of
//! all areas' residuals, and samples that census anew. An unsampled area takes the regression of a random sampled one.
//! Without a census, the records keep their covariates and only get new residuals.

use std::ops::Range;
use std::sync::Arc;

use rand::RngExt;
use rand::seq::{IndexedRandom, index};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::layout::Layout;
use super::{Findings, Indicator, only_bootstrap};
use crate::Error;
use crate::error::Result;
use crate::model::regression::Regression;
use crate::model::{Drawn, Solution, Solver};
use crate::numeric::{HUBER, add_scaled, dot, mean, quantile, sort};

/// The relative change of the residuals at which a fit ends.
const FIT_TOLERANCE: f64 = 1e-10;
const REFIT_TOLERANCE: f64 = 1e-3;

#[derive(Clone)]
pub(super) struct MQuantile {
    layout: Arc<Layout>,
    /// The current sample, in the order of the layout's records.
    x: Vec<Vec<f64>>,
    y: Vec<f64>,
}

/// The values of q that are fitted to place the records, in order.
fn grid() -> Vec<f64> {
    let mut grid: Vec<f64> = (0..22).map(|step| 0.006 + 0.045 * f64::from(step)).collect();
    grid.extend([0.01, 0.02, 0.5, 0.96, 0.98, 0.994]);
    sort(&mut grid);
    grid
}

fn robust_scale(residuals: &[f64]) -> f64 {
    quantile(&mut residuals.iter().map(|residual| residual.abs()).collect::<Vec<_>>(), 0.5) / 0.6745
}

impl MQuantile {
    pub fn new(layout: Arc<Layout>) -> Self {
        Self { x: layout.records.x.clone(), y: layout.records.y.clone(), layout }
    }

    fn least_squares(&self) -> Result<Regression> {
        let mut regression = Regression::sized(&self.x);
        regression.fit(&self.x, &self.y, &self.x[0]).map(|()| regression)
    }

    /// β(q), by reweighting.
    fn line(&self, q: f64, mut regression: Regression, tolerance: f64) -> Result<Regression> {
        for _ in 0..1000 {
            let (mut before, cap) = (regression.residuals.clone(), HUBER * robust_scale(&regression.residuals));
            let size = dot(&before, &before);
            // Where most records lie on the line, such as incomes of 0, it has nowhere to go.
            if cap * cap <= 1e-18 * size {
                break;
            }
            let weight = |&r: &f64| (cap / r.abs()).min(1.0) * if r > 0.0 { q } else { 1.0 - q };
            regression.fit(&self.x, &self.y, &before.iter().map(weight).collect::<Vec<_>>())?;
            add_scaled(&mut before, -1.0, &regression.residuals);
            if dot(&before, &before) < tolerance * tolerance * size {
                break;
            }
        }
        Ok(regression)
    }

    fn residuals(&self, records: Range<usize>, beta: &[f64]) -> Vec<f64> {
        let mut residuals = self.y[records.clone()].to_vec();
        self.x.iter().zip(beta).for_each(|(column, beta)| add_scaled(&mut residuals, -beta, &column[records.clone()]));
        residuals
    }

    fn estimate(&self, area: usize, beta: &[f64], residuals: &[f64], smear: &Smear) -> f64 {
        let (layout, records) = (&self.layout, self.layout.records_of[area].clone());
        let (Some(census), Some(_)) = (&layout.census, layout.indicator.line()) else {
            return layout.synthetic(area, beta) + smear.sums[smear.sorted.len()] / smear.sorted.len() as f64;
        };
        let (indicator, mut fitted) = (layout.indicator, Vec::new());
        let counts = layout.predict(census, area, beta, 0.0, &mut fitted);
        let predicted: f64 =
            fitted.iter().zip(counts).map(|(&fitted, count)| count * smear.mean(indicator, fitted)).sum();
        let missed =
            self.y[records].iter().zip(residuals).map(|(&y, e)| indicator.term(y) - smear.mean(indicator, y - e));
        (predicted + missed.sum::<f64>()) / layout.sizes[area]
    }

    /// Huber's, for β(0.5).
    fn covariance(&self, least_squares: &Regression, residuals: &[f64]) -> Vec<f64> {
        let cap = HUBER * robust_scale(residuals);
        let squares: f64 = residuals.iter().map(|residual| residual.abs().min(cap).powi(2)).sum();
        let inner = residuals.iter().filter(|residual| residual.abs() <= cap).count() as f64 / residuals.len() as f64;
        let variance = squares / (residuals.len() - self.x.len()) as f64 / (inner * inner);
        least_squares.covariance.iter().map(|entry| entry * variance).collect()
    }

    /// Draws one area's population around the line `beta`, and its new records. Gives the population's indicator.
    fn redraw_area(&mut self, area: usize, beta: &[f64], pool: &[f64], rng: &mut ChaCha8Rng) -> f64 {
        let (layout, records) = (&self.layout, self.layout.records_of[area].clone());
        let Some(census) = &layout.census else {
            let mut errors = 0.0;
            for record in records.clone() {
                let error = pool[rng.random_range(0..pool.len())];
                (self.y[record], errors) = (layout.records.synthetic(record, beta) + error, errors + error);
            }
            let (size, variance) = (layout.sizes[area], dot(pool, pool) / pool.len() as f64);
            let unseen = (variance * (1.0 - records.len() as f64 / size) / size).sqrt() * crate::random::normal(rng);
            return layout.synthetic(area, beta) + errors / size + unseen;
        };
        let mut values = Vec::new();
        let counts = layout.predict(census, area, beta, 0.0, &mut values);
        values.iter_mut().for_each(|value| *value += pool[rng.random_range(0..pool.len())]);
        let drawn = index::sample(rng, values.len(), records.len().min(values.len())).into_vec();
        for (record, &row) in records.zip(drawn.iter().cycle()) {
            self.y[record] = values[row];
            for (column, known) in self.x.iter_mut().zip(&census.columns) {
                known.iter().for_each(|known| column[record] = known[census.rows_of[area].start + row]);
            }
        }
        layout.indicator.of(&values, counts)
    }
}

/// The q at which a record's residual would be 0, from its residual at each q of the grid.
fn own_quantile(residuals: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (mut above, mut below) = ((f64::INFINITY, 0.5), (f64::NEG_INFINITY, 0.5));
    for (residual, q) in residuals {
        if (0.0..above.0).contains(&residual) {
            above = (residual, q);
        } else if residual < 0.0 && residual > below.0 {
            below = (residual, q);
        }
    }
    match (above.0.is_finite(), below.0.is_finite()) {
        (true, true) => (above.0 * below.1 - below.0 * above.1) / (above.0 - below.0),
        (true, false) => above.1,
        (false, _) => below.1,
    }
}

/// β(q) between the two nearest fits of the grid.
fn interpolate(q: f64, grid: &[f64], lines: &[Regression]) -> Vec<f64> {
    let upper = grid.partition_point(|&other| other < q).clamp(1, grid.len() - 1);
    let share = (q - grid[upper - 1]) / (grid[upper] - grid[upper - 1]);
    lines[upper - 1].beta.iter().zip(&lines[upper].beta).map(|(low, high)| low + share * (high - low)).collect()
}

/// Residuals, ready to be laid around any fitted value.
struct Smear {
    sorted: Vec<f64>,
    /// Of the first 0, 1, 2, … of them.
    sums: Vec<f64>,
}

impl Smear {
    fn new(mut sorted: Vec<f64>) -> Self {
        sort(&mut sorted);
        let mut sums = vec![0.0];
        sorted.iter().for_each(|residual| sums.push(sums[sums.len() - 1] + residual));
        Self { sorted, sums }
    }

    /// g(x) for an indicator that has a poverty line.
    fn mean(&self, indicator: Indicator, fitted: f64) -> f64 {
        let line = indicator.line().unwrap_or(f64::NAN);
        let poor = self.sorted.partition_point(|residual| fitted + residual < line);
        let total = match indicator {
            Indicator::Gap(_) => (poor as f64 * (line - fitted) - self.sums[poor]) / line,
            _ => poor as f64,
        };
        total / self.sorted.len() as f64
    }
}

impl Solver for MQuantile {
    fn duplicate(&self) -> Box<dyn Solver> {
        Box::new(self.clone())
    }

    fn solve(&mut self, start: Option<&Solution>, solution: &mut Solution) -> Result<()> {
        let (grid, least_squares) = (grid(), self.least_squares()?);
        let tolerance = if start.is_some() { REFIT_TOLERANCE } else { FIT_TOLERANCE };
        let line = |&q: &f64| self.line(q, least_squares.clone(), tolerance);
        let lines: Vec<Regression> = grid.par_iter().map(line).collect::<Result<_>>()?;
        let median = &lines[grid.partition_point(|&q| q < 0.5)];
        let everyone = Smear::new(median.residuals.clone());
        let of_record =
            |record: usize| own_quantile(lines.iter().zip(&grid).map(|(line, &q)| (line.residuals[record], q)));
        let of_area = |(area, records): (usize, &Range<usize>)| {
            if records.is_empty() {
                return Ok((self.estimate(area, &median.beta, &[], &everyone), 0.5, median.beta.clone(), Vec::new()));
            }
            let q = mean(&records.clone().map(of_record).collect::<Vec<_>>());
            // A fit for every area in every replicate would take time in proportion to areas times records.
            let beta = if start.is_some() { interpolate(q, &grid, &lines) } else { line(&q)?.beta };
            let residuals = self.residuals(records.clone(), &beta);
            Ok((self.estimate(area, &beta, &residuals, &Smear::new(residuals.clone())), q, beta, residuals))
        };
        let areas: Vec<_> = self.layout.records_of.par_iter().enumerate().map(of_area).collect::<Result<_>>()?;
        let mut findings = Findings::default();
        for (area, (estimate, q, beta, residuals)) in areas.into_iter().enumerate() {
            solution.mean[area] = estimate;
            findings.quantiles.push(q);
            findings.betas.push(beta);
            findings.residuals.extend(residuals);
        }
        (solution.sigma2, solution.findings) = (f64::NAN, Arc::new(findings));
        (solution.beta, solution.covariance) =
            (median.beta.clone(), self.covariance(&least_squares, &median.residuals));
        Ok(())
    }

    fn redraw(&mut self, from: &Solution, rng: &mut ChaCha8Rng, truth: &mut [f64]) -> Result<()> {
        let (Findings { residuals, betas, .. }, layout) = (&*from.findings, self.layout.clone());
        let centre = mean(residuals);
        let pool: Vec<f64> = residuals.iter().map(|residual| residual - centre).collect();
        // A sample from the census may miss a rare class altogether.
        for _ in 0..100 {
            for (area, truth) in truth.iter_mut().enumerate() {
                let like = if layout.records_of[area].is_empty() { layout.sampled.choose(rng) } else { None };
                *truth = self.redraw_area(area, &betas[*like.unwrap_or(&area)], &pool, rng);
            }
            if self.least_squares().is_ok() {
                return Ok(());
            }
        }
        Err(Error::Invalid("a covariate hardly varies in the census of the sampled areas; leave it out".into()))
    }

    fn drawn(&self, row: usize) -> Drawn {
        let records = self.layout.records_of[self.layout.sampled[row]].clone();
        Drawn::Plain(self.layout.indicator.of(&self.y[records.clone()], &self.layout.weights[records]))
    }

    fn leave_out(&mut self, _: usize) -> Result<()> {
        Err(only_bootstrap())
    }

    fn analytic_mse(&self, _: &Solution) -> Result<Vec<f64>> {
        Err(only_bootstrap())
    }
}
