//! Covariates from subscriber events, trips and activity counts, and the user's own.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use datafusion::arrow::array::RecordBatch;
use datafusion::prelude::DataFrame;

use crate::config::Config;
use crate::covariate::Covariate;
use crate::engine::Engine;
use crate::geography::Geography;

/// A month's rollup, by table name. It holds no subscriber.
pub type Tables = BTreeMap<String, RecordBatch>;

/// The accepted rows of one month, from all sources of one kind.
pub struct MonthRows {
    pub month: NaiveDate,
    pub rows: DataFrame,
    pub row_count: u64,
    /// Optional columns that no source has; they are in `rows`, as nulls.
    pub absent: Vec<&'static str>,
}

/// All that [`roll_up_month`] depends on besides its rows; when it changes, months are rebuilt.
/// `table` is `events`, `trips` or `activity`.
pub fn settings(table: &str, config: &Config, geography: &Geography) -> Result<String> {
    Ok(String::new())
}

pub async fn roll_up_month(
    table: &str,
    engine: &Engine,
    config: &Config,
    geography: &Geography,
    month: MonthRows,
) -> Result<Tables> {
    Ok(Tables::new())
}

#[derive(Default)]
pub struct Derived {
    pub by_tower: Vec<Covariate>,
    pub by_area: Vec<Covariate>,
}

/// Turns the window's months into covariates, and stages any flow tables.
pub async fn derive(
    table: &str,
    engine: &Engine,
    config: &Config,
    geography: &Geography,
    months: &[(NaiveDate, Tables)],
    outputs: &mut crate::output::Outputs,
) -> Result<Derived> {
    Ok(Derived::default())
}

/// Runs the `[[covariate]]` SQL files.
pub async fn user_covariates(
    engine: &Engine,
    config: &Config,
    geography: &Geography,
    so_far: &Derived,
) -> Result<Derived> {
    Ok(Derived::default())
}

pub fn disclosure_mask(_: &Config, _: &Geography, _: &[(NaiveDate, Tables)]) -> Result<Vec<bool>> {
    Ok(Vec::new())
}
