//! Weighted means of domains, with variances by Taylor linearisation.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Design;
use crate::error::{Result, require};

/// What a stratum with one cluster adds to a variance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LonelyStratum {
    /// Its cluster's squared distance from the grand mean, which errs on the high side.
    #[default]
    #[serde(alias = "center")]
    Centre,
    /// Nothing: the cluster was certain to be drawn.
    Certainty,
    /// Such a stratum is an error.
    Fail,
}

/// The weighted mean of one domain.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DomainMean {
    /// Σwy / Σw.
    pub estimate: f64,
    /// Under the design. It is 0 in a domain with one cluster, which does not mean certainty.
    pub variance: f64,
    /// The variance of the values themselves.
    pub unit_variance: f64,
    /// Records with a value and a positive weight.
    pub records: usize,
    /// The clusters that those lie in.
    pub clusters: usize,
    /// Σw.
    pub weight: f64,
}

impl DomainMean {
    /// The variance over that of simple random sampling with replacement; `None` when it cannot be estimated.
    pub fn design_effect(&self) -> Option<f64> {
        let effect = self.variance * self.records as f64 / self.unit_variance;
        // Clusters with equal means leave only rounding error.
        (effect.is_finite() && effect > 1e-12).then_some(effect)
    }
}

impl Design {
    /// The mean of each of `count` domains, or `None` for one without records.
    ///
    /// A record without a value or a domain is left out of the means, but its cluster stays in the design.
    pub fn means(
        &self,
        values: &[Option<f64>],
        domains: &[Option<usize>],
        count: usize,
        lonely: LonelyStratum,
    ) -> Result<Vec<Option<DomainMean>>> {
        let records = self.weights.len();
        require!(values.len() == records && domains.len() == records, "every record needs a value and a domain");
        require!(values.iter().flatten().all(|value| value.is_finite()), "values must be finite");
        require!(domains.iter().flatten().all(|&domain| domain < count), "domains must be numbered below {count}");
        require!(lonely != LonelyStratum::Fail || self.lonely_strata().is_empty(), "a stratum has only one cluster");
        let mut members = vec![Vec::new(); count];
        for record in (0..records).filter(|&record| self.weights[record] > 0.0) {
            if let (Some(value), Some(domain)) = (values[record], domains[record]) {
                members[domain].push((record, value));
            }
        }
        Ok(members.iter().map(|members| self.mean(members, lonely)).collect())
    }

    fn mean(&self, members: &[(usize, f64)], lonely: LonelyStratum) -> Option<DomainMean> {
        // Measuring from the first value keeps the mean of equal values exact.
        let origin = members.first()?.1;
        let weight: f64 = members.iter().map(|&(record, _)| self.weights[record]).sum();
        let offset: f64 = members.iter().map(|&(record, value)| self.weights[record] * (value - origin)).sum();
        let estimate = origin + offset / weight;
        let (mut scores, mut spread) = (BTreeMap::new(), 0.0);
        for &(record, value) in members {
            let score = self.weights[record] * (value - estimate) / weight;
            *scores.entry(self.cluster_of[record]).or_insert(0.0) += score;
            spread += score * (value - estimate);
        }
        let (records, clusters) = (members.len(), scores.len());
        let variance = if clusters > 1 { self.variance_of_total(&scores, lonely) } else { 0.0 };
        let unit_variance = spread * records as f64 / (records - 1).max(1) as f64;
        Some(DomainMean { estimate, variance, unit_variance, records, clusters, weight })
    }

    /// Clusters that are not listed score 0, and all scores sum to 0.
    fn variance_of_total(&self, scores: &BTreeMap<usize, f64>, lonely: LonelyStratum) -> f64 {
        let mut strata = BTreeMap::new();
        for (&cluster, score) in scores {
            let (sum, squares) = strata.entry(self.stratum_of[cluster]).or_insert((0.0, 0.0));
            *sum += score;
            *squares += score * score;
        }
        let within = |(stratum, (sum, squares)): (usize, (f64, f64))| match self.strata[stratum].len() {
            1 if lonely == LonelyStratum::Certainty => 0.0,
            1 => squares,
            clusters => ((clusters as f64 * squares - sum * sum) / (clusters - 1) as f64).max(0.0),
        };
        strata.into_iter().map(within).sum()
    }
}
