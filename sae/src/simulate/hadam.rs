//! The model-based study of Hadam, Würz, Kreutzmann and Schmid (2023).

use rand::RngExt;
use rand::seq::SliceRandom;
use serde::Serialize;

use super::{Accuracy, Tally};
use crate::error::{Result, require};
use crate::numeric::{mean, quantile};
use crate::random::{normal, replicate_rng};
use crate::uncertainty::{Progress, replicate};
use crate::{Bootstrap, Data, Direct, Error, Estimator, Method, Model, Transform};

const AREAS: usize = 208;
const BETA: [f64; 2] = [0.01, 0.35];
const SIGMA: f64 = 0.029;
/// Of log x. The paper's 0.04 is read as a variance: only then do the direct estimates have its quartiles.
const LOG_X: (f64, f64) = (-0.5, 0.2);
/// The minimum, quartiles and maximum of √ψ.
const SAMPLING_ERRORS: [f64; 5] = [0.0063, 0.0202, 0.0275, 0.0366, 0.0785];
const MOST_RUNS: usize = 20_000;

/// The findings of the study.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Study {
    /// Of the simulated direct estimates.
    pub direct_quartiles: [f64; 3],
    /// The direct estimator.
    pub direct: Accuracy,
    /// The model with the naive back-transform.
    pub naive: Accuracy,
    /// The model with the bias-corrected back-transform, and its bootstrap.
    pub bias_corrected: Accuracy,
    /// The mean over areas of the bootstrap RMSE over the true one, less 1.
    pub rmse_bias: f64,
    /// The median over areas of the naive estimator's absolute bias over the corrected one's.
    pub bias_ratio: f64,
}

/// Repeatedly draws 208 unemployment rates and their direct estimates from an arcsine Fay-Herriot model, and
/// estimates them by REML with 95% bootstrap intervals. `progress` is called after every run.
///
/// ```
/// let study = cellstat_sae::simulate::hadam_study(5, &cellstat_sae::Bootstrap::new(20, 1), &|| ())?;
/// assert!(study.bias_corrected.rmse < study.direct.rmse);
/// # Ok::<(), cellstat_sae::Error>(())
/// ```
pub fn hadam_study(runs: usize, bootstrap: &Bootstrap, progress: Progress) -> Result<Study> {
    require!((2..=MOST_RUNS).contains(&runs), "runs must be from 2 to {MOST_RUNS}");
    bootstrap.check()?;
    let mut rng = replicate_rng(bootstrap.seed, MOST_RUNS);
    let x: Vec<f64> = (0..AREAS).map(|_| (LOG_X.0 + LOG_X.1 * normal(&mut rng)).exp()).collect();
    let mut errors: Vec<f64> = (0..AREAS).map(sampling_error).collect();
    errors.shuffle(&mut rng);

    let (_, kept) = replicate(
        runs,
        0,
        || (),
        |(), number, _, kept| {
            kept.extend(run(&x, &errors, bootstrap, number)?.as_flattened());
            progress();
            Ok(())
        },
    )?;
    let (mut tallies, mut all_direct) = (<[Tally; 3]>::default(), Vec::new());
    let rows = kept.iter().flat_map(|batch| batch.as_chunks::<7>().0);
    for (&[truth, direct, naive, corrected, mse, lower, upper], area) in rows.zip((0..AREAS).cycle()) {
        tallies[0].add(area, direct, truth, None);
        tallies[1].add(area, naive, truth, None);
        tallies[2].add(area, corrected, truth, Some([mse, lower, upper]));
        all_direct.push(direct);
    }
    let biases = tallies[1].absolute_biases().into_iter().zip(tallies[2].absolute_biases());
    let [direct, naive, bias_corrected] = tallies.each_ref().map(|tally| tally.accuracy().ok_or(Error::Singular));
    Ok(Study {
        direct_quartiles: [0.25, 0.5, 0.75].map(|probability| quantile(&mut all_direct, probability)),
        direct: direct?,
        naive: naive?,
        bias_corrected: bias_corrected?,
        rmse_bias: mean(&tallies[2].rmse_biases()),
        bias_ratio: quantile(&mut biases.map(|(naive, corrected)| naive / corrected).collect::<Vec<_>>(), 0.5),
    })
}

/// Evenly spaced quantiles, interpolated on the log scale between the five that the paper gives.
fn sampling_error(rank: usize) -> f64 {
    let position = 4.0 * rank as f64 / (AREAS - 1) as f64;
    let quarter = (position as usize).min(3);
    let (low, high) = (SAMPLING_ERRORS[quarter], SAMPLING_ERRORS[quarter + 1]);
    low * (high / low).powf(position - quarter as f64)
}

/// For each area: the truth; the direct, naive and corrected estimates; the MSE; and the interval.
fn run(x: &[f64], errors: &[f64], bootstrap: &Bootstrap, number: usize) -> Result<Vec<[f64; 7]>> {
    let mut rng = replicate_rng(bootstrap.seed, number);
    let estimator = Estimator::new(Model::FayHerriot(Method::Reml)).transform(Transform::Arcsin);
    let scale = estimator.scale();
    let truth: Vec<f64> = x.iter().map(|x| BETA[0] + BETA[1] * x + SIGMA * normal(&mut rng)).collect();
    let shares: Vec<f64> =
        truth.iter().zip(errors).map(|(t, error)| scale.value(t + error * normal(&mut rng))).collect();
    let direct = shares.iter().zip(errors).map(|(&share, error)| Some(Direct::share(share, 0.25 / (error * error))));
    let fit = estimator.fit(&Data::new(direct.collect()).covariate("x", x.to_vec()))?;
    let spread = fit.bootstrap(&Bootstrap { seed: rng.random(), ..*bootstrap }, 0.95, &|| ())?;
    let row = |i: usize| {
        let (truth, naive) = (scale.value(truth[i]), scale.value(fit.solution.mean[i]));
        [truth, shares[i], naive, fit.estimates[i], spread.mse[i], spread.lower[i], spread.upper[i]]
    };
    Ok((0..AREAS).map(row).collect())
}
