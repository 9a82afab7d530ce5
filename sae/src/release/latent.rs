//! An attribute as intervals of a standard normal variable.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use super::{Attribute, Scale};

/// Terms of the Hermite series. They fall slowly only for correlations near 1 between coarse attributes.
const TERMS: usize = 24;

pub(super) struct Latent {
    /// From the lowest interval to the highest.
    levels: Vec<u32>,
    /// The share of the records below each cut.
    below: Vec<f64>,
    cuts: Vec<f64>,
    /// Each level's mean of the normal variable in its interval, scaled to variance 1; 0 for a constant attribute.
    score_of: BTreeMap<u32, f64>,
    /// The score as a function of the normal variable, in normalised Hermite polynomials from degree 1.
    series: [f64; TERMS],
}

impl Latent {
    pub fn new(attribute: &Attribute) -> Self {
        let mut counts: BTreeMap<u32, usize> = BTreeMap::new();
        attribute.levels.iter().for_each(|&level| *counts.entry(level).or_default() += 1);
        let mut counts: Vec<(u32, usize)> = counts.into_iter().collect();
        if attribute.scale == Scale::Unordered {
            counts.sort_by_key(|&(_, count)| Reverse(count));
        }
        let (normal, records) = (Normal::standard(), attribute.levels.len() as f64);
        let running = counts[..counts.len() - 1].iter().scan(0, |seen, &(_, count)| {
            *seen += count;
            Some(*seen as f64 / records)
        });
        let below: Vec<f64> = running.collect();
        let cuts: Vec<f64> = below.iter().map(|&share| normal.inverse_cdf(share)).collect();
        let density: Vec<f64> = [0.0].into_iter().chain(cuts.iter().map(|&cut| normal.pdf(cut))).chain([0.0]).collect();

        let shares = || counts.iter().map(|&(_, count)| count as f64 / records);
        let mut steps: Vec<f64> = density.windows(2).zip(shares()).map(|(at, share)| (at[0] - at[1]) / share).collect();
        let spread = steps.iter().zip(shares()).map(|(step, share)| share * step * step).sum::<f64>().sqrt();
        steps.iter_mut().for_each(|step| *step /= spread.max(f64::MIN_POSITIVE));

        let levels: Vec<u32> = counts.iter().map(|&(level, _)| level).collect();
        let score_of: BTreeMap<u32, f64> = levels.iter().copied().zip(steps.iter().copied()).collect();
        let series = hermite_series(&cuts, &density[1..], &steps);
        Self { levels, below, cuts, score_of, series }
    }

    pub fn scores(&self, levels: impl IntoIterator<Item = u32>) -> Vec<f64> {
        levels.into_iter().map(|level| self.score_of[&level]).collect()
    }

    pub fn level_at(&self, value: f64) -> u32 {
        self.levels[self.cuts.partition_point(|&cut| cut <= value)]
    }

    /// How much the mean score rises with a small shift of the normal variable.
    pub fn slope(&self) -> f64 {
        self.series[0]
    }

    /// The correlation of the normal variables under which the scores have the correlation `observed`.
    /// Cutting into intervals weakens a correlation, by more than a third for two yes-or-no attributes.
    pub fn correlation_behind(&self, other: &Self, observed: f64) -> f64 {
        if self.cuts.is_empty() || other.cuts.is_empty() {
            return 0.0;
        }
        let products: [f64; TERMS] = std::array::from_fn(|term| self.series[term] * other.series[term]);
        let (mut low, mut high) = (-1.0, 1.0);
        for _ in 0..14 {
            let middle = (low + high) / 2.0;
            let implied = products.iter().rev().fold(0.0, |sum, product| (sum + product) * middle);
            *(if implied < observed { &mut low } else { &mut high }) = middle;
        }
        (low + high) / 2.0
    }

    /// Moves the cuts so that the levels have their true shares among these values, which are sorted.
    pub fn cut_like(&mut self, values: &[f64]) {
        for (cut, share) in self.cuts.iter_mut().zip(&self.below) {
            let rank = (share * (values.len() + 1) as f64 - 1.0).clamp(0.0, (values.len() - 1) as f64);
            let (lower, upper) = (values[rank.floor() as usize], values[rank.ceil() as usize]);
            *cut = lower + rank.fract() * (upper - lower);
        }
    }
}

fn hermite_series(cuts: &[f64], densities: &[f64], steps: &[f64]) -> [f64; TERMS] {
    let roots: [f64; TERMS + 1] = std::array::from_fn(|degree| (degree as f64).sqrt());
    let mut series = [0.0; TERMS];
    for ((cut, density), step) in cuts.iter().zip(densities).zip(steps.windows(2)) {
        let (mut previous, mut polynomial) = (0.0, 1.0);
        for (term, root) in series.iter_mut().zip(roots.windows(2)) {
            *term += (step[1] - step[0]) * density * polynomial / root[1];
            (previous, polynomial) = (polynomial, (cut * polynomial - root[0] * previous) / root[1]);
        }
    }
    series
}
