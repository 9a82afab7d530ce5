//! Direct estimates from the records of a stratified cluster sample.
//!
//! ```
//! use cellstat_sae::survey::{Design, LonelyStratum};
//!
//! // Four equally weighted records in two clusters of one stratum.
//! let design = Design::new(vec![1.0; 4], &["s"; 4], &["a", "a", "b", "b"])?;
//! let values = [Some(1.0), Some(1.0), Some(0.0), Some(1.0)];
//! let means = design.means(&values, &[Some(0); 4], 1, LonelyStratum::Fail)?;
//! let mean = means[0].unwrap();
//! assert_eq!((mean.estimate, mean.variance), (0.75, 0.0625));
//! # Ok::<(), cellstat_sae::Error>(())
//! ```

mod components;
mod design;
mod mean;
mod smooth;

pub use design::Design;
pub use mean::{DomainMean, LonelyStratum};
pub use smooth::{AreaMean, Correlation, DesignEffect, Domains, Pooled, Pooling, Spread};
