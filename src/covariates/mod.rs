//! From the lake to covariates of towers and areas.
//!
//! `refresh` runs the steps in order: `rollups` and `summaries` bring `state` up to date, `quality` judges it,
//! `derive` makes covariates of it with `traffic`, `subscribers` and `activity`, `custom` adds the user's, and
//! `mapping` carries those to areas. `series` makes the tables by day and month.

mod activity;
mod catalogue;
mod covariate;
mod custom;
mod derive;
mod header;
mod mapping;
mod month;
mod places;
mod pools;
mod privacy;
pub mod quality;
mod record;
mod refresh;
mod rollups;
mod series;
pub mod sql_tables;
mod state;
mod subscribers;
mod summaries;
mod traffic;

pub use self::record::Run;
pub use self::refresh::{check, has_sources, refresh, window_rule};
pub use self::rollups::WindowRule;
