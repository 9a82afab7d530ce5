//! Evaluation of estimators where the truth is known.

mod country;
mod coverage;
mod hadam;
mod population;
mod tally;
mod worlds;

pub use coverage::{Coverage, Scenario};
pub use hadam::{Study, hadam_study};
pub use population::Population;
pub use tally::{Accuracy, Tally};
