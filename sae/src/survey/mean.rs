//! Weighted means, ratios and totals of domains, with variances by Taylor linearisation or from replicates.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Design, Domains};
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
    /// Σwy / Σw, or Σwy / Σwz for a [ratio](Design::over).
    pub estimate: f64,
    /// Under the design. It is 0 in a domain with one cluster, which does not mean certainty.
    pub variance: f64,
    /// The variance of the values themselves; for a ratio R, that of (y − Rz)/z̄.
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

/// A record of a domain, and its value.
type Member = (usize, f64);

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
        Ok(self.members(values, domains, count, lonely)?.iter().map(|members| self.mean(members, lonely)).collect())
    }

    /// Σwy in each of `count` domains with its variance, or `None` for one without records.
    pub fn totals(
        &self,
        values: &[Option<f64>],
        domains: &[Option<usize>],
        count: usize,
        lonely: LonelyStratum,
    ) -> Result<Vec<Option<(f64, f64)>>> {
        let total = |members: &Vec<Member>| {
            let sum = |weights: &[f64]| members.iter().map(|&(record, value)| weights[record] * value).sum::<f64>();
            let (total, scores) = (sum(&self.weights), self.cluster_totals(members));
            let centre = total / self.stratum_of.len() as f64;
            let variance = self.replicate_variance(total, sum);
            (total, variance.unwrap_or_else(|| self.variance_of_total(&scores, centre, lonely)))
        };
        let members = self.members(values, domains, count, lonely)?;
        Ok(members.iter().map(|members| (!members.is_empty()).then(|| total(members))).collect())
    }

    /// The values whose means are the domains' ratios, with the same errors. `None` if the means are no ratios.
    pub(super) fn linearised(&self, values: &[Option<f64>], domains: &Domains) -> Result<Option<Vec<Option<f64>>>> {
        if self.denominators.is_none() {
            return Ok(None);
        }
        let mut linear = vec![None; values.len()];
        for members in self.members(values, &domains.area, domains.areas, LonelyStratum::Centre)? {
            self.linearise(&members).into_iter().flatten().for_each(|(record, value)| linear[record] = Some(value));
        }
        Ok(Some(linear))
    }

    fn members(
        &self,
        values: &[Option<f64>],
        domains: &[Option<usize>],
        count: usize,
        lonely: LonelyStratum,
    ) -> Result<Vec<Vec<Member>>> {
        let records = self.weights.len();
        require!(values.len() == records && domains.len() == records, "every record needs a value and a domain");
        require!(values.iter().flatten().all(|value| value.is_finite()), "values must be finite");
        require!(domains.iter().flatten().all(|&domain| domain < count), "domains must be numbered below {count}");
        require!(lonely != LonelyStratum::Fail || self.lonely_strata().is_empty(), "a stratum has only one cluster");
        let mut members = vec![Vec::new(); count];
        for record in (0..records).filter(|&record| self.weights[record] > 0.0) {
            if let (Some(value), Some(domain), Some(_)) = (values[record], domains[record], self.denominator(record)) {
                members[domain].push((record, value));
            }
        }
        Ok(members)
    }

    fn denominator(&self, record: usize) -> Option<f64> {
        self.denominators.as_ref().map_or(Some(1.0), |all| all[record])
    }

    /// Σwy and Σwz.
    fn sums(&self, members: &[Member], weights: &[f64]) -> (f64, f64) {
        members.iter().fold((0.0, 0.0), |(y, z), &(record, value)| {
            (y + weights[record] * value, z + weights[record] * self.denominator(record).unwrap_or(0.0))
        })
    }

    /// R + (y − Rz)/z̄ for each record; `None` if Σwz is 0.
    fn linearise(&self, members: &[Member]) -> Option<Vec<Member>> {
        if self.denominators.is_none() {
            return Some(members.to_vec());
        }
        let (y, z) = Some(self.sums(members, &self.weights)).filter(|sums| sums.1 != 0.0)?;
        let (ratio, weight) = (y / z, members.iter().map(|&(record, _)| self.weights[record]).sum::<f64>());
        let excess = |record: usize, value: f64| value - ratio * self.denominator(record).unwrap_or(0.0);
        Some(members.iter().map(|&(record, value)| (record, ratio + excess(record, value) * weight / z)).collect())
    }

    fn mean(&self, given: &[Member], lonely: LonelyStratum) -> Option<DomainMean> {
        let members = &self.linearise(given)?;
        // Measuring from the first value keeps the mean of equal values exact.
        let origin = members.first()?.1;
        let weight: f64 = members.iter().map(|&(record, _)| self.weights[record]).sum();
        let offset: f64 = members.iter().map(|&(record, value)| self.weights[record] * (value - origin)).sum();
        let ratio = |weights: &[f64]| {
            let (y, z) = self.sums(given, weights);
            y / z
        };
        let estimate = if self.denominators.is_some() { ratio(&self.weights) } else { origin + offset / weight };
        let (mut scores, mut spread) = (BTreeMap::new(), 0.0);
        for &(record, value) in members {
            let score = self.weights[record] * (value - estimate) / weight;
            *scores.entry(self.cluster_of[record]).or_insert(0.0) += score;
            spread += score * (value - estimate);
        }
        let (records, clusters) = (members.len(), scores.len());
        let linearised = || if clusters > 1 { self.variance_of_total(&scores, 0.0, lonely) } else { 0.0 };
        let variance = self.replicate_variance(estimate, ratio).unwrap_or_else(linearised);
        let unit_variance = spread * records as f64 / (records - 1).max(1) as f64;
        Some(DomainMean { estimate, variance, unit_variance, records, clusters, weight })
    }

    /// Σwy by cluster.
    fn cluster_totals(&self, members: &[Member]) -> BTreeMap<usize, f64> {
        let mut totals = BTreeMap::new();
        for &(record, value) in members {
            *totals.entry(self.cluster_of[record]).or_insert(0.0) += self.weights[record] * value;
        }
        totals
    }

    /// Without the replicates that miss the domain, and so leave its mean undefined.
    fn replicate_variance(&self, estimate: f64, statistic: impl Fn(&[f64]) -> f64) -> Option<f64> {
        let terms = self.replicates.iter().map(|(scale, weights)| scale * (statistic(weights) - estimate).powi(2));
        (!self.replicates.is_empty()).then(|| terms.filter(|term| term.is_finite()).sum())
    }

    /// Clusters that are not listed score 0, and `centre` is the mean score of all.
    fn variance_of_total(&self, scores: &BTreeMap<usize, f64>, centre: f64, lonely: LonelyStratum) -> f64 {
        let mut strata = BTreeMap::new();
        if centre != 0.0 {
            strata.extend((0..self.strata.len()).filter(|&at| self.strata[at].len() == 1).map(|at| (at, (0.0, 0.0))));
        }
        for (&cluster, score) in scores {
            let (sum, squares) = strata.entry(self.stratum_of[cluster]).or_insert((0.0, 0.0));
            *sum += score;
            *squares += score * score;
        }
        let within = |stratum: usize, (sum, squares): (f64, f64)| match self.strata[stratum].len() {
            1 if lonely == LonelyStratum::Certainty => 0.0,
            1 => (sum - centre) * (sum - centre),
            clusters => ((clusters as f64 * squares - sum * sum) / (clusters - 1) as f64).max(0.0),
        };
        strata.into_iter().map(|(stratum, sums)| self.undrawn(stratum) * within(stratum, sums)).sum()
    }
}
