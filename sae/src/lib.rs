//! Small area estimation: survey estimates for small areas, made precise with covariates that are known everywhere.
//!
//! ```
//! use cellstat_sae::{Data, Direct, Estimator, Method, Model, Transform};
//!
//! // Literacy rates with their effective sample sizes. The last area has no sample.
//! let survey = [(0.21, 25.0), (0.48, 12.0), (0.33, 40.0), (0.71, 18.0), (0.44, 30.0), (0.85, 22.0)];
//! let mut direct: Vec<_> = survey.iter().map(|&(share, n)| Some(Direct::share(share, n))).collect();
//! direct.push(None);
//! let data = Data::new(direct).covariate("sms_per_call", vec![0.2, 0.3, 0.5, 0.6, 0.7, 0.9, 0.8]);
//!
//! let fit = Estimator::new(Model::FayHerriot(Method::Reml)).transform(Transform::Arcsin).averaged().fit(&data)?;
//! let uncertainty = fit.analytic(0.95)?;
//!
//! let unsampled = fit.estimates()[6];
//! assert!(uncertainty.lower[6] < unsampled && unsampled < uncertainty.upper[6]);
//! assert!(fit.coefficients()[1].estimate > 0.0);
//! # Ok::<(), cellstat_sae::Error>(())
//! ```
//!
//! Start from [`survey`] if you have records rather than estimates, and from [`units`] if you also have a census.
//! [`Draws`] give regional means, ranks and probabilities.
//! Every random procedure takes a seed, and gives the same result on any number of threads.

pub mod benchmark;
mod data;
pub mod diagnostics;
mod draws;
mod error;
mod fit;
mod model;
mod neighbours;
mod numeric;
mod quadrature;
mod random;
pub mod release;
mod sample;
mod select;
pub mod simulate;
pub mod spree;
pub mod survey;
mod transform;
mod triangle;
mod uncertainty;
pub mod units;

pub use data::{Data, Direct, Doubt};
pub use draws::{Aggregate, Draws};
pub use error::Error;
pub use fit::{Coefficient, Estimator, Fit, Parameters};
pub use model::Model;
pub use model::correlated::temporal::Panel;
pub use model::fay_herriot::Method;
pub use model::logistic::{Convergence, Mcmc};
pub use neighbours::Neighbours;
pub use select::{Criterion, Dropped, Selected, Selection, SelectionAreas};
pub use transform::{BackTransform, Transform};
pub use uncertainty::{Bootstrap, Interval, Uncertainty};
