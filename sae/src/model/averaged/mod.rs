//! The Fay-Herriot and the binomial model, averaged over what a plain fit takes as known.
//!
//! For each plausible size of the sampling variances there is one [`Branch`]. It turns the direct estimates into
//! normal observations (`observations`), and weighs a grid of σ² by their likelihood (`grid`). Given both, every area
//! is normal, so the posterior is a finite mixture of normal distributions (`mixture`) and needs no Markov chain.

mod branch;
mod grid;
mod mixture;
mod observations;
mod sharing;

use std::sync::Arc;

use rayon::prelude::*;

use self::branch::{Branch, Problem};
pub(crate) use self::mixture::Mixture;
use self::sharing::Sharing;
use super::Solution;
use crate::Data;
use crate::error::{Result, require};
use crate::sample::Sample;
use crate::select::Fold;
use crate::transform::Scale;

const MOST_REGIONS: usize = 1_000_000;

/// With `folds`, σ² is judged by the areas that each fold left out. Also fills `solution`.
pub(crate) fn fit(
    sample: &Arc<Sample>,
    data: &Data,
    scale: Scale,
    folds: &[Fold],
    solution: &mut Solution,
) -> Result<Mixture> {
    let others = &data.doubt.alternatives;
    require!(
        others.iter().all(|other| other.factors.len() == sample.areas()),
        "the doubt about the variances must be that of the same areas"
    );
    let is_numbered = |region: &Option<usize>| region.is_none_or(|region| region < MOST_REGIONS);
    require!(
        [0, sample.areas()].contains(&data.regions.len()) && data.regions.iter().all(is_numbered),
        "each area needs an entry in the regions, which must be numbered below {MOST_REGIONS}"
    );
    let problem = Problem::new(sample, &data.direct, scale, folds);
    let central = problem.solve(1.0 - others.iter().map(|other| other.weight).sum::<f64>(), None, None)?;
    let solve = |other: &crate::data::Alternative| problem.solve(other.weight, Some(&other.factors), Some(&central));
    let mut branches: Vec<Branch> = others.par_iter().map(solve).collect::<Result<_>>()?;
    let sharing = Sharing::new(sample, &central, &data.regions);
    branches.push(central);
    let mixture = Mixture::new(sample.clone(), branches, sharing, data.doubt.clusters_unknown);
    mixture.summarise(scale, solution);
    Ok(mixture)
}
