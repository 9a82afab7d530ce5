//! Makes area estimates add up to a reliable figure for the nation, or for each region (Datta et al. 2011).

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::numeric::normal_quantile;
use crate::random::replicate_rng;
use crate::uncertainty::{Progress, replicate};
use crate::{Bootstrap, Error, Fit, Uncertainty};

/// How the gap to the target is shared between areas.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Adjustment {
    /// Equally.
    Shift,
    /// In proportion to the estimates.
    Ratio,
    /// In proportion to their MSE.
    #[default]
    Mse,
}

/// Areas whose population-weighted mean has a target.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Group {
    /// Positions of its areas, which belong to no other group.
    pub areas: Vec<usize>,
    /// By default the mean of the direct estimates. With neither, the group is left as it is.
    pub target: Option<f64>,
}

impl Group {
    /// `None` takes the target from the direct estimates.
    pub fn new(areas: Vec<usize>, target: Option<f64>) -> Self {
        Self { areas, target }
    }
}

/// What to benchmark to.
///
/// ```
/// use cellstat_sae::benchmark::{Adjustment, Benchmark};
/// use cellstat_sae::{Data, Direct, Estimator, Method, Model};
///
/// let data = Data::new([1.0, 3.0, 5.0, 7.0].map(|mean| Some(Direct::new(mean, 1.0))).to_vec());
/// let fit = Estimator::new(Model::FayHerriot(Method::Reml)).fit(&data)?;
/// let mut benchmark = Benchmark::national(Adjustment::Shift, vec![100.0; 4]);
/// benchmark.groups[0].target = Some(4.5);
/// let benchmarked = benchmark.apply(&fit, &fit.analytic(0.95)?)?;
/// assert!((benchmarked.estimates[0] - fit.estimates()[0] - 0.5).abs() < 1e-9);
/// # Ok::<(), cellstat_sae::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Benchmark {
    /// How areas share the gap.
    pub adjustment: Adjustment,
    /// Of each area.
    pub population: Vec<f64>,
    /// Each area's weight in a target that comes from the direct estimates.
    pub direct_weights: Vec<f64>,
    /// Whether areas without a sample enter such a target too, with their model estimates. Set it when the weights
    /// are populations, since the sampled areas alone may be untypical. A survey's weights stand for all areas.
    pub fill_unsampled: bool,
    /// The groups, each with a target of its own.
    pub groups: Vec<Group>,
}

/// Estimates that meet their targets.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Benchmarked {
    /// For each area.
    pub estimates: Vec<f64>,
    /// The lower end of each area's interval.
    pub lower: Vec<f64>,
    /// Its upper end.
    pub upper: Vec<f64>,
    /// For each group, the target that was met.
    pub targets: Vec<Option<f64>>,
    /// For each group, the population-weighted mean of the estimates as they were.
    pub before: Vec<f64>,
}

impl Benchmark {
    /// One group of all areas, whose target is the population-weighted mean of the direct estimates.
    pub fn national(adjustment: Adjustment, population: Vec<f64>) -> Self {
        let groups = vec![Group::new((0..population.len()).collect(), None)];
        Self { adjustment, direct_weights: population.clone(), population, fill_unsampled: false, groups }
    }

    /// Moves the estimates to the targets, without leaving the indicator's range.
    ///
    /// Each interval moves with its estimate, and widens as if the adjustment were a further error.
    pub fn apply(&self, fit: &Fit, uncertainty: &Uncertainty) -> Result<Benchmarked> {
        self.check(fit)?;
        let direct: Vec<Option<f64>> = fit.direct.iter().map(|direct| direct.map(|direct| direct.estimate)).collect();
        let targets = self.targets(fit, &direct);
        let estimates = self.adjust(fit, &uncertainty.mse, &targets);
        for (group, target) in self.groups.iter().zip(&targets) {
            let Some(target) = target else { continue };
            let values = group.areas.iter().flat_map(|&area| [estimates[area], fit.estimates[area]]);
            let size = values.map(f64::abs).fold(target.abs(), f64::max);
            let met = (self.mean(group, &estimates) - target).abs() <= 1e-9 * size;
            require!(met, "the benchmark target {target} cannot be met within the indicator's range by this method");
        }
        let before = self.groups.iter().map(|group| self.mean(group, &fit.estimates)).collect();
        let z = normal_quantile(1.0 - uncertainty.tail);
        let ends = |ends: &[f64], side: f64| {
            let moved = |((end, old), new): ((&f64, &f64), &f64)| new + side * (end - old).hypot(z * (new - old));
            ends.iter().zip(&fit.estimates).zip(&estimates).map(|area| fit.scale.clamp(moved(area))).collect()
        };
        let (lower, upper) = (ends(&uncertainty.lower, -1.0), ends(&uncertainty.upper, 1.0));
        Ok(Benchmarked { estimates, lower, upper, targets, before })
    }

    /// The MSE of the benchmarked estimates, from an outer bootstrap that repeats everything: the fit, the MSE as
    /// `uncertainty` obtained it, a target that comes from the direct estimates, and the adjustment.
    ///
    /// An averaged or a normal-logistic fit needs none: its posterior MSE grows by the squared adjustment.
    pub fn mse(&self, fit: &Fit, uncertainty: &Uncertainty, outer: &Bootstrap, progress: Progress) -> Result<Vec<f64>> {
        let adjusted = self.apply(fit, uncertainty)?.estimates;
        let areas = adjusted.len();
        if fit.solver().is_err() {
            return Ok((0..areas).map(|i| uncertainty.mse[i] + (adjusted[i] - fit.estimates[i]).powi(2)).collect());
        }
        outer.check()?;
        let start = || (fit.clone(), vec![0.0; areas], vec![None; areas]);
        let (sums, _) = replicate(outer.replicates, areas, start, |(refit, truth, direct), number, sums, _| {
            let mut rng = replicate_rng(outer.seed, number);
            refit.resample(fit, &mut rng, truth)?;
            for (row, &area) in fit.sample.sampled.iter().enumerate() {
                direct[area] = Some(refit.solver()?.direct(row, &fit.sample, &fit.scale));
            }
            // An inner bootstrap of a unit-level model would pass over the census tens of thousands of times.
            let renews_mse = self.adjustment == Adjustment::Mse && fit.records.is_none();
            let mse =
                if renews_mse { refit.mse_as(&uncertainty.source, rng.random())? } else { uncertainty.mse.clone() };
            let adjusted = self.adjust(refit, &mse, &self.targets(refit, direct));
            (0..areas).for_each(|area| sums[area] += (adjusted[area] - fit.scale.value(truth[area])).powi(2));
            progress();
            Ok(())
        })?;
        Ok(sums.iter().map(|sum| sum / outer.replicates as f64).collect())
    }

    fn check(&self, fit: &Fit) -> Result<()> {
        let areas = fit.estimates.len();
        for weights in [&self.population, &self.direct_weights] {
            require!(weights.len() == areas, "benchmarking needs the population of each of the {areas} areas");
            if let Some(area) = weights.iter().position(|weight| !(0.0..f64::INFINITY).contains(weight)) {
                return Err(Error::Area { area, problem: "has a missing or negative population".into() });
            }
        }
        let mut free = vec![true; areas];
        for group in &self.groups {
            let own = group.areas.iter().all(|&area| free.get_mut(area).is_some_and(std::mem::take));
            require!(own, "each area may be in one benchmark group only");
            require!(self.total(group, |_| 1.0) > 0.0, "a benchmark group has no population");
            require!(group.target.is_none_or(f64::is_finite), "a benchmark target must be a finite number");
        }
        match fit.estimates.iter().position(|&estimate| estimate < 0.0 && self.adjustment == Adjustment::Ratio) {
            Some(area) => {
                Err(Error::Area { area, problem: "has a negative estimate, which `ratio` cannot scale".into() })
            }
            None => Ok(()),
        }
    }

    fn total(&self, group: &Group, value: impl Fn(usize) -> f64) -> f64 {
        group.areas.iter().map(|&area| self.population[area] * value(area)).sum()
    }

    fn mean(&self, group: &Group, estimates: &[f64]) -> f64 {
        self.total(group, |area| estimates[area]) / self.total(group, |_| 1.0)
    }

    fn targets(&self, fit: &Fit, direct: &[Option<f64>]) -> Vec<Option<f64>> {
        let from_direct = |group: &Group| {
            group.areas.iter().find(|&&area| direct[area].is_some())?;
            let value = |area: usize| direct[area].or(self.fill_unsampled.then(|| fit.estimates[area]));
            let terms = group.areas.iter().filter_map(|&area| Some((self.direct_weights[area], value(area)?)));
            let (weight, sum) = terms.fold((0.0, 0.0), |(weight, sum), (w, y)| (weight + w, sum + w * y));
            (weight > 0.0).then(|| fit.scale.clamp(sum / weight))
        };
        self.groups.iter().map(|group| group.target.or_else(|| from_direct(group))).collect()
    }

    fn adjust(&self, fit: &Fit, mse: &[f64], targets: &[Option<f64>]) -> Vec<f64> {
        let mut estimates = fit.estimates.clone();
        let mut shares = match self.adjustment {
            Adjustment::Shift => vec![1.0; estimates.len()],
            Adjustment::Ratio => estimates.iter().map(|estimate| estimate.max(0.0)).collect(),
            Adjustment::Mse => mse.to_vec(),
        };
        for (group, target) in self.groups.iter().zip(targets) {
            let Some(target) = target else { continue };
            // An area that reaches a bound stays there, and the others take on what it could not.
            let mut bound_reached = true;
            while std::mem::take(&mut bound_reached) {
                let capacity = self.total(group, |area| shares[area]);
                let rate = if capacity > 0.0 { self.total(group, |i| target - estimates[i]) / capacity } else { 0.0 };
                for &area in &group.areas {
                    let moved = estimates[area] + rate * shares[area];
                    estimates[area] = fit.scale.clamp(moved);
                    if estimates[area] != moved && shares[area] > 0.0 {
                        (shares[area], bound_reached) = (0.0, true);
                    }
                }
            }
        }
        estimates
    }
}
