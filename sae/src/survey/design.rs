//! Weights, strata and clusters.

use std::collections::HashMap;
use std::hash::Hash;

use crate::error::{Result, require};

/// A stratified sample of clusters, taken as drawn with replacement.
///
/// Strata and clusters are numbered from 0 in order of first appearance.
#[derive(Clone, Debug)]
pub struct Design {
    pub(crate) weights: Vec<f64>,
    /// For each record.
    pub(crate) cluster_of: Vec<usize>,
    /// For each cluster.
    pub(crate) stratum_of: Vec<usize>,
    /// The clusters of each stratum.
    pub(crate) strata: Vec<Vec<usize>>,
}

impl Design {
    /// From one weight, stratum and cluster per record. Cluster labels need be distinct only within a stratum.
    pub fn new<S: Hash + Eq, C: Hash + Eq>(weights: Vec<f64>, strata: &[S], clusters: &[C]) -> Result<Self> {
        require!(
            weights.len() == strata.len() && weights.len() == clusters.len(),
            "every record needs a weight, a stratum and a cluster"
        );
        require!(weights.iter().all(|weight| weight.is_finite() && *weight >= 0.0), "weights must be 0 or more");
        let mut design = Self { weights, cluster_of: Vec::new(), stratum_of: Vec::new(), strata: Vec::new() };
        let (mut stratum_numbers, mut cluster_numbers) = (HashMap::new(), HashMap::new());
        for (stratum, cluster) in strata.iter().zip(clusters) {
            let stratum = *stratum_numbers.entry(stratum).or_insert_with(|| {
                design.strata.push(Vec::new());
                design.strata.len() - 1
            });
            let cluster = *cluster_numbers.entry((stratum, cluster)).or_insert_with(|| {
                design.strata[stratum].push(design.stratum_of.len());
                design.stratum_of.push(stratum);
                design.stratum_of.len() - 1
            });
            design.cluster_of.push(cluster);
        }
        Ok(design)
    }

    /// The weight of each record.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The number of each record's cluster.
    pub fn clusters(&self) -> &[usize] {
        &self.cluster_of
    }

    /// The number of each record's stratum.
    pub fn strata(&self) -> Vec<usize> {
        self.cluster_of.iter().map(|&cluster| self.stratum_of[cluster]).collect()
    }

    /// The first record of each stratum that has only one cluster.
    pub fn lonely_strata(&self) -> Vec<usize> {
        let mut unseen: Vec<bool> = self.strata.iter().map(|clusters| clusters.len() == 1).collect();
        let is_first = |&record: &usize| std::mem::take(&mut unseen[self.stratum_of[self.cluster_of[record]]]);
        (0..self.weights.len()).filter(is_first).collect()
    }
}
