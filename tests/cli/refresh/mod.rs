//! `refresh` and `check` on traffic lakes.

mod check;
mod covariates;
mod crashes;
mod damage;
mod errors;
pub mod fixture;
mod histories;
mod incremental;
mod lake_inputs;
mod records;
mod reference;
mod stored;
