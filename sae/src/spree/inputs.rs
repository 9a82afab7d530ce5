//! The newer figures that a census is fitted to, and how each is resampled.

use rand::{Rng, RngExt};
use rand_distr::{Binomial, Distribution, Exp1, Poisson};

use super::are_counts;

/// What stands for an area's population. Only its ratio to that of the other areas matters.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Population {
    /// A bare figure, which the bootstrap holds fixed.
    Total(f64),
    /// A count of individuals, such as subscribers, which the bootstrap redraws as a Poisson variable.
    Counted {
        /// How many were counted.
        count: f64,
        /// How many people each stands for.
        weight: f64,
    },
    /// The populations of the area's parts, such as grid cells, which the bootstrap draws with replacement.
    Units(Vec<f64>),
}

impl Population {
    /// The area's population as given.
    pub fn total(&self) -> f64 {
        match self {
            Self::Total(total) => *total,
            Self::Counted { count, weight } => count * weight,
            Self::Units(units) => units.iter().sum(),
        }
    }

    /// The same evidence for `factor` times as many people.
    pub fn times(&self, factor: f64) -> Self {
        match self {
            Self::Total(total) => Self::Total(total * factor),
            Self::Counted { count, weight } => Self::Counted { count: *count, weight: weight * factor },
            Self::Units(units) => Self::Units(units.iter().map(|unit| unit * factor).collect()),
        }
    }

    /// Whether resampling can change it.
    pub fn varies(&self) -> bool {
        match self {
            Self::Total(_) => false,
            Self::Counted { .. } => true,
            Self::Units(units) => units.len() > 1,
        }
    }

    pub(super) fn resample(&self, rng: &mut impl Rng) -> f64 {
        match self {
            Self::Total(total) => *total,
            Self::Counted { count, weight } => Poisson::new(*count).map_or(*count, |law| law.sample(rng)) * weight,
            Self::Units(units) => units.iter().map(|_| units[rng.random_range(0..units.len())]).sum(),
        }
    }
}

/// What gives a region's shares of the categories. Only their ratios matter.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Margins {
    /// Bare shares, which the bootstrap holds fixed.
    Shares(Vec<f64>),
    /// Shares as precise as those of a simple random sample.
    Sample {
        /// By category.
        shares: Vec<f64>,
        /// The effective sample size.
        size: u64,
    },
    /// A stratified cluster sample, resampled as by Rao and Wu.
    Survey(Vec<Stratum>),
}

/// One stratum of a survey, as seen from one region.
#[derive(Clone, Debug, PartialEq)]
pub struct Stratum {
    /// For each cluster with records in the region, their weights added up by category.
    pub clusters: Vec<Vec<f64>>,
    /// How many further clusters the stratum has.
    pub elsewhere: usize,
}

impl Margins {
    pub(super) fn are_valid(&self, categories: usize) -> bool {
        let valid = |values: &Vec<f64>| values.len() == categories && are_counts(values);
        match self {
            Self::Shares(shares) | Self::Sample { shares, .. } => valid(shares),
            Self::Survey(strata) => strata.iter().flat_map(|stratum| &stratum.clusters).all(valid),
        }
    }

    pub(super) fn amounts(&self, categories: usize) -> Vec<f64> {
        match self {
            Self::Shares(shares) | Self::Sample { shares, .. } => shares.clone(),
            Self::Survey(strata) => {
                let mut sums = vec![0.0; categories];
                strata.iter().flat_map(|stratum| &stratum.clusters).for_each(|cluster| add(&mut sums, cluster, 1.0));
                sums
            }
        }
    }

    pub(super) fn resample(&self, categories: usize, rng: &mut impl Rng) -> Vec<f64> {
        match self {
            Self::Shares(shares) => shares.clone(),
            Self::Sample { shares, size } => multinomial(*size, shares, rng),
            Self::Survey(strata) => {
                let mut sums = vec![0.0; categories];
                strata.iter().for_each(|stratum| stratum.resample_into(&mut sums, rng));
                sums
            }
        }
    }
}

impl Stratum {
    fn resample_into(&self, sums: &mut [f64], rng: &mut impl Rng) {
        let size = self.clusters.len() + self.elsewhere;
        if let ([only], 1) = (&self.clusters[..], size) {
            // A factor with mean and variance 1 has the effect of centring the cluster on the grand mean.
            return add(sums, only, Exp1.sample(rng));
        }
        for _ in 1..size {
            if let Some(cluster) = self.clusters.get(rng.random_range(0..size)) {
                add(sums, cluster, size as f64 / (size - 1) as f64);
            }
        }
    }
}

fn add(sums: &mut [f64], cluster: &[f64], times: f64) {
    sums.iter_mut().zip(cluster).for_each(|(sum, weight)| *sum += times * weight);
}

fn multinomial(mut left: u64, shares: &[f64], rng: &mut impl Rng) -> Vec<f64> {
    let draw = |category: usize| {
        let chance = shares[category] / shares[category..].iter().sum::<f64>();
        let drawn = Binomial::new(left, chance).map_or(0, |law| law.sample(rng));
        left -= drawn;
        drawn as f64
    };
    (0..shares.len()).map(draw).collect()
}

/// Marks the quarter of the regions, rounded up, whose population grew or shrank by the largest proportion.
/// Among equals the earlier region is taken. A region that has not changed is never marked.
pub fn most_changed(census: &[f64], now: &[f64]) -> Vec<bool> {
    let change = |(&then, &now): (&f64, &f64)| if then == now { 0.0 } else { (now / then - 1.0).abs() };
    let changes: Vec<f64> = census.iter().zip(now).map(change).collect();
    let mut order: Vec<usize> = (0..changes.len()).collect();
    order.sort_by(|&a, &b| changes[b].total_cmp(&changes[a]));
    let mut marked = vec![false; changes.len()];
    // Sums of the same people in another order differ by rounding.
    order.iter().take(changes.len().div_ceil(4)).for_each(|&region| marked[region] = changes[region] > 1e-9);
    marked
}
