//! `[series]`: presence and flows by day, and residents and moves by month.
//!
//! The subscriber pass counts them, `counter` keeps those counts in the state, and the files in `sql/series` turn
//! them into tables that may be published.

mod counter;
mod counts;
mod freshness;
mod moves;
mod plan;
mod population;
mod tables;

pub use self::counter::Counter;
pub use self::tables::stage;
use crate::tables::output::Outputs;

pub const BY_MONTH: &str = "covariates_by_month";
pub const QUALITY: &str = "daily_quality";

/// An earlier run may have left them.
pub fn remove_tables_other_than(staged: &[&str], outputs: &mut Outputs) {
    let all = tables::NAMES.into_iter().chain([BY_MONTH, QUALITY]);
    all.filter(|name| !staged.contains(name)).for_each(|name| outputs.remove_table(name));
}
