//! Stratified two-stage samples from a known population.

use std::hash::Hash;

use rand::RngExt;
use rand::seq::{SliceRandom, index};
use rand_chacha::ChaCha8Rng;

use crate::error::{Result, require};
use crate::random::replicate_rng;
use crate::survey::Design;

/// A list of units, such as persons, in clusters within strata.
///
/// ```
/// let clusters: Vec<usize> = (0..1000).map(|person| person / 50).collect();
/// let population = cellstat_sae::simulate::Population::new(&["all"; 1000], &clusters)?;
/// let (people, design) = population.sample(4, 10, 1, 0)?;
/// assert_eq!((people.len(), design.weights()[0]), (40, 25.0));
/// # Ok::<(), cellstat_sae::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Population {
    /// The clusters of each stratum.
    strata: Vec<Vec<usize>>,
    /// The units of each cluster.
    members: Vec<Vec<usize>>,
}

impl Population {
    /// From the stratum and the cluster of each unit.
    pub fn new<S: Hash + Eq, C: Hash + Eq>(strata: &[S], clusters: &[C]) -> Result<Self> {
        let design = Design::new(vec![1.0; strata.len()], strata, clusters)?;
        let mut members = vec![Vec::new(); design.stratum_of.len()];
        design.cluster_of.iter().enumerate().for_each(|(unit, &cluster)| members[cluster].push(unit));
        Ok(Self { strata: design.strata, members })
    }

    /// Draws `clusters` from each stratum with probability proportional to size, and `units` from each of those at
    /// random, or all where there are fewer. Gives the drawn units and their design. Each `run` is another sample.
    pub fn sample(&self, clusters: usize, units: usize, seed: u64, run: usize) -> Result<(Vec<usize>, Design)> {
        require!(clusters > 0 && units > 0, "a sample needs at least one cluster per stratum and one unit per cluster");
        let mut rng = replicate_rng(seed, run);
        let (mut drawn, mut weights, mut strata, mut labels) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (stratum, candidates) in self.strata.iter().enumerate() {
            for (cluster, probability) in self.draw_clusters(candidates.clone(), clusters, &mut rng) {
                let members = &self.members[cluster];
                let taken = units.min(members.len());
                drawn.extend(index::sample(&mut rng, members.len(), taken).iter().map(|at| members[at]));
                weights.resize(drawn.len(), members.len() as f64 / taken as f64 / probability);
                strata.resize(drawn.len(), stratum);
                labels.resize(drawn.len(), cluster);
            }
        }
        Ok((drawn, Design::new(weights, &strata, &labels)?))
    }

    /// Systematic sampling along a shuffled list, after taking the clusters that are too large to miss.
    fn draw_clusters(&self, mut rest: Vec<usize>, count: usize, rng: &mut ChaCha8Rng) -> Vec<(usize, f64)> {
        let size = |cluster: usize| self.members[cluster].len();
        rest.sort_by_key(|&cluster| size(cluster));
        let (mut count, mut total) = (count.min(rest.len()), rest.iter().map(|&cluster| size(cluster)).sum::<usize>());
        let mut drawn = Vec::new();
        while let Some(certain) = rest.pop_if(|&mut largest| size(largest) * count >= total) {
            drawn.push((certain, 1.0));
            (count, total) = (count - 1, total - size(certain));
        }
        rest.shuffle(rng);
        // In units of 1/total, so that rounding cannot add or lose a cluster.
        let mut position = rng.random_range(0..total.max(1));
        for cluster in rest {
            position += size(cluster) * count;
            if position >= total {
                position -= total;
                drawn.push((cluster, (size(cluster) * count) as f64 / total as f64));
            }
        }
        drawn
    }
}
