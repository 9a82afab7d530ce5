//! Weights, strata and clusters.

use std::collections::HashMap;
use std::hash::Hash;

use crate::error::{Result, require};

/// A stratified sample of clusters, taken as drawn with replacement unless it is told the [population's](Self::finite).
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
    /// For each stratum, the share of its clusters that were drawn. Empty without a finite population correction.
    pub(crate) fractions: Vec<f64>,
    /// The scale and the full weights of each replicate.
    pub(crate) replicates: Vec<(f64, Vec<f64>)>,
    /// For each record, when means are ratios.
    pub(crate) denominators: Option<Vec<Option<f64>>>,
}

impl Design {
    /// From one weight, stratum and cluster per record. Cluster labels need be distinct only within a stratum.
    pub fn new<S: Hash + Eq, C: Hash + Eq>(weights: Vec<f64>, strata: &[S], clusters: &[C]) -> Result<Self> {
        require!(
            weights.len() == strata.len() && weights.len() == clusters.len(),
            "every record needs a weight, a stratum and a cluster"
        );
        require!(weights.iter().all(|weight| weight.is_finite() && *weight >= 0.0), "weights must be 0 or more");
        let (cluster_of, stratum_of, fractions, replicates) = Default::default();
        let mut design =
            Self { weights, cluster_of, stratum_of, strata: Vec::new(), fractions, replicates, denominators: None };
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

    /// Applies the finite population correction, given how many clusters each stratum has in the population.
    ///
    /// ```
    /// use cellstat_sae::survey::{Design, LonelyStratum};
    ///
    /// // Two clusters of four were drawn, which halves the variance.
    /// let design = Design::new(vec![1.0; 2], &["s"; 2], &["a", "b"])?.finite(&[4.0])?;
    /// let means = design.means(&[Some(1.0), Some(3.0)], &[Some(0); 2], 1, LonelyStratum::Fail)?;
    /// assert_eq!(means[0].unwrap().variance, 0.5);
    /// # Ok::<(), cellstat_sae::Error>(())
    /// ```
    pub fn finite(self, clusters: &[f64]) -> Result<Self> {
        require!(self.replicates.is_empty(), "replicate weights take no finite population correction");
        require!(clusters.len() == self.strata.len(), "each stratum needs its number of clusters");
        let fractions: Vec<f64> =
            self.strata.iter().zip(clusters).map(|(drawn, all)| drawn.len() as f64 / all).collect();
        require!(
            fractions.iter().all(|fraction| (0.0..=1.0).contains(fraction)),
            "a stratum cannot have fewer clusters in the population than in the sample"
        );
        Ok(Self { fractions, ..self })
    }

    /// Takes variances from replicates, each given as its scale and its full weight for every record.
    pub fn replicated(self, replicates: Vec<(f64, Vec<f64>)>) -> Result<Self> {
        require!(self.fractions.is_empty(), "replicate weights take no finite population correction");
        require!(replicates.len() > 1, "there must be at least two replicates");
        for (scale, weights) in &replicates {
            require!(scale.is_finite() && *scale > 0.0, "the scale of a replicate must be above 0");
            let is_whole = weights.len() == self.weights.len() && weights.iter().all(|weight| weight.is_finite());
            require!(is_whole, "every record needs a weight in every replicate");
        }
        Ok(Self { replicates, ..self })
    }

    /// Turns every mean into the ratio Σwy/Σwz, with this z for each record. A record without one is left out.
    pub fn over(self, denominators: Vec<Option<f64>>) -> Result<Self> {
        let are_finite = denominators.iter().flatten().all(|value| value.is_finite());
        require!(are_finite && denominators.len() == self.weights.len(), "every record needs a finite denominator");
        Ok(Self { denominators: Some(denominators), ..self })
    }

    /// The share of a stratum's variance that the finite population correction leaves.
    pub(crate) fn undrawn(&self, stratum: usize) -> f64 {
        1.0 - self.fractions.get(stratum).unwrap_or(&0.0)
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

    /// The first record of each stratum whose variance is unknown, because it has one cluster of several.
    pub fn lonely_strata(&self) -> Vec<usize> {
        let is_lonely = |at: usize| self.strata[at].len() == 1 && self.undrawn(at) > 0.0 && self.replicates.is_empty();
        let mut unseen: Vec<bool> = (0..self.strata.len()).map(is_lonely).collect();
        let is_first = |&record: &usize| std::mem::take(&mut unseen[self.stratum_of[self.cluster_of[record]]]);
        (0..self.weights.len()).filter(is_first).collect()
    }
}
