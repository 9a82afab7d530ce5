//! Each subscriber's monthly indicators, as a table for SQL.

use anyhow::Result;
use cellstat_udfs::profile::{Money, Settings};
use datafusion::functions_nested::expr_fn::array_element;
use datafusion::prelude::{JoinType, ident, lit, when};
use itertools::Itertools;

use super::People;
use super::pass::shrink_batches;
use crate::config::PeopleConfig;
use crate::config::subscribers::HomeCount;
use crate::covariates::places;
use crate::engine::Engine;
use crate::geography::Geography;
use crate::lake::{self, Table};

pub const INDICATOR_VIEW: &str = "subscriber_indicators";

/// `tables` are `events` and any of money, which must be registered already.
pub async fn register_view(
    engine: &Engine,
    config: &PeopleConfig,
    geography: &Geography,
    tables: &[Table],
) -> Result<()> {
    let mut frames = Vec::new();
    for &table in tables {
        frames.push((table, engine.lake().table(table.name()).await?));
    }
    let has_bytes = frames.iter().any(|(_, frame)| frame.schema().has_column_with_unqualified_name("bytes"));
    let money = config.money.iter().copied().chain(has_bytes.then_some(Money::Bytes)).collect_vec();
    let names = People::Subscribers.indicators(config, &money);
    let counting = if config.subscribers.home == HomeCount::Nights { "nights" } else { "events" };
    let settings = People::Subscribers.settings(config, places::towers(geography));
    let settings = Settings { money: money.clone(), ..settings }.to_argument();
    let rows = lake::for_indicators(frames)?;
    let listed = lake::query(engine, include_str!("../../../sql/subscriber_indicators.sql"), rows.clone()).await?;
    let mut listed = listed.with_param_values(vec![("settings", settings), ("counting", counting.into())])?;
    if !money.is_empty() {
        let months = lake::query(engine, include_str!("../../../sql/months_with_money.sql"), rows).await?;
        listed = listed.join(months, JoinType::Left, &["month"], &["money_month"], None)?;
    }
    let mut columns = Vec::from(["subscriber", "month", "home", "events"].map(ident));
    for (at, name) in (1i64..).zip(names) {
        let value = array_element(ident("indicators"), lit(at));
        let is_uptake = money.iter().any(|money| money.columns()[0] == name);
        columns.push(if is_uptake { when(ident(format!("any_{name}")), value).end()? } else { value }.alias(name));
    }
    shrink_batches(engine, &mut engine.lake().state_ref().write())?;
    engine.lake().deregister_table(INDICATOR_VIEW)?;
    engine.lake().register_table(INDICATOR_VIEW, listed.select(columns)?.into_view())?;
    Ok(())
}
