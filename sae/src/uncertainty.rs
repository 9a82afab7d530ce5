//! Mean squared errors and intervals, for every model.

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::model::Engine;
use crate::model::averaged::Mixture;
use crate::numeric::{add_scaled, normal_quantile, quantile, variance};
use crate::quadrature::expectation;
use crate::random::replicate_rng;
use crate::{Error, Fit, Transform};

const MOST_REPLICATES: usize = 100_000;
/// Draws held for quantiles: 2 GB.
pub(crate) const MOST_KEPT: usize = 250_000_000;
/// The jackknife takes time in proportion to the square of this.
const MOST_JACKKNIFED: usize = 10_000;

/// Called once per finished replicate, from any thread.
pub(crate) type Progress<'a> = &'a (dyn Fn() + Sync);

/// How the bootstrap forms an interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Interval {
    /// The estimate plus quantiles of the replicates' errors.
    #[default]
    Basic,
    /// From quantiles of the standardised errors on the model's scale, transformed back.
    Pivotal,
}

/// The settings of a parametric bootstrap.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Bootstrap {
    /// From 2 to 100,000.
    pub replicates: usize,
    /// Of the replicates.
    pub seed: u64,
    /// The kind of interval.
    pub interval: Interval,
}

impl Bootstrap {
    /// With the basic interval.
    pub fn new(replicates: usize, seed: u64) -> Self {
        Self { replicates, seed, interval: Interval::Basic }
    }

    /// Sets the kind of interval.
    #[must_use]
    pub fn interval(self, interval: Interval) -> Self {
        Self { interval, ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        require!((2..=MOST_REPLICATES).contains(&self.replicates), "replicates must be from 2 to {MOST_REPLICATES}");
        Ok(())
    }
}

/// For each area, on the indicator's scale.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Uncertainty {
    /// The mean squared error of the estimate.
    pub mse: Vec<f64>,
    /// The lower end of the interval.
    pub lower: Vec<f64>,
    /// Its upper end.
    pub upper: Vec<f64>,
    /// The share of each tail beyond the interval.
    pub(crate) tail: f64,
    /// So that an outer bootstrap can repeat it, and joint draws can agree with it.
    pub(crate) source: Source,
}

#[derive(Clone, Debug)]
pub(crate) enum Source {
    /// With the MSE on the model's scale, as is the next.
    Analytic(Vec<f64>),
    Jackknife(Vec<f64>),
    /// With each replicate's errors, laid around the estimates.
    Bootstrap {
        replicates: usize,
        draws: Arc<Vec<f64>>,
    },
    Posterior,
}

impl Fit {
    /// The second-order MSE, with normal intervals at a `level` such as 0.95. For an averaged or a normal-logistic
    /// fit, the posterior MSE and quantiles.
    ///
    /// ```
    /// use cellstat_sae::{Data, Direct, Estimator, Method, Model};
    ///
    /// let data = Data::new([1.0, 3.0, 5.0, 7.0].map(|mean| Some(Direct::new(mean, 1.0))).to_vec());
    /// let uncertainty = Estimator::new(Model::FayHerriot(Method::Reml)).fit(&data)?.analytic(0.95)?;
    /// assert!((uncertainty.mse[0] - 1.0375).abs() < 1e-6);
    /// # Ok::<(), cellstat_sae::Error>(())
    /// ```
    pub fn analytic(&self, level: f64) -> Result<Uncertainty> {
        let tail = tail(level)?;
        let (mse, (lower, upper)) = match &self.engine {
            Engine::Solved(solver) => {
                return Ok(self.normal_theory(solver.analytic_mse(&self.solution)?, tail, Source::Analytic));
            }
            Engine::Averaged(mixture) => {
                (0..self.sample.areas()).into_par_iter().map(|area| self.marginal(mixture, area, tail)).unzip()
            }
            Engine::Sampled(posterior) => {
                let ends = |draws: &Vec<f64>| quantiles(draws.clone(), tail).map(|end| self.scale.clamp(end)).into();
                (
                    posterior.shares.iter().map(|draws| variance(draws)).collect(),
                    posterior.shares.iter().map(ends).unzip(),
                )
            }
        };
        Ok(self.around_estimates(Uncertainty { mse, lower, upper, tail, source: Source::Posterior }))
    }

    /// An area's MSE and interval.
    fn marginal(&self, mixture: &Mixture, area: usize, tail: f64) -> (f64, (f64, f64)) {
        let marginal = mixture.marginal(area);
        let (mean, mut mse) = marginal.moments();
        if self.scale.transform != Transform::None || self.scale.logit {
            mse = expectation(mean, mse, |theta| (self.scale.value(theta) - self.estimates[area]).powi(2));
        }
        (mse, [tail, 1.0 - tail].map(|probability| self.scale.value(marginal.quantile(probability))).into())
    }

    /// The jackknife MSE of Jiang, Lahiri and Wan (2002), with normal intervals.
    pub fn jackknife(&self, level: f64) -> Result<Uncertainty> {
        let (tail, whole, solver) = (tail(level)?, &self.solution, self.solver()?);
        let (sampled, areas) = (self.sample.y.len(), self.sample.areas());
        require!(sampled <= MOST_JACKKNIFED, "the jackknife takes at most {MOST_JACKKNIFED} sampled areas");
        let start = || (solver.duplicate(), whole.clone());
        let (sums, _) = replicate(sampled, 2 * areas, start, |(solver, part), row, sums, _| {
            solver.leave_out(row)?;
            solver.solve(Some(whole), part).map_err(|_| Error::Area {
                area: self.sample.sampled[row],
                problem: "cannot be left out of the model, as the jackknife requires; use the bootstrap".into(),
            })?;
            for area in 0..areas {
                sums[area] += part.variance[area] - whole.variance[area];
                sums[areas + area] += (part.mean[area] - whole.mean[area]).powi(2);
            }
            Ok(())
        })?;
        let factor = (sampled - 1) as f64 / sampled as f64;
        let mse =
            |area| crate::model::corrected_mse(whole.variance[area], factor * sums[areas + area], -factor * sums[area]);
        Ok(self.normal_theory((0..areas).map(mse).collect(), tail, Source::Jackknife))
    }

    /// Draws samples from the fitted model and fits each anew. `progress` is called after every replicate.
    ///
    /// ```
    /// use cellstat_sae::{Bootstrap, Data, Direct, Estimator, Interval, Method, Model};
    ///
    /// let data = Data::new([1.0, 3.0, 4.0, 5.0, 7.0, 9.0].map(|mean| Some(Direct::new(mean, 1.0))).to_vec());
    /// let fit = Estimator::new(Model::FayHerriot(Method::Reml)).fit(&data)?;
    /// let uncertainty = fit.bootstrap(&Bootstrap::new(500, 1).interval(Interval::Pivotal), 0.95, &|| ())?;
    /// assert!((0.7..1.3).contains(&uncertainty.mse[0]));
    /// # Ok::<(), cellstat_sae::Error>(())
    /// ```
    pub fn bootstrap(&self, bootstrap: &Bootstrap, level: f64, progress: Progress) -> Result<Uncertainty> {
        let (tail, areas, replicates) = (tail(level)?, self.sample.areas(), bootstrap.replicates);
        bootstrap.check()?;
        require!(self.records.is_none() || bootstrap.interval == Interval::Basic, "a unit-level model has no pivot");
        require!(replicates * areas <= MOST_KEPT, "replicates × areas may be at most {MOST_KEPT}");
        let floor = self.regression_errors();
        let spread = |fit: &Fit, area: usize| (fit.solution.variance[area] + floor[area]).sqrt();
        let (mse, kept) = self.resampled(bootstrap, |fit, truth, errors, kept| {
            match bootstrap.interval {
                Interval::Basic => kept.extend_from_slice(errors),
                Interval::Pivotal => {
                    kept.extend((0..areas).map(|i| (truth[i] - fit.solution.mean[i]) / spread(fit, i)))
                }
            }
            progress();
        })?;
        let value = |area: usize, offset: f64| match bootstrap.interval {
            Interval::Basic => self.scale.clamp(self.estimates[area] + offset),
            Interval::Pivotal => self.scale.value(self.solution.mean[area] + offset * spread(self, area)),
        };
        let mut draws = Vec::with_capacity(replicates * areas);
        kept.into_iter().for_each(|batch| draws.extend(batch));
        let ends = |area: usize| {
            let offsets = draws[area..].iter().step_by(areas).copied().collect();
            <(f64, f64)>::from(quantiles(offsets, tail).map(|offset| value(area, offset)))
        };
        let (lower, upper) = (0..areas).into_par_iter().map(ends).unzip();
        for draw in draws.chunks_mut(areas) {
            draw.iter_mut().enumerate().for_each(|(area, offset)| *offset = value(area, *offset));
        }
        let source = Source::Bootstrap { replicates, draws: Arc::new(draws) };
        Ok(self.around_estimates(Uncertainty { mse, lower, upper, tail, source }))
    }

    /// The MSE alone, obtained as an earlier one was.
    pub(crate) fn mse_as(&self, source: &Source, seed: u64) -> Result<Vec<f64>> {
        Ok(match *source {
            Source::Analytic(_) | Source::Posterior => self.analytic(0.5)?.mse,
            Source::Jackknife(_) => self.jackknife(0.5)?.mse,
            Source::Bootstrap { replicates, .. } => {
                self.resampled(&Bootstrap::new(replicates, seed), |_, _, _, _| ())?.0
            }
        })
    }

    /// The bootstrap loop. `keep` sees each replicate's fit, its truth on the model's scale, and its errors.
    fn resampled(
        &self,
        bootstrap: &Bootstrap,
        keep: impl Fn(&Fit, &[f64], &[f64], &mut Vec<f64>) + Sync,
    ) -> Result<(Vec<f64>, Vec<Vec<f64>>)> {
        let areas = self.sample.areas();
        let start = || (self.clone(), vec![0.0; areas], vec![0.0; areas]);
        let (sums, kept) =
            replicate(bootstrap.replicates, areas, start, |(fit, truth, errors), number, sums, kept| {
                fit.resample(self, &mut replicate_rng(bootstrap.seed, number), truth)?;
                for area in 0..areas {
                    errors[area] = self.scale.value(truth[area]) - fit.estimates[area];
                    sums[area] += errors[area] * errors[area];
                }
                keep(fit, truth, errors, kept);
                Ok(())
            })?;
        Ok((sums.iter().map(|sum| sum / bootstrap.replicates as f64).collect(), kept))
    }

    /// g₂. Added to g₁, it keeps the pivot finite in replicates whose σ̂² is 0.
    fn regression_errors(&self) -> Vec<f64> {
        let error = |(area, gamma): (usize, f64)| {
            ((1.0 - gamma).powi(2) * self.sample.quadratic(area, &self.solution.covariance)).max(f64::MIN_POSITIVE)
        };
        self.own_weights().into_iter().enumerate().map(error).collect()
    }

    /// From an MSE on the model's scale.
    fn normal_theory(&self, mse: Vec<f64>, tail: f64, source: fn(Vec<f64>) -> Source) -> Uncertainty {
        let (z, variance) = (normal_quantile(1.0 - tail), &self.solution.variance);
        let logits = || self.estimates.iter().map(|share| (share / (1.0 - share)).ln()).collect();
        let mean: Vec<f64> = if self.scale.logit { logits() } else { self.solution.mean.clone() };
        let end = |z: f64| mean.iter().zip(&mse).map(|(mean, mse)| self.scale.value(mean + z * mse.sqrt())).collect();
        let carried = (0..mse.len()).map(|area| self.scale.mse(mean[area], variance[area], mse[area])).collect();
        let (lower, upper) = (end(-z), end(z));
        self.around_estimates(Uncertainty { mse: carried, lower, upper, tail, source: source(mse) })
    }

    /// Near a bound, or under strong skew, a bias-corrected estimate can lie beyond the quantiles.
    fn around_estimates(&self, mut uncertainty: Uncertainty) -> Uncertainty {
        for (area, &estimate) in self.estimates.iter().enumerate() {
            uncertainty.lower[area] = uncertainty.lower[area].min(estimate);
            uncertainty.upper[area] = uncertainty.upper[area].max(estimate);
        }
        uncertainty
    }
}

pub(crate) fn tail(level: f64) -> Result<f64> {
    require!(level > 0.0 && level < 1.0, "the level of an interval must lie between 0 and 1, such as 0.95");
    Ok((1.0 - level) / 2.0)
}

fn quantiles(mut draws: Vec<f64>, tail: f64) -> [f64; 2] {
    [tail, 1.0 - tail].map(|probability| quantile(&mut draws, probability))
}

/// Runs `count` replicates in parallel. Each may add to `width` sums and keep values, which come back by batch.
///
/// The batches depend on `count` alone and are added in order, so threads cannot change the rounding.
pub(crate) fn replicate<State>(
    count: usize,
    width: usize,
    start: impl Fn() -> State + Sync,
    run: impl Fn(&mut State, usize, &mut [f64], &mut Vec<f64>) -> Result<()> + Sync,
) -> Result<(Vec<f64>, Vec<Vec<f64>>)> {
    let size = count.div_ceil(64).max(1);
    let batch = |state: &mut State, batch: usize| {
        let (mut sums, mut kept) = (vec![0.0; width], Vec::new());
        (batch * size..count.min((batch + 1) * size))
            .try_for_each(|number| run(state, number, &mut sums, &mut kept))?;
        Ok((sums, kept))
    };
    let batches: Vec<Result<_>> = (0..count.div_ceil(size)).into_par_iter().map_init(&start, batch).collect();
    let (mut total, mut all_kept) = (vec![0.0; width], Vec::new());
    for batch in batches {
        let (sums, kept) = batch?;
        add_scaled(&mut total, 1.0, &sums);
        all_kept.push(kept);
    }
    Ok((total, all_kept))
}
