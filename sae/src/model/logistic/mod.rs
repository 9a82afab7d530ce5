//! The normal-logistic models, by Markov chain Monte Carlo.

mod chain;
mod convergence;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use self::chain::{Chain, Target};
pub use self::convergence::Convergence;
use super::Solution;
use crate::Direct;
use crate::error::{Result, require};
use crate::numeric::{logistic, mean, variance};
use crate::sample::Sample;
use crate::uncertainty::MOST_KEPT;

const MOST_SWEEPS: usize = 10_000_000;

/// The length of a Markov chain Monte Carlo run.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Mcmc {
    /// From 2 to 64, each from its own start.
    pub chains: usize,
    /// Sweeps discarded at the start of each chain.
    pub warmup: usize,
    /// Kept from each chain; at least 20.
    pub draws: usize,
    /// Sweeps per kept draw.
    pub thin: usize,
}

impl Default for Mcmc {
    fn default() -> Self {
        Self { chains: 4, warmup: 1000, draws: 1000, thin: 5 }
    }
}

pub(crate) struct Posterior {
    /// The draws of each area's share.
    pub shares: Vec<Vec<f64>>,
    pub convergence: Convergence,
}

impl Posterior {
    pub fn means(&self) -> impl Iterator<Item = f64> {
        self.shares.iter().map(|draws| mean(draws))
    }
}

/// Also fills `solution` with posterior moments on the logit scale.
pub(super) fn sample(
    sample: &Sample,
    direct: &[Option<Direct>],
    mcmc: &Mcmc,
    seed: u64,
    random_variance: bool,
    solution: &mut Solution,
) -> Result<Posterior> {
    let Mcmc { chains, warmup, draws, thin } = *mcmc;
    require!(
        (2..=64).contains(&chains) && draws >= 20 && thin >= 1,
        "MCMC needs 2 to 64 chains, 20 draws and thin ≥ 1"
    );
    let sweeps = draws.saturating_mul(thin).saturating_add(warmup);
    require!(sweeps <= MOST_SWEEPS, "a chain may have at most {MOST_SWEEPS} sweeps");
    require!(chains * draws * sample.areas() <= MOST_KEPT, "chains × draws × areas may be at most {MOST_KEPT}");

    let target = Target::new(sample, direct, random_variance)?;
    let run = |number| Chain::new(&target, crate::random::replicate_rng(seed, number)).run(mcmc);
    let mut runs: Vec<Vec<Vec<f64>>> = (0..chains).into_par_iter().map(run).collect::<Result<_>>()?;
    // One series per quantity, chain after chain: σ², then β, then the logit of each area.
    let join = |quantity: usize| runs.iter_mut().flat_map(|run| std::mem::take(&mut run[quantity])).collect();
    let size = sample.x.len();
    let mut parameters: Vec<Vec<f64>> = (0..1 + size + sample.areas()).map(join).collect();
    let mut shares = parameters.split_off(1 + size);

    let watched = parameters.par_iter().chain(sample.sampled.par_iter().map(|&area| &shares[area]));
    let convergence =
        watched.map(|series| Convergence::of(series, chains)).reduce(Convergence::best, Convergence::worse);
    solution.sigma2 = mean(&parameters[0]);
    solution.beta = parameters[1..].iter().map(|series| mean(series)).collect();
    for (at, covariance) in solution.covariance.iter_mut().enumerate() {
        let (a, b) = (at / size, at % size);
        let products = crate::numeric::dot(&parameters[1 + a], &parameters[1 + b]) / (chains * draws) as f64;
        *covariance = products - solution.beta[a] * solution.beta[b];
    }
    for (area, series) in shares.iter_mut().enumerate() {
        (solution.mean[area], solution.variance[area]) = (mean(series), variance(series));
        series.iter_mut().for_each(|logit| *logit = logistic(*logit));
    }
    Ok(Posterior { shares, convergence })
}
