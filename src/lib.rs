//! Local statistics from a mobile operator's call detail records.

mod base;
#[doc(hidden)]
pub mod cli;
mod config;
mod covariates;
mod engine;
mod geography;
mod lake;
mod project;
mod report;
mod session;
mod statistics;
mod storage;
mod tables;

pub use anyhow::{Error, Result};
/// The version of DataFusion, and through it of Arrow, that the interface uses.
pub use datafusion;

pub use self::covariates::Run;
pub use self::covariates::quality::{Finding, Severity};
pub use self::project::{Estimates, Project, RefreshOptions};
