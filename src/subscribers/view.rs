//! Each subscriber's monthly indicators, as a table for SQL.

use anyhow::Result;
use cellstat_udfs::profile::indicators;
use datafusion::functions_nested::expr_fn::array_element;
use datafusion::prelude::{ident, lit};

use super::people::{People, shrink_batches};
use super::places;
use crate::config::Config;
use crate::config::subscribers::HomeCount;
use crate::engine::Engine;
use crate::geography::Geography;
use crate::lake;

pub const INDICATOR_VIEW: &str = "subscriber_indicators";

/// [`lake::register`], and the view if it is among the names. Without `geography` the view loads its own.
pub async fn register_lake_tables(
    engine: &Engine,
    config: &Config,
    geography: Option<&Geography>,
    names: &[&str],
    statement: &str,
) -> Result<()> {
    if !names.contains(&INDICATOR_VIEW) {
        return lake::register(engine, config, names, statement).await;
    }
    // The view needs whole months, whatever else the statement asks of `events`.
    lake::register(engine, config, &[names, &["events"]].concat(), "").await?;
    match geography {
        Some(geography) => register_view(engine, config, geography).await,
        None => register_view(engine, config, &Geography::load(config).await?).await,
    }
}

async fn register_view(engine: &Engine, config: &Config, geography: &Geography) -> Result<()> {
    let rules = &config.subscribers;
    let counting = if rules.home == HomeCount::Nights { "nights" } else { "events" };
    let settings = People::Subscribers.settings(config, places::towers(geography))?.to_argument();
    let events = engine.lake().table("events").await?;
    let listed = lake::query(engine, include_str!("../../sql/subscriber_indicators.sql"), events).await?;
    let listed = listed.with_param_values(vec![("settings", settings), ("counting", counting.into())])?;
    let named = (1i64..).zip(indicators(rules.split_week, rules.split_day));
    let named = named.map(|(at, indicator)| array_element(ident("indicators"), lit(at)).alias(indicator.name));
    let columns: Vec<_> = ["subscriber", "month", "home", "events"].map(ident).into_iter().chain(named).collect();
    shrink_batches(engine, &mut engine.lake().state_ref().write())?;
    engine.lake().deregister_table(INDICATOR_VIEW)?;
    engine.lake().register_table(INDICATOR_VIEW, listed.select(columns)?.into_view())?;
    Ok(())
}
