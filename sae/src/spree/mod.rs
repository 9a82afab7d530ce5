//! Intercensal updating by structure preserving estimation (SPREE).
//!
//! A census table of areas by categories is scaled to newer margins, which keeps its odds ratios.
//!
//! ```
//! use cellstat_sae::spree::{Table, fit};
//!
//! let census = Table::new(2, vec![30.0, 70.0, 60.0, 40.0])?;
//! let now = fit(&census, &[150.0, 100.0], &[80.0, 170.0])?;
//! assert!((now.row(0)[0] + now.row(1)[0] - 80.0).abs() < 1e-9);
//! # Ok::<(), cellstat_sae::spree::Error>(())
//! ```

mod bootstrap;
mod fitting;
mod forest;
mod impute;
mod inputs;
pub mod poverty;
mod support;
mod table;

pub use bootstrap::{Mse, Update};
pub use fitting::fit;
pub use forest::DensityForest;
pub use impute::{Predictor, impute};
pub use inputs::{Margins, Population, Stratum, most_changed};
pub use table::Table;

/// Why a table cannot be updated. Areas and categories are given by position.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument has the wrong size or range.
    #[error("{0}")]
    Invalid(String),
    /// The margins put people into an area that is empty in the census.
    #[error("area {0} has a population, but is empty in the census")]
    EmptyArea(usize),
    /// Zero cells keep the margins from being met.
    #[error("categories {categories:?} need {needed} people, but the areas that have them hold {available}")]
    Unreachable {
        /// The categories that cannot all be filled.
        categories: Vec<usize>,
        /// The sum of their margins.
        needed: f64,
        /// The population of the areas in which the census has any of them.
        available: f64,
    },
    /// The margins are so close to unreachable that the fit does not settle.
    #[error("the fit does not settle")]
    Unsettled,
}

fn require(holds: bool, rule: &str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Invalid(rule.into())) }
}

fn are_counts(values: &[f64]) -> bool {
    values.iter().all(|&value| value >= 0.0) && values.iter().sum::<f64>().is_finite()
}
