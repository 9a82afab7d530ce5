//! Local statistics from a mobile operator's call detail records.
//!
//! ```text
//! lake ─▶ rollups ─▶ tower covariates ─▶ area covariates ─▶ estimates ─▶ report
//! ```
//!
//! Start with [`Project`], which is one `cellstat.toml`. [`Project::refresh`] takes the first three steps,
//! [`Project::estimate`] and [`Project::report`] the last two, and [`Project::session`] runs SQL on any of them.
//! The `cellstat` command is a thin layer on these, and `examples/embed.rs` is a whole program.
//!
//! Progress and warnings also go to the `tracing` crate, for a program that installs a subscriber.

mod base;
#[doc(hidden)]
pub mod cli;
mod config;
mod covariates;
mod engine;
mod formats;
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
