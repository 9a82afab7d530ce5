//! Seeded random numbers that do not depend on the number of threads.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::numeric::add_scaled;

/// The generator of one replicate. Each has a stream of its own, so it does not matter which thread runs it.
pub(crate) fn replicate_rng(seed: u64, replicate: usize) -> ChaCha8Rng {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(replicate as u64);
    rng
}

pub(crate) fn normal(rng: &mut ChaCha8Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// Normal values around 0 with that covariance, which is stored by rows and may be singular.
pub(crate) fn correlated_normals(covariance: &[f64], rng: &mut ChaCha8Rng) -> Vec<f64> {
    let size = covariance.len().isqrt();
    let (mut rest, mut values) = (covariance.to_vec(), vec![0.0; size]);
    for k in 0..size {
        let (pivot, noise) = (rest[k * size + k], normal(rng));
        if pivot <= 1e-12 * covariance[k * size + k] {
            continue;
        }
        // One column of the Cholesky factor, which is then taken out of the rest.
        let column: Vec<f64> = rest[k * size..][..size].iter().map(|entry| entry / pivot.sqrt()).collect();
        add_scaled(&mut values, noise, &column);
        rest.chunks_exact_mut(size).zip(&column).for_each(|(row, entry)| add_scaled(row, -entry, &column));
    }
    values
}
