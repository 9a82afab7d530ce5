//! Covariates from subscriber events, trips and activity counts, and the user's own.

mod activity;
mod behaviour;
mod disclosure;
mod flows;
mod mobility;
mod own_sql;
mod people;
mod places;
mod totals;
mod view;

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::prelude::DataFrame;

pub use self::disclosure::suppress_traffic;
pub use self::flows::remove_flow_tables;
pub use self::own_sql::user_covariates;
use self::people::People;
pub use self::view::{INDICATOR_VIEW, register_lake_tables};
use crate::config::Config;
use crate::covariate::Covariate;
use crate::engine::Engine;
use crate::geography::Geography;
use crate::output::Outputs;

/// A month's rollup, by table name. It holds no subscriber.
pub type Tables = BTreeMap<String, RecordBatch>;

/// Raised when the same rows and settings would give another rollup.
const ROLLUP_VERSION: u32 = 1;

/// The accepted rows of one month, from all sources of one kind.
pub struct MonthRows {
    pub month: NaiveDate,
    pub rows: DataFrame,
    pub row_count: u64,
    /// Optional columns that no source has; they are in `rows`, as nulls.
    pub absent: Vec<&'static str>,
}

/// All that [`roll_up_month`] depends on besides its rows; when it changes, the month is rebuilt.
/// `table` is `events`, `trips` or `activity`. `towers` are the identifiers in a month of events,
/// so that a tower added later leaves the month alone.
pub fn settings(table: &str, config: &Config, geography: &Geography, towers: &[&str]) -> Result<String> {
    let own = match People::of(table) {
        Some(people) => people.dependencies(config, geography, towers)?,
        None => activity::dependencies(config)?,
    };
    Ok(format!("{ROLLUP_VERSION} {own}"))
}

pub async fn roll_up_month(
    table: &str,
    engine: &Engine,
    config: &Config,
    geography: &Geography,
    month: MonthRows,
) -> Result<Tables> {
    match People::of(table) {
        Some(people) => people.roll_up(engine, config, geography, month).await,
        None => activity::roll_up(engine, config, month).await,
    }
}

#[derive(Default)]
pub struct Derived {
    pub by_tower: Vec<Covariate>,
    pub by_area: Vec<Covariate>,
}

/// Turns the window's months into covariates, and stages any flow tables.
pub async fn derive(
    table: &str,
    config: &Config,
    geography: &Geography,
    months: &[(NaiveDate, Tables)],
    outputs: &mut Outputs,
) -> Result<Derived> {
    let Some(people) = People::of(table) else { return activity::derive(config, geography, months).await };
    let months = totals::read(people, geography, months)?;
    totals::log_set_aside(people, &months);
    let by_tower = match people {
        People::Subscribers => behaviour::covariates(config, geography, &months),
        People::Travellers => Vec::new(),
    };
    let Some(areas) = geography.areas.as_ref().filter(|_| months.iter().any(|month| month.has("tower"))) else {
        remove_flow_tables(table, outputs);
        return Ok(Derived { by_tower, by_area: Vec::new() });
    };
    let homes = mobility::Homes { people, geography, privacy: &config.privacy };
    flows::stage(&homes, areas, &months, outputs)?;
    Ok(Derived { by_tower, by_area: mobility::covariates(&homes, areas.list.len(), &months) })
}

async fn collect(engine: &Engine, query: DataFrame, label: &str, rows: u64) -> Result<RecordBatch> {
    let planned = query.schema().inner().clone();
    let batches = engine.collect(query, label, rows).await?;
    Ok(concat_batches(&batches.first().map_or(planned, RecordBatch::schema), &batches)?)
}

/// A mean over months.
#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f64,
    count: u32,
}

impl Mean {
    fn add(&mut self, value: f64) {
        self.sum += value;
        self.count += 1;
    }

    fn value(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / f64::from(self.count))
    }
}
