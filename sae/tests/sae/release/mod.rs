//! Microdata release.

mod forest;
mod geomask;
mod measures;
mod synthesis;

use cellstat_sae::release::{Attribute, Scale};
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;

fn rng(seed: u64) -> ChaCha20Rng {
    ChaCha20Rng::seed_from_u64(seed)
}

fn ordered(levels: impl IntoIterator<Item = u32>) -> Attribute {
    Attribute { scale: Scale::Ordered, levels: levels.into_iter().collect() }
}

/// 0 for the first `size` of `records`, 1 for the next, and so on.
fn blocks(records: usize, size: usize) -> Vec<usize> {
    (0..records).map(|record| record / size).collect()
}
