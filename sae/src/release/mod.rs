//! Survey microdata made safer to hand over: displaced positions, synthetic records, and measures of both.
//!
//! Nothing here gives differential privacy. Whoever can repeat the random numbers can undo the protection, so
//! pass a cryptographic generator with a secret key.

mod copula;
mod forest;
mod geomask;
mod latent;
mod measures;
mod records;
mod synthesis;

pub use forest::found_by_forest;
pub use geomask::{Displaced, Geomask};
pub use measures::{Placed, area_guessed, area_recovered, utility};
pub use records::{Attribute, Scale};
pub use synthesis::{Constraints, synthesise};

/// Why records cannot be released.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument has the wrong size or range.
    #[error("{0}")]
    Invalid(String),
    /// Too few records pass the constraints.
    #[error("constraint {constraint} rejects nearly every record of stratum {stratum}")]
    Unmet {
        /// The stratum's number.
        stratum: usize,
        /// The constraint that rejected most.
        constraint: usize,
    },
}

/// The positions at which each number from 0 to the largest occurs in `labels`.
fn members(labels: &[usize]) -> Vec<Vec<usize>> {
    let mut groups = vec![Vec::new(); labels.iter().max().map_or(0, |last| last + 1)];
    labels.iter().enumerate().for_each(|(position, &label)| groups[label].push(position));
    groups
}

/// Numbers the distinct labels from 0, in their order.
fn renumber(labels: impl Iterator<Item = usize>) -> Vec<usize> {
    let labels: Vec<usize> = labels.collect();
    let mut distinct = labels.clone();
    distinct.sort_unstable();
    distinct.dedup();
    labels.iter().map(|label| distinct.partition_point(|other| other < label)).collect()
}
