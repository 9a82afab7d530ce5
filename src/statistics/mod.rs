//! From tables to the `sae` crate and back: what the jobs share, then one folder for each kind of job.

mod columns;
mod crosswalk;
pub mod estimate;
pub mod jobs;
pub mod release;
mod survey;
pub mod update;
pub mod validation;
