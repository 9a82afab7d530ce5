//! Joint draws of all areas' values, and what follows from them.
//!
//! With an analytic or a jackknife MSE they are normal on the model's scale, and are stretched to that MSE.

use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::model::Engine;
use crate::numeric::{mean, quantile};
use crate::random::replicate_rng;
use crate::uncertainty::{MOST_KEPT, Source, tail};
use crate::{Error, Fit, Uncertainty};

/// Keeps these draws apart from the replicates of a bootstrap with the same seed.
const STREAM: u64 = 0x6472_6177_7321;

/// Writes one draw, given how far through all of them it is.
type Draw<'a> = &'a (dyn Fn(f64, &mut ChaCha8Rng, &mut [f64]) -> Result<()> + Sync);

/// Plausible values of all areas together, on the indicator's scale.
///
/// The errors of areas are correlated, since they share one regression. So whatever depends on several areas, such
/// as a region's mean or a rank, takes its uncertainty from these draws, whichever model made them.
///
/// ```
/// use cellstat_sae::{Data, Direct, Estimator, Method, Model};
///
/// let direct = [3.1, 4.6, 4.2, 6.8, 5.9, 8.4, 7.7, 9.9].map(|mean| Some(Direct::new(mean, 0.2)));
/// let fit = Estimator::new(Model::FayHerriot(Method::Reml)).averaged().fit(&Data::new(direct.to_vec()))?;
/// let draws = fit.draws(&fit.analytic(0.95)?, 1000, 1)?;
///
/// let region = draws.mean_of(&[(0, 5000.0), (1, 20_000.0)], 0.95)?;
/// assert!(region.lower < 4.3 && 4.3 < region.upper);
/// assert!(draws.probability(|value| value > 8.0)[7] > 0.99);
/// assert!(draws.ranks().probability(|rank| rank <= 2.0)[0] > 0.9);
/// # Ok::<(), cellstat_sae::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Draws {
    estimates: Vec<f64>,
    /// Draw after draw.
    values: Vec<f64>,
}

/// The weighted mean of several areas.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Aggregate {
    /// The weighted mean of their estimates.
    pub estimate: f64,
    /// Its mean squared error.
    pub mse: f64,
    /// The lower end of the interval.
    pub lower: f64,
    /// Its upper end.
    pub upper: f64,
}

impl Fit {
    /// Joint draws that agree with `uncertainty`, which must be this fit's.
    ///
    /// A bootstrap and a Markov chain give the draws that they made, whatever `count` and `seed` are.
    pub fn draws(&self, uncertainty: &Uncertainty, count: usize, seed: u64) -> Result<Draws> {
        let areas = self.sample.areas();
        require!(uncertainty.mse.len() == areas, "the uncertainty must be that of the same {areas} areas");
        require!(count >= 2 && count.saturating_mul(areas) <= MOST_KEPT, "draws × areas may be at most {MOST_KEPT}");
        let generate = |draw: Draw| {
            let mut values = vec![0.0; count * areas];
            values.par_chunks_mut(areas).enumerate().try_for_each(|(number, values)| {
                draw((number as f64 + 0.5) / count as f64, &mut replicate_rng(seed ^ STREAM, number), values)
            })?;
            Ok::<_, Error>(values)
        };
        let values = match (&self.engine, &uncertainty.source) {
            (Engine::Solved(_), Source::Bootstrap { draws, .. }) => draws.to_vec(),
            (Engine::Solved(solver), Source::Analytic(mse) | Source::Jackknife(mse)) => {
                let errors = solver.errors(self)?;
                self.around_predictions(generate(&|_, rng, values| errors(rng, values))?, mse)
            }
            (Engine::Solved(_), Source::Posterior) => {
                return Err(Error::Invalid("the uncertainty must be that of the same fit".into()));
            }
            (Engine::Averaged(mixture), _) => generate(&|position, rng, values| {
                mixture.draw(position, rng, values);
                values.iter_mut().for_each(|value| *value = self.scale.value(*value));
                Ok(())
            })?,
            (Engine::Sampled(posterior), _) => {
                let draw = |number: usize| posterior.shares.iter().map(move |all| self.scale.clamp(all[number]));
                (0..posterior.shares[0].len()).flat_map(draw).collect()
            }
        };
        Ok(Draws { estimates: self.estimates.clone(), values })
    }

    /// Stretches each area's errors to its MSE on the model's scale, adds its prediction, and transforms back.
    fn around_predictions(&self, mut errors: Vec<f64>, mse: &[f64]) -> Vec<f64> {
        let (areas, count) = (mse.len(), (errors.len() / mse.len()) as f64);
        let mut squares = vec![f64::MIN_POSITIVE; areas];
        for draw in errors.chunks(areas) {
            squares.iter_mut().zip(draw).for_each(|(sum, error)| *sum += error * error / count);
        }
        let stretches: Vec<f64> = mse.iter().zip(squares).map(|(mse, square)| mse.sqrt() / square.sqrt()).collect();
        errors.par_chunks_mut(areas).for_each(|draw| {
            for ((value, stretch), mean) in draw.iter_mut().zip(&stretches).zip(&self.solution.mean) {
                *value = self.scale.value(mean + stretch * *value);
            }
        });
        errors
    }
}

impl Draws {
    /// How many draws there are.
    pub fn count(&self) -> usize {
        self.values.len() / self.estimates.len()
    }

    /// Each draw, with a value for each area.
    pub fn iter(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks(self.estimates.len())
    }

    /// The estimate of each area; after [`Self::ranks`], the rank of that estimate.
    pub fn estimates(&self) -> &[f64] {
        &self.estimates
    }

    /// The draws of the areas at those positions only, such as the rows of one period.
    pub fn among(&self, areas: &[usize]) -> Result<Self> {
        let count = self.estimates.len();
        require!(!areas.is_empty() && areas.iter().all(|&area| area < count), "choose areas numbered below {count}");
        let mut values = Vec::with_capacity(areas.len() * self.count());
        self.iter().for_each(|draw| values.extend(areas.iter().map(|&area| draw[area])));
        Ok(Self { estimates: areas.iter().map(|&area| self.estimates[area]).collect(), values })
    }

    /// For each area, the share of the draws in which its value passes the test.
    pub fn probability(&self, test: impl Fn(f64) -> bool) -> Vec<f64> {
        let mut passes = vec![0_u32; self.estimates.len()];
        for draw in self.iter() {
            passes.iter_mut().zip(draw).for_each(|(passes, &value)| *passes += u32::from(test(value)));
        }
        passes.into_iter().map(|passes| f64::from(passes) / self.count() as f64).collect()
    }

    /// For each area, the central interval of its draws at a `level` such as 0.95, widened to hold its estimate.
    pub fn intervals(&self, level: f64) -> Result<Vec<(f64, f64)>> {
        let tail = tail(level)?;
        let ends =
            |(area, &estimate): (usize, &f64)| interval(self.iter().map(|draw| draw[area]).collect(), estimate, tail);
        Ok(self.estimates.par_iter().enumerate().map(ends).collect())
    }

    /// The same draws as ranks, from 1 for the lowest value. Equal estimates rank in the order of the areas.
    pub fn ranks(&self) -> Self {
        let (mut ranks, areas) = (self.clone(), self.estimates.len());
        rank(&mut ranks.estimates, 0);
        // Values that share a bound of the range take turns at being the lowest.
        let first = |number: usize| number * areas / self.count();
        ranks.values.par_chunks_mut(areas).enumerate().for_each(|(number, draw)| rank(draw, first(number)));
        ranks
    }

    /// The mean of some areas, each given as its position and a weight such as its population.
    pub fn mean_of(&self, members: &[(usize, f64)], level: f64) -> Result<Aggregate> {
        let (tail, areas) = (tail(level)?, self.estimates.len());
        require!(members.iter().all(|member| member.0 < areas), "areas must be numbered below {areas}");
        let total: f64 = members.iter().map(|member| member.1).sum();
        require!(
            total > 0.0 && total.is_finite() && members.iter().all(|member| member.1 >= 0.0),
            "weights must be 0 or more, and not all 0"
        );
        let average = |values: &[f64]| members.iter().map(|&(area, weight)| weight * values[area]).sum::<f64>() / total;
        let (estimate, means) = (average(&self.estimates), self.iter().map(average).collect::<Vec<_>>());
        let mse = mean(&means.iter().map(|mean| (mean - estimate).powi(2)).collect::<Vec<_>>());
        let (lower, upper) = interval(means, estimate, tail);
        Ok(Aggregate { estimate, mse, lower, upper })
    }
}

fn interval(mut draws: Vec<f64>, estimate: f64, tail: f64) -> (f64, f64) {
    (quantile(&mut draws, tail).min(estimate), quantile(&mut draws, 1.0 - tail).max(estimate))
}

/// Replaces values by their ranks. Among equal values the order starts at the area `first`.
fn rank(values: &mut [f64], first: usize) {
    let mut order: Vec<(f64, usize)> = (first..values.len()).chain(0..first).map(|area| (values[area], area)).collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    order.iter().zip(1_u32..).for_each(|(&(_, area), rank)| values[area] = f64::from(rank));
}
