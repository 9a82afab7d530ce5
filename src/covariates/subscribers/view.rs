//! Each subscriber's monthly indicators, as a table for SQL.

use anyhow::Result;
use cellstat_udfs::profile::indicators;
use datafusion::functions_nested::expr_fn::array_element;
use datafusion::prelude::{ident, lit};

use super::People;
use super::pass::shrink_batches;
use crate::config::PeopleConfig;
use crate::config::subscribers::HomeCount;
use crate::covariates::places;
use crate::engine::Engine;
use crate::geography::Geography;
use crate::lake;

pub const INDICATOR_VIEW: &str = "subscriber_indicators";

/// The table `events` must be registered already.
pub async fn register_view(engine: &Engine, config: &PeopleConfig, geography: &Geography) -> Result<()> {
    let rules = &config.subscribers;
    let counting = if rules.home == HomeCount::Nights { "nights" } else { "events" };
    let settings = People::Subscribers.settings(config, places::towers(geography)).to_argument();
    let events = engine.lake().table("events").await?;
    let listed = lake::query(engine, include_str!("../../../sql/subscriber_indicators.sql"), events).await?;
    let listed = listed.with_param_values(vec![("settings", settings), ("counting", counting.into())])?;
    let named = (1i64..).zip(indicators(rules.split_week, rules.split_day));
    let named = named.map(|(at, indicator)| array_element(ident("indicators"), lit(at)).alias(indicator.name));
    let columns: Vec<_> = ["subscriber", "month", "home", "events"].map(ident).into_iter().chain(named).collect();
    shrink_batches(engine, &mut engine.lake().state_ref().write())?;
    engine.lake().deregister_table(INDICATOR_VIEW)?;
    engine.lake().register_table(INDICATOR_VIEW, listed.select(columns)?.into_view())?;
    Ok(())
}
